#pragma once
#include <bits/time.h>

struct timeb { time_t time; unsigned short millitm; short timezone, dstflag; };

int ftime(struct timeb *);
