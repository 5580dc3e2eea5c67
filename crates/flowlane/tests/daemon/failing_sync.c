/* Preloaded, this lists each write and sync of a store's journals in the file `trace`, and fails one
 * sync with EIO when the file `fail` or `fail-and-evict` appears. The latter also wipes what was not
 * yet synced, as when the kernel drops the pages that it could not write. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static off_t synced_length[2];

/* 0 or 1 for a journal, and -1 for any other file. */
static int journal(int fd) {
    char link[32], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    const char *name = readlink(link, path, sizeof path - 1) > 0 ? strstr(path, "/journal.") : NULL;
    return name ? name[strlen("/journal.")] == '1' : -1;
}

static void trace(const char *event, int number, long long start, long long end) {
    int file = open("trace", O_WRONLY | O_APPEND | O_CREAT, 0600);
    dprintf(file, "%s %d %lld %lld\n", event, number, start, end);
    close(file);
}

ssize_t pwrite64(int fd, const void *bytes, size_t count, off64_t offset) {
    ssize_t written = syscall(SYS_pwrite64, fd, bytes, count, offset);
    if (written > 0 && journal(fd) >= 0) trace("write", journal(fd), offset, offset + written);
    return written;
}

int fdatasync(int fd) {
    int number = journal(fd);
    if (number < 0) return syscall(SYS_fdatasync, fd);
    off_t length = lseek(fd, 0, SEEK_END), synced = synced_length[number];
    int evicts = length > synced && unlink("fail-and-evict") == 0;
    if (evicts && (ftruncate(fd, synced) || ftruncate(fd, length))) return -1;
    if (evicts || (length > synced && unlink("fail") == 0)) {
        trace("failed", number, synced, length);
        errno = EIO;
        return -1;
    }
    trace("synced", number, synced, synced_length[number] = length);
    return syscall(SYS_fdatasync, fd);
}
