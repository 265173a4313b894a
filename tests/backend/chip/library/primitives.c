/* The chip's primitives on the host, for gcc's build of the library. */
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char heap[8 << 20];

void __oscar_finish_streams(void);
__attribute__((destructor)) static void finish(void) { __oscar_finish_streams(); }

/* Only the calls that streams need. The simulator's own tests cover the rest. */
static long answer(long call, long a, long b, long c, long d)
{
    switch (call) {
    case CALL_READ: return read(a, (void *)b, c);
    case CALL_WRITE: return write(a, (void *)b, c);
    case CALL_PREAD: return pread(a, (void *)b, c, d);
    case CALL_LSEEK: return lseek(a, b, c);
    case CALL_CLOSE: return close(a);
    case CALL_DUP2: return dup2(a, b);
    case CALL_OPEN: return open((char *)a, b, c);
    case CALL_UNLINK: return unlink((char *)a);
    case CALL_TEMPORARY: return open(".", O_TMPFILE | O_RDWR, 0600);
    case CALL_GETENV: case CALL_PREVIEW: return 0;
    case CALL_CLOCK: return a;
    default: abort();
    }
}

long __oscar_system(long call, long a, long b, long c, long d)
{
    long result = answer(call, a, b, c, d);
    return result < 0 ? -errno : result;
}

void __oscar_exit(int status) { _exit(status); }
void *__oscar_heap_start(void) { return heap + 3; }
void *__oscar_heap_end(void) { return heap + sizeof heap; }
long __oscar_clock(void) { return 3004005006; }

double __oscar_sqrt(double x) { return sqrt(x); }
float __oscar_sqrtf(float x) { return sqrtf(x); }
double __oscar_fma(double x, double y, double z) { return fma(x, y, z); }
float __oscar_fmaf(float x, float y, float z) { return fmaf(x, y, z); }

void __oscar_fail(const char *message)
{
    write(2, message, strlen(message));
    _exit(99);
}

unsigned long __oscar_math(long function, unsigned long x, unsigned long y)
{
    union { unsigned long bits; double as_double; float as_float; } a = {x}, b = {y}, result = {0};
#define TAKES_1(number, type, name) case number: result.as_##type = name(a.as_##type); break;
#define TAKES_2(number, type, name) case number: result.as_##type = name(a.as_##type, b.as_##type); break;
    switch (function) { MATH_UNIT }
    return result.bits;
}
