#pragma once
#define _UNISTD_H 1
#include <features.h>
#include <bits/getopt.h>
#include <bits/seek.h>
#include <sys/types.h>

#define STDIN_FILENO 0
#define STDOUT_FILENO 1
#define STDERR_FILENO 2
#define F_OK 0
#define X_OK 1
#define W_OK 2
#define R_OK 4
#define _SC_CLK_TCK 2
#define _SC_PAGESIZE 30
#define _SC_PAGE_SIZE 30
#define _SC_NPROCESSORS_CONF 83
#define _SC_NPROCESSORS_ONLN 84

ssize_t read(int, void *, size_t), write(int, const void *, size_t);
ssize_t pread(int, void *, size_t, off_t), pwrite(int, const void *, size_t, off_t);
off_t lseek(int, off_t, int);
int close(int), dup(int), dup2(int, int), pipe(int *), isatty(int), fsync(int), ftruncate(int, off_t);
int access(const char *, int), unlink(const char *), rmdir(const char *), chdir(const char *);
int chown(const char *, uid_t, gid_t), fchown(int, uid_t, gid_t);
char *getcwd(char *, size_t);
unsigned sleep(unsigned);
int usleep(useconds_t), getpagesize(void);
pid_t getpid(void);
long sysconf(int);
#if defined _GNU_SOURCE || defined _XOPEN_SOURCE
void swab(const void *, void *, ssize_t);
#endif
__attribute__((__noreturn__)) void _exit(int);
