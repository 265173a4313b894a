#pragma once
#define _SYS_TIME_H 1
#include <features.h>
#include <bits/size.h>
#include <bits/time.h>

struct timezone { int tz_minuteswest, tz_dsttime; };

int gettimeofday(struct timeval *, void *);
