#pragma once
#define _SYS_STAT_H 1
#include <features.h>
#include <bits/modes.h>
#include <sys/types.h>

#define S_IREAD S_IRUSR
#define S_IWRITE S_IWUSR
#define S_ISFIFO(mode) (((mode) & S_IFMT) == S_IFIFO)
#define S_ISCHR(mode) (((mode) & S_IFMT) == S_IFCHR)
#define S_ISDIR(mode) (((mode) & S_IFMT) == S_IFDIR)
#define S_ISBLK(mode) (((mode) & S_IFMT) == S_IFBLK)
#define S_ISREG(mode) (((mode) & S_IFMT) == S_IFREG)
#define S_ISLNK(mode) (((mode) & S_IFMT) == S_IFLNK)

/* The one structure in these headers that Linux lays out differently on x86-64. */
struct stat {
    dev_t st_dev;
    ino_t st_ino;
#if __OSCARPY_X86_STAT__
    unsigned long st_nlink;
    unsigned st_mode, st_uid, st_gid;
    dev_t st_rdev;
    long st_size, st_blksize, st_blocks;
    struct timespec st_atim, st_mtim, st_ctim;
    long __reserved[3];
#else
    unsigned st_mode, st_nlink, st_uid, st_gid;
    dev_t st_rdev, __padding;
    long st_size;
    int st_blksize;
    long st_blocks;
    struct timespec st_atim, st_mtim, st_ctim;
    long __reserved;
#endif
};
#define st_atime st_atim.tv_sec
#define st_mtime st_mtim.tv_sec
#define st_ctime st_ctim.tv_sec

int stat(const char *, struct stat *), lstat(const char *, struct stat *), fstat(int, struct stat *);
int mkdir(const char *, mode_t), chmod(const char *, mode_t), fchmod(int, mode_t);
mode_t umask(mode_t);
