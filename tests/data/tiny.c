/* The smallest spec library: one test, called TITLE. The other macros make it odd in one way each. */
#include "rspec.h"

#ifndef ENTRY
#define ENTRY rspec_spec_v1
#endif
#ifndef NODE
#define NODE
#endif
#ifndef TABLE
#define TABLE
#endif
#ifndef RESULT
#define RESULT RSPEC_PASSED
#endif

extern uint32_t from_a_dependency(void);

static const RspecHost *host;

static uint32_t declare(void) {
    struct {
        RspecNode node;
        uint64_t from_a_later_header;
    } grown = {{.size = sizeof grown.node, .kind = RSPEC_TEST, .title = RSPEC_STR(TITLE)}, 7};
    NODE;
    host->declare(&grown.node);
    return RSPEC_PASSED;
}

static uint32_t run(uint32_t node) { return RESULT; }

const RspecLibrary *ENTRY(const RspecHost *runner) {
    static RspecLibrary library = {.size = sizeof library, .declare = declare, .run = run};
    host = runner;
    TABLE;
    return &library;
}
