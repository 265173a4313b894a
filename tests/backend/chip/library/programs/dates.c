#include <time.h>

#include "common.h"

static void show(const struct tm *date)
{
    char text[300];
    size_t length = strftime(text, sizeof text,
                             "%a %A %b %B %c %C %d %D %e %F %g %G %h %H %I %j %m %M%n%p %r %R %S%t%T %u %U %V "
                             "%w %W %x %X %y %Y %z %Z %% %Ey %Od", date);
    printf("%s %zu %zu %s", text, length, strftime(text + 200, 10 + below(2), "%F", date), asctime(date));
}

int main(void)
{
    setenv("TZ", "UTC0", 1);
    for (int round = 0; round < ROUNDS; round++) {
        /* Half of the dates lie near a new year, where weeks are hardest to number. */
        struct tm date = {0};
        date.tm_year = below(900) - 400, date.tm_mday = below(14) - 7, date.tm_sec = below(200000) - 999;
        if (round % 2)
            date.tm_mon = below(60) - 30, date.tm_mday = below(70) - 9, date.tm_hour = below(99) - 50;
        time_t time = mktime(&date);
        printf("%ld %s", time, ctime(&time));
        show(round % 3 ? &date : gmtime(&time));

        time = any_integer();
        if (gmtime_r(&time, &date))
            printf("%d %d %d %d\n", date.tm_year, date.tm_yday, date.tm_wday, date.tm_sec);
        else
            puts(strerror(errno));
    }
}
