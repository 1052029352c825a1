/* Preloaded into the daemon: moves its wall clock by the seconds held in the file that CLOCK_OFFSET names.
 *
 * libfaketime 0.9.10 would do this too, but it also rewrites timed waits on the monotonic clock. Under
 * Python 3.11 that breaks time.sleep and slows the threads, so the rig would measure its own tool.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

static int (*true_clock)(clockid_t, struct timespec *);
static const volatile int64_t *offset_s;

__attribute__((constructor)) static void start(void) {
    int file = open(getenv("CLOCK_OFFSET"), O_RDONLY);
    offset_s = mmap(NULL, sizeof *offset_s, PROT_READ, MAP_SHARED, file, 0);
    if (offset_s == MAP_FAILED) abort();
    close(file);
    true_clock = dlsym(RTLD_NEXT, "clock_gettime");
}

/* Python's time and datetime modules both read the clock through this call. */
int clock_gettime(clockid_t clock, struct timespec *now) {
    int status = true_clock(clock, now);
    if (status == 0 && (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE)) now->tv_sec += *offset_s;
    return status;
}
