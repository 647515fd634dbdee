/* The C ABI of rspec-run, version 1: spec libraries and reporter plug-ins.
 *
 * Growth. Every struct that starts with `size` may gain fields at its end. Set `size` to sizeof the struct and zero
 * the unused fields: zero always means "not set". The runner reads only `size` bytes of your structs. Before you
 * use a field that a later header added to one of the runner's structs, check that its `size` covers the field.
 * A change that cannot be made this way gets a new entry point (rspec_spec_v2), and this one stays.
 *
 * Memory. Whoever passes a pointer keeps owning it, and it is valid only during the call, unless said otherwise.
 * Nothing may unwind across these functions. */
#ifndef RSPEC_H
#define RSPEC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* UTF-8 text without a terminator. A null `ptr` means "absent". */
typedef struct {
    const char *ptr;
    size_t len;
} RspecStr;

#define RSPEC_STR(literal) {(literal), sizeof(literal) - 1}

typedef struct {
    RspecStr file;
    uint32_t line;
    uint32_t column;
} RspecLocation;

/* RspecNode.kind */
#define RSPEC_SUITE 1
#define RSPEC_TEST 2
#define RSPEC_BEFORE 3
#define RSPEC_AFTER 4
#define RSPEC_BEFORE_EACH 5
#define RSPEC_AFTER_EACH 6
#define RSPEC_GLOBAL_SETUP 7
#define RSPEC_GLOBAL_TEARDOWN 8

/* RspecNode.flags */
#define RSPEC_ONLY 1
#define RSPEC_SKIP 2
#define RSPEC_HAS_TIMEOUT 4
#define RSPEC_HAS_SLOW 8
#define RSPEC_HAS_RETRIES 16
#define RSPEC_STEPS 32               /* a suite in which each test needs the previous one */
#define RSPEC_CONTINUE_ON_FAILURE 64 /* tests that need this one run even if it fails */
#define RSPEC_PARALLEL 128           /* its tests may be spread over several processes */
#define RSPEC_SHARES_VALUES 256      /* its tests share values, so a process should enter it only once */

/* The status codes that a library's functions return. Any other value is a failure. */
#define RSPEC_PASSED 1
#define RSPEC_FAILED 2
#define RSPEC_SKIPPED 3
#define RSPEC_GAVE_UP 4 /* time_left_ms reached 0 */

/* The argument of `leave` that stands for the current test. */
#define RSPEC_TEST_SCOPE 0xffffffff

/* A suite, test or hook. Nodes are numbered from 1 as they are declared; 0 is the library's top level. */
typedef struct {
    size_t size;
    uint32_t kind;
    uint32_t flags;
    uint32_t parent;
    uint32_t retries;
    uint64_t timeout_ms; /* 0 with RSPEC_HAS_TIMEOUT: no timeout */
    uint64_t slow_ms;
    RspecStr title;
    RspecStr skip_reason;
    RspecLocation location;
    RspecStr origin; /* the spec file of a top-level node, if it differs from location.file */
    const RspecStr *tags;
    size_t tag_count;
    const uint32_t *needs; /* earlier tests that must have passed */
    size_t need_count;
    RspecStr function; /* the `cargo test` name of the function that declares this node and the following ones */
} RspecNode;

typedef struct {
    size_t size;
    RspecStr message;
    RspecLocation location;
    RspecStr actual;
    RspecStr expected;
} RspecFailure;

/* The strings are valid until the same thread calls current_test again. */
typedef struct {
    size_t size;
    RspecStr title;
    RspecStr full_title;
    uint32_t attempt; /* 0 for the first */
    uint32_t status;  /* RSPEC_PASSED, _FAILED or _SKIPPED once the body has run, else 0 */
    uint32_t node;    /* the test's node number in its library; an older runner does not write this field */
} RspecTestInfo;

/* The functions that the runner provides. The table lives as long as the process, and any thread may call them. */
typedef struct {
    size_t size;
    /* Adds a node and returns its number, or 0 if the runner refuses it. */
    uint32_t (*declare)(const RspecNode *node);
    /* Fails the current call, whichever status that call returns. May be called more than once. */
    void (*fail)(const RspecFailure *failure);
    /* Gives the reason for returning RSPEC_SKIPPED. */
    void (*skip)(RspecStr reason);
    /* Reports a panic as it starts, before it is known whether the panic will be caught. */
    void (*panicked)(const RspecFailure *failure);
    /* Restarts the current call's timeout at `ms` from now; 0 for no timeout. */
    void (*set_timeout)(uint64_t ms);
    /* The time until the timeout. A waiting body should poll it at least every 50 ms, and return RSPEC_GAVE_UP at 0. */
    uint64_t (*time_left_ms)(void);
    /* Asks for leave(RSPEC_TEST_SCOPE) after the current test's after_each hooks. */
    void (*request_cleanup)(void);
    /* A private folder that the runner removes when this process ends. The string stays valid. Absent on error.
       On Unix these are the path's own bytes, which need not be UTF-8. */
    RspecStr (*scratch_dir)(void);
    /* Sets an environment variable for every spec. Call it from a global set-up. */
    void (*export_env)(RspecStr name, RspecStr value);
    /* Fills `info`, whose `size` the caller sets, and returns 1; or returns 0 outside a test. */
    uint32_t (*current_test)(RspecTestInfo *info);
    /* Shows a warning about the current call, whether or not it passes. Older runners lack this field: check `size`. */
    void (*warn)(RspecStr message);
} RspecHost;

/* The functions that a library provides. `declare`, `run` and `leave` run on one thread, and return a status. */
typedef struct {
    size_t size;
    /* Called once: passes every node to the host, each after its parent. */
    uint32_t (*declare)(void);
    /* Runs the body of a test or hook. */
    uint32_t (*run)(uint32_t node);
    /* Optional. Frees the resources of a suite (after its `after` hooks), or of the current test. */
    uint32_t (*leave)(uint32_t scope);
    /* Optional. Called on another thread when a body is stuck, just before the process is killed. */
    void (*rescue)(void);
    /* Optional. Flushes buffered output. Called when the process crashes. */
    void (*flush)(void);
    /* Optional. Called once, first: spawns a thread with stack_bytes of stack that calls main(argument), and
     * returns a status. `declare`, `run` and `leave` are then called on that thread. */
    uint32_t (*start_thread)(void (*main)(void *), void *argument, size_t stack_bytes);
    /* Required with `start_thread`. Joins the thread that it spawned. */
    void (*join_thread)(void);
} RspecLibrary;

/* A spec library exports this. The result must live as long as the process. */
const RspecLibrary *rspec_spec_v1(const RspecHost *host);

/* Where a plug-in's report and error message go. */
typedef struct {
    size_t size;
    void (*write)(const uint8_t *bytes, size_t len);
    void (*error)(RspecStr message);
} RspecReporterHost;

/* Both functions return RSPEC_PASSED, or RSPEC_FAILED after calling `error`. docs/plugins.md describes the JSON. */
typedef struct {
    size_t size;
    uint32_t (*start)(RspecStr settings_json);
    uint32_t (*event)(RspecStr event_json);
} RspecReporter;

/* A reporter plug-in exports this. The result must live as long as the process. */
const RspecReporter *rspec_reporter_v1(const RspecReporterHost *host);

#ifdef __cplusplus
}
#endif
#endif
