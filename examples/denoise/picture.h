#ifndef PICTURE_H
#define PICTURE_H

typedef struct {
    int width, height;
    unsigned char *samples; /* row after row */
} Picture;

/* These two return 0, or say what went wrong and return -1. */
int read_pgm(const char *path, Picture *picture);
int write_pgm(const char *path, const Picture *picture);

void denoise(int width, int height, const unsigned char *in, unsigned char *out, int strength);

#endif
