/* The functions of POSIX that are one call of the system each. */
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utime.h>

#include "system.h"

int open(const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    int mode = flags & O_CREAT ? va_arg(arguments, int) : 0;
    va_end(arguments);
    return SYSTEM(OPEN, path, flags, mode);
}

int fcntl(int descriptor, int command, ...)
{
    va_list arguments;
    va_start(arguments, command);
    int flags = command == F_SETFL ? va_arg(arguments, int) : 0;
    va_end(arguments);
    return SYSTEM(FCNTL, descriptor, command, flags);
}

int creat(const char *path, mode_t mode) { return SYSTEM(OPEN, path, O_WRONLY | O_CREAT | O_TRUNC, mode); }
int close(int descriptor) { return SYSTEM(CLOSE, descriptor); }
int dup(int descriptor) { return SYSTEM(DUP, descriptor); }
int dup2(int descriptor, int copy) { return SYSTEM(DUP2, descriptor, copy); }

ssize_t read(int descriptor, void *data, size_t size) { return SYSTEM(READ, descriptor, data, size); }
ssize_t write(int descriptor, const void *data, size_t size) { return SYSTEM(WRITE, descriptor, data, size); }
off_t lseek(int descriptor, off_t offset, int whence) { return SYSTEM(LSEEK, descriptor, offset, whence); }

ssize_t pread(int descriptor, void *data, size_t size, off_t offset)
{
    return SYSTEM(PREAD, descriptor, data, size, offset);
}

ssize_t pwrite(int descriptor, const void *data, size_t size, off_t offset)
{
    return SYSTEM(PWRITE, descriptor, data, size, offset);
}

int isatty(int descriptor) { return SYSTEM(ISATTY, descriptor) == 0; }
int fsync(int descriptor) { return SYSTEM(FSYNC, descriptor); }
int ftruncate(int descriptor, off_t size) { return SYSTEM(FTRUNCATE, descriptor, size); }
int fchmod(int descriptor, mode_t mode) { return SYSTEM(FCHMOD, descriptor, mode); }

int access(const char *path, int mode) { return SYSTEM(ACCESS, path, mode); }
int chmod(const char *path, mode_t mode) { return SYSTEM(CHMOD, path, mode); }
int utime(const char *path, const struct utimbuf *times) { return SYSTEM(UTIME, path, times); }
int rename(const char *old, const char *path) { return SYSTEM(RENAME, old, path); }
int unlink(const char *path) { return SYSTEM(UNLINK, path); }
int mkdir(const char *path, mode_t mode) { return SYSTEM(MKDIR, path, mode); }
int rmdir(const char *path) { return SYSTEM(RMDIR, path); }
int chdir(const char *path) { return SYSTEM(CHDIR, path); }
mode_t umask(mode_t mask) { return SYSTEM(UMASK, mask); }

int remove(const char *path) { return unlink(path) == 0 ? 0 : errno == EISDIR ? rmdir(path) : -1; }
