/* Grey pictures of 8 bits, in the binary PGM format, with no comments in the header. */

#include <stdio.h>
#include <stdlib.h>

#include "picture.h"

enum { LARGEST_SIDE = 16384 };

static int fail(FILE *file, const char *path, const char *reason)
{
    fprintf(stderr, "%s: %s\n", path, reason);
    fclose(file);
    return -1;
}

int read_pgm(const char *path, Picture *picture)
{
    FILE *file = fopen(path, "rb");
    if (!file) {
        perror(path);
        return -1;
    }
    int width, height, white;
    if (fscanf(file, "P5 %5d %5d %5d", &width, &height, &white) != 3 || getc(file) == EOF || white != 255
        || width < 1 || width > LARGEST_SIDE || height < 1 || height > LARGEST_SIDE)
        return fail(file, path, "not a PGM picture of 8 bits");
    size_t size = (size_t)width * height;
    *picture = (Picture){width, height, malloc(size)};
    if (!picture->samples)
        return fail(file, path, "out of memory");
    if (fread(picture->samples, 1, size, file) != size)
        return fail(file, path, "the picture is cut short");
    fclose(file);
    return 0;
}

int write_pgm(const char *path, const Picture *picture)
{
    FILE *file = fopen(path, "wb");
    if (file) {
        fprintf(file, "P5\n%d %d\n255\n", picture->width, picture->height);
        fwrite(picture->samples, picture->width, picture->height, file);
        int failed = ferror(file);
        if (fclose(file) == 0 && !failed)
            return 0;
    }
    perror(path);
    return -1;
}
