/* Two processes that take turns with a swap array in shared memory. link.py has the other half.
 *
 * The child has the first turn. It is either OpenFAST, which loads this library as its controller and calls DISCON,
 * or discon_host.py, which calls `serve`. A side that waits sleeps on a pipe, which also tells it when the other has
 * ended. Waking costs more than a call to ROSCO, so a side first spins for a moment, as long as that pays.
 */
#define _POSIX_C_SOURCE 200809L
#include <dlfcn.h>
#include <errno.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { RECORDS = 3301, TEXT = 4096 }; /* ServoDyn's extended interface reaches to record 3300 */
enum { SWAP_SIZE = 5000 };            /* what a controller may write to, which is more than is passed on */
enum { OK = 0, ENDED = 3, INTERRUPTED = 4 }; /* as FMI's statuses, both are errors */
enum { SPIN_NS = 150000, MAX_REST = 4096, PATIENCE_MS = 2000 };

typedef struct {
    atomic_uint turn; /* odd while it is the parent's */
    atomic_uint asleep[2];
    unsigned spins;        /* whether the other side may answer within SPIN_NS */
    int count;             /* of the records that are passed */
    float records[RECORDS]; /* numbered from 1, as in Bladed's manual; 0 is the failure flag */
    char warnings[TEXT], error[TEXT];
} Shared;

typedef struct {
    Shared *shared;
    int side, in, out; /* the parent is side 1 */
    int rest, resting; /* waits without spinning, after a spin in vain */
} End;

typedef void Discon(float *swap, int *fail, const char *input, char *name, char *message);

static int is_mine(End *end) { return (int)(atomic_load(&end->shared->turn) & 1) == end->side; }

static long long nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

/* Whether the turn came. It does not when the two share a processor, so each failure doubles the rest from it. */
static int spin(End *end) {
    if (!end->shared->spins || (end->resting && end->resting--)) return 0;
    for (long long limit = nanoseconds() + SPIN_NS; !is_mine(end);) {
        if (nanoseconds() > limit) {
            end->resting = end->rest = end->rest < MAX_REST ? 2 * end->rest + 1 : end->rest;
            return 0;
        }
    }
    if (end->rest) end->rest--;
    return 1;
}

static int await(End *end) {
    atomic_uint *asleep = &end->shared->asleep[end->side];
    char bell;
    if (spin(end)) return OK;
    do {
        atomic_store(asleep, 1);
        if (is_mine(end) && atomic_exchange(asleep, 0)) return OK; /* or else the bell is on its way */
        for (ssize_t count; (count = read(end->in, &bell, 1)) != 1;) {
            if (count == 0 || errno != EINTR) return ENDED;
            /* Ctrl-C takes effect in Python soon enough, unless the other side hangs. */
            struct pollfd pipe = {end->in, POLLIN, 0};
            if (poll(&pipe, 1, PATIENCE_MS) == 0) return INTERRUPTED;
        }
    } while (!is_mine(end)); /* a late bell for the turn before */
    return OK;
}

static int pass(End *end) {
    atomic_fetch_add(&end->shared->turn, 1);
    if (atomic_exchange(&end->shared->asleep[!end->side], 0) && write(end->out, "", 1) != 1) return ENDED;
    return await(end);
}

/* Most records keep their value, and their cache lines then need not move between processors. */
static void put(float *record, float value) {
    if (*record != value) *record = value;
}

/* The parent's side */

int link_receive(End *end, double *records) {
    int status = is_mine(end) ? OK : await(end);
    for (int i = 0; i < end->shared->count && status == OK; i++) records[i] = end->shared->records[i];
    return status;
}

int link_exchange(End *end, double *records) {
    for (int i = 0; i < end->shared->count; i++) put(end->shared->records + i, (float)records[i]);
    int status = pass(end);
    return status == OK ? link_receive(end, records) : status;
}

/* The child's side */

static End child;

/* Hand over a swap array of `size` records, and get it back as the parent has left it. */
static int ask(float *swap, int size, int fail) {
    if (!child.shared) {
        const char *descriptors = getenv("WINDFDI_LINK");
        int memory;
        if (!descriptors || sscanf(descriptors, "%d %d %d", &memory, &child.in, &child.out) != 3) return ENDED;
        void *shared = mmap(NULL, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
        if (shared == MAP_FAILED) return ENDED;
        child.shared = shared;
    }
    float *records = child.shared->records;
    int count = size < child.shared->count ? size + 1 : child.shared->count;
    put(records, (float)fail);
    for (int i = 1; i < count; i++) put(records + i, swap[i - 1]);
    int status = pass(&child);
    memcpy(swap, records + 1, (size_t)(count - 1) * sizeof(float));
    return status;
}

/* The parent reads OpenFAST's text output as it grows, and GNU Fortran would hold its last lines back. */
static void flush_fortran(void) {
    static void (*flush)(int *unit);
    static int sought;
    if (!sought) *(void **)&flush = dlsym(dlopen(NULL, RTLD_LAZY), "_gfortran_flush_i4");
    sought = 1;
    if (flush) flush(NULL);
}

/* The controller that OpenFAST calls. */
void DISCON(float *swap, int *fail, const char *input, char *name, char *message) {
    (void)input, (void)name;
    const size_t room = (size_t)swap[48];
    *fail = 0;
    flush_fortran();
    if (swap[0] >= 0 && ask(swap, (int)swap[128], 0) != OK) {
        *fail = -1;
        snprintf(message, room, "windfdi has ended the run.");
    }
}

/* Call a controller at each turn, until the parent hangs up. */
void serve(Discon *discon, const char *input, const char *root) {
    static float swap[SWAP_SIZE];
    static char name[16 * TEXT], message[TEXT];
    setvbuf(stdout, NULL, _IONBF, 0); /* so that the last words before a crash are kept */
    for (int fail = 0; ask(swap, SWAP_SIZE, fail) == OK;) {
        swap[48] = TEXT / 4, swap[49] = strlen(input) + 1, swap[50] = strlen(root) + 1;
        swap[63] = sizeof name;
        snprintf(name, sizeof name, "%s", root);
        fail = message[0] = 0;
        discon(swap, &fail, input, name, message);
        if (fail) {
            char *kept = fail < 0 ? child.shared->error : child.shared->warnings;
            size_t used = strlen(kept);
            if (!strstr(kept, message)) snprintf(kept + used, TEXT - used, "%.1024s\f", message);
        }
    }
}
