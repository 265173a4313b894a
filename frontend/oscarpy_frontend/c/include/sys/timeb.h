#pragma once
#define _SYS_TIMEB_H 1
#include <features.h>
#include <bits/time.h>

struct timeb { time_t time; unsigned short millitm; short timezone, dstflag; };

int ftime(struct timeb *);
