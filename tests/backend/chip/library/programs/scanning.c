#include "common.h"

int main(void)
{
    static const char *const formats[] = {
        "%d", "%3d", "%hhd", "%hu", "%ld", "%i", "%lx", "%o", "%*d", "%f", "%lf", "%lg", "%*f", "%s", "%4s",
        "%c", "%3c", "%[a-f0-9]", "%[^, ]", "%2[]-]", "%*s", "%n", " ", ",", "w", "%%",
        "%1i", "%2x", "%2f", "%3lf", "%5lf", "%p",
    };
    static const char *const fields[] = {
        "", " ", "352", "-17", "+9", "0x1f ", "017", "99999999999", "2.5", "-1.25e3 ", ".5", "w", "word", ",",
        "%", "]-", "\n", "1e", "1e+", "0x", "0x.", "0x1p", "0X1.8P3", "-", ".", "inf", "infin", "-Infinity",
        "nan", "nab", "(nil)", "09", "1.2.3",
    };
    for (int round = 0; round < 4 * ROUNDS; round++) {
        char format[40] = "", text[80] = "";
        long places[3][10] = {{0}};
        for (int i = below(3); i < 3; i++)
            strcat(format, ANY(formats));
        for (int i = below(5); i < 4; i++)
            strcat(text, ANY(fields)), strcat(text, below(2) ? " " : "");
        int count = sscanf(text, format, places[0], places[1], places[2]);
        printf("[%s] [%s] %d %lx\n", format, text, count, digest(places, sizeof places));

        FILE *stream = tmpfile();
        fputs(text, stream);
        rewind(stream);
        memset(places, 0, sizeof places);
        count = fscanf(stream, format, places[0], places[1], places[2]);
        printf("[%s] [%s] %d %lx ", format, text, count, digest(places, sizeof places));
        printf("%d %ld\n", feof(stream), ftell(stream));
        fclose(stream);
    }
}
