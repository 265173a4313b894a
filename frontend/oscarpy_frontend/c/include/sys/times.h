#pragma once
#define _SYS_TIMES_H 1
#include <features.h>
#include <bits/time.h>

struct tms { clock_t tms_utime, tms_stime, tms_cutime, tms_cstime; };

clock_t times(struct tms *);
