#pragma once
#define _SETJMP_H 1
#include <features.h>
typedef struct __sigjmp_buf {
    long __registers[__OSCARPY_JUMP_WORDS__];
    int __mask_was_saved;
    unsigned long __mask[16];
} sigjmp_buf[1];
typedef sigjmp_buf jmp_buf;

int setjmp(jmp_buf), _setjmp(jmp_buf), __sigsetjmp(sigjmp_buf, int);
__attribute__((__noreturn__)) void longjmp(jmp_buf, int), _longjmp(jmp_buf, int), siglongjmp(sigjmp_buf, int);
#define setjmp(buffer) _setjmp(buffer)
#define sigsetjmp(buffer, saves_mask) __sigsetjmp(buffer, saves_mask)
