#pragma once
#define _STDLIB_H 1
#include <features.h>
#include <alloca.h>
#include <bits/heap.h>
#include <bits/wchar.h>
#include <sys/types.h>

#define EXIT_SUCCESS 0
#define EXIT_FAILURE 1
#define RAND_MAX 2147483647
#define MB_CUR_MAX __ctype_get_mb_cur_max()

void *aligned_alloc(size_t, size_t), *reallocarray(void *, size_t, size_t);
int posix_memalign(void **, size_t, size_t);

__attribute__((__noreturn__)) void exit(int), _Exit(int), abort(void);
int atexit(void (*)(void)), system(const char *), mkstemp(char *);
int setenv(const char *, const char *, int), unsetenv(const char *), putenv(char *);
char *getenv(const char *), *realpath(const char *, char *), *mktemp(char *), *mkdtemp(char *);

int abs(int), atoi(const char *);
long labs(long), atol(const char *), strtol(const char *, char **, int);
long long llabs(long long), atoll(const char *), strtoll(const char *, char **, int);
unsigned long strtoul(const char *, char **, int);
unsigned long long strtoull(const char *, char **, int);
double atof(const char *), strtod(const char *, char **);
float strtof(const char *, char **);

int rand(void), rand_r(unsigned *);
long random(void), lrand48(void), mrand48(void);
double drand48(void), erand48(unsigned short *);
void srand(unsigned), srandom(unsigned), srand48(long);

void qsort(void *, size_t, size_t, int (*)(const void *, const void *));
void *bsearch(const void *, const void *, size_t, size_t, int (*)(const void *, const void *));

int mblen(const char *, size_t), mbtowc(wchar_t *, const char *, size_t), wctomb(char *, wchar_t);
size_t mbstowcs(wchar_t *, const char *, size_t), wcstombs(char *, const wchar_t *, size_t);
size_t __ctype_get_mb_cur_max(void);

/* Defined here, since structures are not passed to the C library by value. */
typedef struct { int quot, rem; } div_t;
typedef struct { long quot, rem; } ldiv_t;
typedef struct { long long quot, rem; } lldiv_t;
static __inline div_t div(int __a, int __b) { div_t __r = {__a / __b, __a % __b}; return __r; }
static __inline ldiv_t ldiv(long __a, long __b) { ldiv_t __r = {__a / __b, __a % __b}; return __r; }
static __inline lldiv_t lldiv(long long __a, long long __b)
{ lldiv_t __r = {__a / __b, __a % __b}; return __r; }
