#pragma once
#define _STDIO_H 1
#include <features.h>
#include <bits/file.h>
#include <bits/offsets.h>
#include <bits/seek.h>
#include <bits/size.h>
#include <stdarg.h>

typedef struct __fpos_t { long __position; int __state[2]; } fpos_t;

#define EOF (-1)
#define BUFSIZ 8192
#define FILENAME_MAX 4096
#define FOPEN_MAX 16
#define L_tmpnam 20
#define TMP_MAX 238328
#define _IOFBF 0
#define _IOLBF 1
#define _IONBF 2

extern FILE *stdin, *stdout, *stderr;
#define stdin stdin
#define stdout stdout
#define stderr stderr

int printf(const char *, ...), fprintf(FILE *, const char *, ...), dprintf(int, const char *, ...);
int sprintf(char *, const char *, ...), snprintf(char *, size_t, const char *, ...);
int vprintf(const char *, va_list), vfprintf(FILE *, const char *, va_list);
int vsprintf(char *, const char *, va_list), vsnprintf(char *, size_t, const char *, va_list);
int scanf(const char *, ...), fscanf(FILE *, const char *, ...), sscanf(const char *, const char *, ...);
int vscanf(const char *, va_list), vfscanf(FILE *, const char *, va_list);
int vsscanf(const char *, const char *, va_list);

int putchar(int), putc(int, FILE *), fputc(int, FILE *), puts(const char *), fputs(const char *, FILE *);
int getchar(void), getc(FILE *), fgetc(FILE *), ungetc(int, FILE *);
char *fgets(char *, int, FILE *);
size_t fread(void *, size_t, size_t, FILE *), fwrite(const void *, size_t, size_t, FILE *);

FILE *fopen(const char *, const char *), *freopen(const char *, const char *, FILE *);
FILE *fdopen(int, const char *), *popen(const char *, const char *), *tmpfile(void);
FILE *fmemopen(void *, size_t, const char *);
int fclose(FILE *), pclose(FILE *), fflush(FILE *), feof(FILE *), ferror(FILE *), fileno(FILE *);
int fseek(FILE *, long, int), fseeko(FILE *, off_t, int);
int fgetpos(FILE *, fpos_t *), fsetpos(FILE *, const fpos_t *);
long ftell(FILE *), ftello(FILE *);
int setvbuf(FILE *, char *, int, size_t), remove(const char *), rename(const char *, const char *);
void setbuf(FILE *, char *), rewind(FILE *), clearerr(FILE *), perror(const char *);
char *tmpnam(char *);
int getc_unlocked(FILE *), putc_unlocked(int, FILE *), getchar_unlocked(void), putchar_unlocked(int);
void setlinebuf(FILE *), flockfile(FILE *), funlockfile(FILE *), clearerr_unlocked(FILE *);
int fgetc_unlocked(FILE *), fputc_unlocked(int, FILE *), fflush_unlocked(FILE *), ftrylockfile(FILE *);
int feof_unlocked(FILE *), ferror_unlocked(FILE *), fileno_unlocked(FILE *);
size_t fread_unlocked(void *, size_t, size_t, FILE *), fwrite_unlocked(const void *, size_t, size_t, FILE *);

/* Strict C99 programs may use these names for their own functions. */
#if defined _GNU_SOURCE || defined _DEFAULT_SOURCE || defined _POSIX_C_SOURCE || defined _XOPEN_SOURCE
ssize_t getline(char **, size_t *, FILE *), getdelim(char **, size_t *, int, FILE *);
int vdprintf(int, const char *, va_list);
#endif
#if defined _GNU_SOURCE || defined _DEFAULT_SOURCE
int getw(FILE *), putw(int, FILE *);
void setbuffer(FILE *, char *, size_t);
#endif
#ifdef _GNU_SOURCE
char *fgets_unlocked(char *, int, FILE *);
int fputs_unlocked(const char *, FILE *);
int asprintf(char **, const char *, ...), vasprintf(char **, const char *, va_list);
#endif
