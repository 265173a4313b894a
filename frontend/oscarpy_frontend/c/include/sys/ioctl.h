/* For the size of a terminal, and the bytes that wait in a pipe. */
#pragma once
#define _SYS_IOCTL_H 1
#include <features.h>

#define TIOCGWINSZ 0x5413
#define FIONREAD 0x541b

struct winsize { unsigned short ws_row, ws_col, ws_xpixel, ws_ypixel; };

int ioctl(int, unsigned long, ...);
