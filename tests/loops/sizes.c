/* Pictures whose width, height and stride only a run tells. Some calls fail the checks on those. */
#include "harness.h"

static int cells[4 * 9 * 24];
static volatile int sizes[][3] = {{9, 11, 11}, {7, 10, 16}, {6, 12, 7}, {2, 9, 9}, {0, 3, 3}, {3, 0, 0}, {4, 5, 0}};
static int height, width;

struct picture {
    int height, width, stride;
    int *cells;
};

static __attribute__((noinline)) void summed(int *t)
{
    for (int y = 0; y < height; y++) // wavefront
        for (int x = 0; x < width; x++) { // sequential
            unsigned v = t[y * width + x];
            if (y > 0)
                v += t[(y - 1) * width + x];
            if (x > 0)
                v += t[y * width + x - 1];
            if (y > 0 && x > 0)
                v -= t[(y - 1) * width + x - 1];
            t[y * width + x] = v % 1000;
        }
    for (int x = 0; x < width; x++) // doall
        for (int y = 1; y < height; y++) // sequential
            t[y * width + x] += t[(y - 1) * width + x];
}

static __attribute__((noinline)) void diffused(const struct picture *p)
{
    for (int y = 1; y < p->height; y++) // wavefront
        for (int x = 1; x < p->width - 1; x++) {
            int *at = p->cells + y * p->stride + x;
            *at = (at[-1] + at[1 - p->stride] + *at) % 999;
        }
}

static __attribute__((noinline)) void unsigned_rows(int *t, unsigned h, unsigned w, size_t stride)
{
    for (unsigned y = 1; y < h; y++) // wavefront
        for (unsigned x = 1; x < w; x++)
            t[y * w + x] = (t[(y - 1) * w + x] + t[y * w + x - 1]) % 997;
    for (size_t y = 1; y < h; y++) // wavefront
        for (size_t x = 1; x < w; x++)
            t[y * stride + x] = (t[(y - 1) * stride + x - 1] + t[y * stride + x - 1] + 1) % 991;
}

static __attribute__((noinline)) void numbered_blocks(int *t, int h, int w, int stride)
{
    int across = w / 2;
    for (int k = 0; k < across * (h / 2); k++) { // doall
        int left = k % across * 2, top = k / across * 2;
        for (int y = 0; y < 2; y++)
            for (int x = 0; x < 2; x++)
                t[(top + y) * stride + left + x] = t[(top + y) * stride + left + x] * 3 % 101 + k;
    }
    int count = stride % 4;
    for (int j = 0; j < h; j++) // doall
        for (int i = 0; i < w; i++) // doall
            for (int n = 0; n < count; n++) // doall
                t[(j * w + i) * count + n] += j - n;
}

/* Each picture needs a neighbourhood of the one before, and its rows come in slices. */
static __attribute__((noinline)) void pictures(int count, int slices, int h, int w, int t[][h][w])
{
    for (int f = 1; f < count; f++) // wavefront
        for (int s = 0; s < slices; s++)
            for (int y = s * h / slices; y < (s + 1) * h / slices; y++)
                for (int x = 0; x < w; x++) {
                    int below = y + 2 < h ? y + 2 : h - 1, right = x + 3 < w ? x + 3 : w - 1;
                    int v = t[f - 1][below][right] + (x > 0 ? t[f][y][x - 1] : 0);
                    if (y > 0)
                        v += t[f][y - 1][x];
                    t[f][y][x] = v % 983;
                }
}

/* Two planes with different strides in one buffer. With a small `gap` they overlap. */
static __attribute__((noinline)) void planes(int *t, int h, int w, int gap)
{
    int *half = t + gap;
    for (int y = 1; y < h; y++) // wavefront
        for (int x = 1; x < w; x++) {
            t[y * w + x] = (t[(y - 1) * w + x] + t[y * w + x - 1]) % 977;
            half[y * (w + 3) + x] = (half[(y - 1) * (w + 3) + x] + t[y * w + x]) % 971;
        }
    unsigned state = 1;
    for (int y = 0; y < h; y++) { // pipeline
        state = state * 5 + y;
        int dy = state % 5 - 2;
        for (int x = 0; x < w; x++) {
            int row = y + dy < 0 ? 0 : y + dy > h - 1 ? h - 1 : y + dy;
            t[y * w + x] = half[row * (w + 3) + x] + x;
        }
    }
}

uint64_t check(void)
{
    for (int i = 0; i < 4 * 9 * 24; i++)
        cells[i] = i * 37 % 101;
    for (int i = 0; i < 7; i++) {
        struct picture p = {sizes[i][0], sizes[i][1], sizes[i][2], cells};
        height = p.height, width = p.width;
        summed(cells);
        diffused(&p);
        unsigned_rows(cells, p.height, p.width, p.stride);
        numbered_blocks(cells, p.height, p.width, p.stride);
        if (p.height > 0 && p.width > 0)
            pictures(4 - i % 2, 1 + i % 3, p.height, p.width, (void *)cells);
        planes(cells, p.height, p.width, p.height * p.stride);
        keep_bytes(cells, sizeof cells);
    }
    return hash;
}
