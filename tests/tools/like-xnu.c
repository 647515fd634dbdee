/* Preloaded on Linux, it gives the answers of macOS's kernel where those differ for a call that the runner makes. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

/* pipe_ioctl: each end has a buffer of its own, and that of the write end is always empty. */
int ioctl(int descriptor, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    struct stat file;
    if (request == FIONREAD && fstat(descriptor, &file) == 0 && S_ISFIFO(file.st_mode) &&
        (fcntl(descriptor, F_GETFL) & O_ACCMODE) == O_WRONLY) {
        *(int *)argument = 0;
        return 0;
    }
    return REAL(ioctl)(descriptor, request, argument);
}

/* sosetoptlock: a socket whose peer has closed takes no more options. */
int setsockopt(int socket, int level, int name, const void *value, socklen_t size) {
    struct pollfd peer = {.fd = socket};
    if (poll(&peer, 1, 0) == 1 && (peer.revents & POLLHUP)) {
        errno = EINVAL;
        return -1;
    }
    return REAL(setsockopt)(socket, level, name, value, size);
}

/* There is no pipe2 and no SOCK_CLOEXEC, so std sets the flag with a second call. The pause widens that gap. */
static int close_on_exec_later(int result, int ends[2], int is_wanted) {
    if (result != 0 || !is_wanted) return result;
    usleep(5000);
    fcntl(ends[0], F_SETFD, FD_CLOEXEC);
    fcntl(ends[1], F_SETFD, FD_CLOEXEC);
    return 0;
}

int pipe2(int ends[2], int flags) {
    return close_on_exec_later(REAL(pipe2)(ends, flags & ~O_CLOEXEC), ends, flags & O_CLOEXEC);
}

int socketpair(int domain, int type, int protocol, int ends[2]) {
    return close_on_exec_later(REAL(socketpair)(domain, type & ~SOCK_CLOEXEC, protocol, ends), ends, type & SOCK_CLOEXEC);
}
