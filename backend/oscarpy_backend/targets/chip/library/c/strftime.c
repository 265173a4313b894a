/* Dates as text, in the "C" locale. */
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "calendar.h"
#include "format.h"
#include "primitives.h"

static const char *const days[] = {"Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"};
static const char *const months[] = {"January", "February", "March", "April", "May", "June", "July",
                                     "August", "September", "October", "November", "December"};

static const char *day_name(const struct tm *date) { return date->tm_wday < 7U ? days[date->tm_wday] : "?"; }
static const char *month_name(const struct tm *date) { return date->tm_mon < 12U ? months[date->tm_mon] : "?"; }

static void put(struct sink *sink, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    __oscar_format(sink, format, arguments);
    va_end(arguments);
}

static int year_length(long year) { return 365 + (year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)); }

/* In ISO 8601, a week starts on Monday, and belongs to the year in which its Thursday lies. */
static int iso_week(const struct tm *date, long *year)
{
    int thursday = date->tm_yday - (date->tm_wday + 6) % 7 + 3;
    if (thursday < 0)
        thursday += year_length(--*year);
    else if (thursday >= year_length(*year))
        thursday -= year_length((*year)++);
    return thursday / 7 + 1;
}

static void put_date(struct sink *sink, const char *format, const struct tm *date);

static void convert(struct sink *sink, int letter, const struct tm *date)
{
    long year = 1900L + date->tm_year, iso_year = year, east = date->tm_gmtoff / 60;
    int week = iso_week(date, &iso_year), since_monday = (date->tm_wday + 6) % 7;
    switch (letter) {
    case 'a': put(sink, "%.3s", day_name(date)); break;
    case 'A': put(sink, "%s", day_name(date)); break;
    case 'b': case 'h': put(sink, "%.3s", month_name(date)); break;
    case 'B': put(sink, "%s", month_name(date)); break;
    case 'c': put_date(sink, "%a %b %e %T %Y", date); break;
    case 'C': put(sink, "%ld", floor_divide(year, 100)); break;
    case 'd': put(sink, "%02d", date->tm_mday); break;
    case 'D': case 'x': put_date(sink, "%m/%d/%y", date); break;
    case 'e': put(sink, "%2d", date->tm_mday); break;
    case 'F': put_date(sink, "%Y-%m-%d", date); break;
    case 'g': put(sink, "%02ld", floor_modulo(iso_year, 100)); break;
    case 'G': put(sink, "%ld", iso_year); break;
    case 'H': put(sink, "%02d", date->tm_hour); break;
    case 'I': put(sink, "%02d", (date->tm_hour + 11) % 12 + 1); break;
    case 'j': put(sink, "%03d", date->tm_yday + 1); break;
    case 'm': put(sink, "%02d", date->tm_mon + 1); break;
    case 'M': put(sink, "%02d", date->tm_min); break;
    case 'n': put(sink, "\n"); break;
    case 'p': put(sink, date->tm_hour < 12 ? "AM" : "PM"); break;
    case 'r': put_date(sink, "%I:%M:%S %p", date); break;
    case 'R': put_date(sink, "%H:%M", date); break;
    case 'S': put(sink, "%02d", date->tm_sec); break;
    case 't': put(sink, "\t"); break;
    case 'T': case 'X': put_date(sink, "%H:%M:%S", date); break;
    case 'u': put(sink, "%d", since_monday + 1); break;
    case 'U': put(sink, "%02d", (date->tm_yday + 7 - date->tm_wday) / 7); break;
    case 'V': put(sink, "%02d", week); break;
    case 'w': put(sink, "%d", date->tm_wday); break;
    case 'W': put(sink, "%02d", (date->tm_yday + 7 - since_monday) / 7); break;
    case 'y': put(sink, "%02ld", floor_modulo(year, 100)); break;
    case 'Y': put(sink, "%ld", year); break;
    case 'z': put(sink, "%+05ld", east / 60 * 100 + east % 60); break;
    case 'Z': put(sink, "%s", date->tm_zone ? date->tm_zone : "UTC"); break;
    case '%': put(sink, "%%"); break;
    default: __oscar_fail("strftime on the chip met a conversion that is not in C99");
    }
}

static void put_date(struct sink *sink, const char *format, const struct tm *date)
{
    for (; *format; format++) {
        if (*format != '%') {
            __oscar_put(sink, format, 1);
            continue;
        }
        /* These two ask for a locale's other forms, and the "C" locale has none. */
        format += 1 + (format[1] == 'E' || format[1] == 'O');
        convert(sink, *format, date);
    }
}

size_t strftime(char *text, size_t size, const char *format, const struct tm *date)
{
    struct sink sink = {text, size, 0, 0, NULL};
    put_date(&sink, format, date);
    if (sink.total >= size)
        return 0;
    text[sink.total] = 0;
    return sink.total;
}

char *asctime(const struct tm *date)
{
    static char text[96]; /* enough whatever the fields hold */
    return date && strftime(text, sizeof text, "%c\n", date) ? text : NULL;
}

char *ctime(const time_t *time) { return asctime(localtime(time)); }
