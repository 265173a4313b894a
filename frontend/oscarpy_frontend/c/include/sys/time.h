#pragma once
#include <bits/size.h>
#include <bits/time.h>

struct timezone { int tz_minuteswest, tz_dsttime; };

int gettimeofday(struct timeval *, void *);
