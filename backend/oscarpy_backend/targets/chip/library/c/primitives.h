/* All that the library needs of the chip. The chip's run-time system defines these. */
#pragma once

/* A call of calls.py. Its result is minus the errno if it fails. Bytes may be in any memory of the caller. */
long __oscar_system(long call, long a, long b, long c, long d);

__attribute__((__noreturn__)) void __oscar_exit(int status);

/* Ends the run with an error. */
__attribute__((__noreturn__)) void __oscar_fail(const char *message);

/* The chip has no pages, but programs ask for their size. */
enum { PAGE_BYTES = 4096 };

/* The part of CSM that nothing else uses. */
void *__oscar_heap_start(void);
void *__oscar_heap_end(void);

/* Clocks since the run began. */
long __oscar_clock(void);

/* MATH_FUNCTIONS[function] of functions.py, on bit patterns. A float is the low 32 bits. */
unsigned long __oscar_math(long function, unsigned long x, unsigned long y);
