/* Preloaded under qemu. Without binfmt_misc the kernel cannot start an AArch64 program, so a child that is one must
 * go through qemu too. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <elf.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Other children are the host's programs. QEMU_SET_ENV brings it back for ours. */
__attribute__((constructor)) static void hide(void) { unsetenv("LD_PRELOAD"); }

int posix_spawnp(pid_t *child, const char *file, const posix_spawn_file_actions_t *actions,
                 const posix_spawnattr_t *attributes, char *const words[], char *const variables[]) {
    __typeof__(posix_spawnp) *real = dlsym(RTLD_NEXT, "posix_spawnp");
    char path[PATH_MAX];
    Elf64_Ehdr header = {0};
    int program = realpath(file, path) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    read(program, &header, sizeof header);
    close(program);
    if (header.e_machine != EM_AARCH64) return real(child, file, actions, attributes, words, variables);
    size_t count = 0;
    while (words[count]) count++;
    char *longer[count + 4];
    memcpy(longer, (char *[]){"qemu-aarch64", "-0", words[0], path}, 4 * sizeof *words);
    memcpy(longer + 4, words + 1, count * sizeof *words);
    return real(child, longer[0], actions, attributes, longer, variables);
}
