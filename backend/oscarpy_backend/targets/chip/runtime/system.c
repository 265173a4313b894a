/* Starting and ending, the stack in CSM, and the primitives of the C library. */

#include "hardware.h"

void __oscar_entry(const long *arguments, long *result);

static char *__oscar_stack_top, *__oscar_stack_end;

void __oscar_open_stack(void)
{
    __oscar_stack_top = (char *)BOOT(STACKS) + CONTROL(PE) * BOOT(STACK_BYTES);
    __oscar_stack_end = __oscar_stack_top + BOOT(STACK_BYTES);
}

void *__oscar_stack_mark(void) { return __oscar_stack_top; }

void __oscar_release(void *mark) { __oscar_stack_top = mark; }

/* Makes `size` bytes at or after `free` the top of the stack. */
void *__oscar_reserve(void *free, long size, long alignment)
{
    char *start = (char *)free + (-(word)free & (alignment - 1));
    if (size < 0 || size > __oscar_stack_end - start - 8)
        __oscar_fail("the stack is full: there is no room for this array");
    __oscar_stack_top = start + ((size + 7) & -8);
    return start;
}

void __oscar_start(void)
{
    __oscar_open_stack();
    __oscar_entry(&BOOT(ARGUMENTS), &BOOT(RESULT));
    __oscar_compiler_barrier();
    CONTROL(RETURN) = 0;
}

void __oscar_exit(int status)
{
    __oscar_compiler_barrier();
    CONTROL(EXIT) = status;
}

void __oscar_fail(const char *message)
{
    __oscar_compiler_barrier();
    CONTROL(FAIL) = (long)message;
}

long __oscar_system(long call, long a, long b, long c, long d)
{
    __oscar_compiler_barrier();
    CONTROL(OPERAND) = a;
    CONTROL(OPERAND_2) = b;
    CONTROL(OPERAND_3) = c;
    CONTROL(OPERAND_4) = d;
    CONTROL(OPERAND_5) = call;
    long result = CONTROL(SYSTEM);
    __oscar_compiler_barrier();
    return result;
}

void *__oscar_heap_start(void) { return (void *)BOOT(HEAP_START); }

void *__oscar_heap_end(void) { return (void *)BOOT(HEAP_END); }

long __oscar_clock(void) { return CONTROL(CLOCK); }

word __oscar_math(long function, word x, word y)
{
    CONTROL(MATH_FUNCTION) = function;
    CONTROL(MATH_X) = x;
    CONTROL(MATH_Y) = y;
    return CONTROL(MATH);
}
