/* Preloaded, this adds $CLOCK_SHIFT_S to the wall clock. Stores and plans hold instants, and none
 * may lie more than 366 days ahead, so they can be read whole only near the date of their writing. */
#define _GNU_SOURCE
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static long long shift;

__attribute__((constructor)) static void read_shift(void) {
    const char *text = getenv("CLOCK_SHIFT_S");
    shift = text ? atoll(text) : 0;
}

/* A system call, since the allocator reads the clock and dlsym may allocate. */
int clock_gettime(clockid_t clock, struct timespec *now) {
    int failed = syscall(SYS_clock_gettime, clock, now);
    if (!failed && clock == CLOCK_REALTIME) now->tv_sec += shift;
    return failed;
}
