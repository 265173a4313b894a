/* For reading keys one at a time, or without an echo. */
#pragma once
#define _TERMIOS_H 1
#include <features.h>

typedef unsigned char cc_t;
typedef unsigned speed_t, tcflag_t;
struct termios {
    tcflag_t c_iflag, c_oflag, c_cflag, c_lflag;
    cc_t c_line, c_cc[32];
    speed_t c_ispeed, c_ospeed;
};

#define VTIME 5
#define VMIN 6
#define ICRNL 0400
#define IXON 02000
#define OPOST 01
#define ISIG 01
#define ICANON 02
#define ECHO 010
#define ECHONL 0100
#define IEXTEN 0100000
#define TCIFLUSH 0
#define TCSANOW 0
#define TCSADRAIN 1
#define TCSAFLUSH 2

int tcgetattr(int, struct termios *), tcsetattr(int, int, const struct termios *), tcflush(int, int);
