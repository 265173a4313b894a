#pragma once
#define _UTIME_H 1
#include <features.h>
#include <bits/time.h>

struct utimbuf { time_t actime, modtime; };

int utime(const char *, const struct utimbuf *);
