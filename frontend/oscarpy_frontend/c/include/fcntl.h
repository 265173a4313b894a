#pragma once
#define _FCNTL_H 1
#include <features.h>
#include <bits/modes.h>
#include <bits/seek.h>
#include <sys/types.h>

#define O_RDONLY 0
#define O_WRONLY 01
#define O_RDWR 02
#define O_ACCMODE 03
#define O_CREAT 0100
#define O_EXCL 0200
#define O_TRUNC 01000
#define O_APPEND 02000
#define O_NONBLOCK 04000
#define O_SYNC 04010000
#define O_CLOEXEC 02000000
#define F_GETFL 3
#define F_SETFL 4

int open(const char *, int, ...), creat(const char *, mode_t), fcntl(int, int, ...);
