/* Dates in the Gregorian calendar. The chip's only time zone is UTC. */
#include <limits.h>
#include <time.h>

#include "calendar.h"
#include "system.h"

enum { DAY = 24 * 60 * 60, DAYS_IN_400_YEARS = 146097 };

/* Days from 1 January 1970 to the first of the month, where January is 0. */
static long days_before(long year, int month)
{
    static const short in_year[12] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    long last = year - (month < 2); /* the last year whose February has passed */
    long leap_days = floor_divide(last, 4) - floor_divide(last, 100) + floor_divide(last, 400);
    return (year - 1970) * 365 + leap_days - (1969 / 4 - 1969 / 100 + 1969 / 400) + in_year[month];
}

struct tm *gmtime_r(const time_t *time, struct tm *date)
{
    long days = floor_divide(*time, DAY), seconds = floor_modulo(*time, DAY);
    /* The estimate is never more than a year off. */
    long year = 1970 + floor_divide(days * 400, DAYS_IN_400_YEARS) + 1;
    while (days_before(year, 0) > days)
        year--;
    if (year - 1900 < INT_MIN || year - 1900 > INT_MAX) {
        errno = EOVERFLOW;
        return NULL;
    }
    int month = 11;
    while (days_before(year, month) > days)
        month--;
    *date = (struct tm){
        .tm_sec = seconds % 60, .tm_min = seconds / 60 % 60, .tm_hour = seconds / 3600,
        .tm_mday = days - days_before(year, month) + 1, .tm_mon = month, .tm_year = year - 1900,
        .tm_wday = floor_modulo(days + 4, 7), .tm_yday = days - days_before(year, 0), .tm_zone = "GMT",
    };
    return date;
}

struct tm *localtime_r(const time_t *time, struct tm *date)
{
    if (gmtime_r(time, date) == NULL)
        return NULL;
    date->tm_zone = "UTC";
    return date;
}

static struct tm latest;

struct tm *gmtime(const time_t *time) { return gmtime_r(time, &latest); }
struct tm *localtime(const time_t *time) { return localtime_r(time, &latest); }

time_t mktime(struct tm *date)
{
    long year = 1900L + date->tm_year + floor_divide(date->tm_mon, 12);
    long days = days_before(year, floor_modulo(date->tm_mon, 12)) + date->tm_mday - 1;
    time_t time = days * DAY + date->tm_hour * 3600L + date->tm_min * 60L + date->tm_sec;
    return localtime_r(&time, date) ? time : -1;
}
