/* A codec's blocks as a tuned C fallback has them: walking pointers, macros, flat buffers and unrolled rows.
 *
 * Each entry works through a whole picture. `indexed.c` has the same entries in another style.
 */
#include <stdint.h>
#include <string.h>

typedef unsigned char byte;

#define ENTRY(name) \
    void name(int width, int height, const byte *cur, const byte *ref, const short *levels, \
              byte *pixels, short *coefs, int *costs)
#define ABS(v) ((v) < 0 ? -(v) : (v))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CROSS(a, b) do { int was = a; a = was + b; b = was - b; } while (0)

static inline byte saturate(int v)
{
    return v & ~255 ? ~v >> 31 : v;
}

static int cost_4x4(const byte *a, const byte *b, int stride)
{
#define ROW(w, x, y, z) \
    int w = a[0] - b[0], x = a[1] - b[1], y = a[2] - b[2], z = a[3] - b[3]; \
    a += stride, b += stride;
#define FOUR(w, x, y, z) CROSS(w, x); CROSS(y, z); CROSS(w, y); CROSS(x, z);
    ROW(a0, a1, a2, a3) ROW(b0, b1, b2, b3) ROW(c0, c1, c2, c3) ROW(d0, d1, d2, d3)
    FOUR(a0, b0, c0, d0) FOUR(a1, b1, c1, d1) FOUR(a2, b2, c2, d2) FOUR(a3, b3, c3, d3)
    FOUR(a0, a1, a2, a3) FOUR(b0, b1, b2, b3) FOUR(c0, c1, c2, c3) FOUR(d0, d1, d2, d3)
    return (ABS(a0) + ABS(a1) + ABS(a2) + ABS(a3) + ABS(b0) + ABS(b1) + ABS(b2) + ABS(b3) + ABS(c0) + ABS(c1) +
            ABS(c2) + ABS(c3) + ABS(d0) + ABS(d1) + ABS(d2) + ABS(d3)) >> 1;
}

ENTRY(satd_4x4)
{
    for (int rows = height >> 2; rows--; cur += 4 * width, ref += 4 * width)
        for (int x = 0; x + 4 <= width; x += 4)
            *costs++ = cost_4x4(cur + x, ref + x, width);
}

#define EIGHT(t) \
    CROSS(t##0, t##4); CROSS(t##1, t##5); CROSS(t##2, t##6); CROSS(t##3, t##7); \
    CROSS(t##0, t##2); CROSS(t##1, t##3); CROSS(t##4, t##6); CROSS(t##5, t##7); \
    CROSS(t##0, t##1); CROSS(t##2, t##3); CROSS(t##4, t##5); CROSS(t##6, t##7)

static int cost_8x8(const byte *a, const byte *b, int stride)
{
    short buffer[64], *p = buffer;
    int t0, t1, t2, t3, t4, t5, t6, t7, total = 0, n;
    for (n = 8; n--; a += stride, b += stride) {
        t0 = a[0] - b[0], t1 = a[1] - b[1], t2 = a[2] - b[2], t3 = a[3] - b[3];
        t4 = a[4] - b[4], t5 = a[5] - b[5], t6 = a[6] - b[6], t7 = a[7] - b[7];
        EIGHT(t);
        *p++ = t0, *p++ = t1, *p++ = t2, *p++ = t3, *p++ = t4, *p++ = t5, *p++ = t6, *p++ = t7;
    }
    for (p = buffer; p < buffer + 8; p++) {
        t0 = p[0], t1 = p[8], t2 = p[16], t3 = p[24], t4 = p[32], t5 = p[40], t6 = p[48], t7 = p[56];
        EIGHT(t);
        total += ABS(t0) + ABS(t1) + ABS(t2) + ABS(t3) + ABS(t4) + ABS(t5) + ABS(t6) + ABS(t7);
    }
    return (total + 2) >> 2;
}

ENTRY(satd_8x8)
{
    for (int rows = height >> 3; rows--; cur += 8 * width, ref += 8 * width)
        for (int x = 0; x + 8 <= width; x += 8)
            *costs++ = cost_8x8(cur + x, ref + x, width);
}

#define TAPS(p, d) ((p)[-2 * (d)] + (p)[3 * (d)] - 5 * ((p)[-(d)] + (p)[2 * (d)]) + 20 * ((p)[0] + (p)[d]))

static void put_centre(byte *to, const byte *from, int stride)
{
    short line[21];
    int rows = 16;
    do {
        for (int k = -2; k < 19; k++)
            line[k + 2] = TAPS(from + k, stride);
        for (int k = 0; k < 16; k++)
            to[k] = saturate((TAPS(line + k + 2, 1) + 512) >> 10);
        to += stride, from += stride;
    } while (--rows);
}

ENTRY(half_sample)
{
    for (int y = 8; y + 24 <= height; y += 16)
        for (int at = y * width + 8; at + 24 <= (y + 1) * width; at += 16)
            put_centre(pixels + at, ref + at, width);
}

static void put_half(byte *to, const byte *from, int stride, int step)
{
    for (byte *end = to + 64; to < end; from += stride - 8)
        for (int k = 8; k--; from++)
            *to++ = saturate((TAPS(from, step) + 16) >> 5);
}

static void put_diagonal(byte *to, const byte *from, int stride)
{
    byte across[64], down[64];
    put_half(across, from, stride, 1);
    put_half(down, from, stride, stride);
    for (const byte *a = across, *d = down; a < across + 64; a += 8, d += 8, to += stride)
        for (int k = 0; k < 8; k++)
            to[k] = (a[k] + d[k] + 1) >> 1;
}

ENTRY(quarter_sample)
{
    for (int y = 8; y + 16 <= height; y += 8)
        for (int at = y * width + 8; at + 16 <= (y + 1) * width; at += 8)
            put_diagonal(pixels + at, ref + at, width);
}

static inline void forward_line(short *to, const short *from)
{
    int outer = from[0] + from[3], inner = from[1] + from[2];
    int wide = from[0] - from[3], close = from[1] - from[2];
    to[0] = outer + inner, to[4] = 2 * wide + close;
    to[8] = outer - inner, to[12] = wide - 2 * close;
}

static void forward_block(short *to, const byte *a, const byte *b, int stride)
{
    short difference[16], turned[16], *d = difference;
    for (int n = 4; n--; a += stride, b += stride, d += 4)
        d[0] = a[0] - b[0], d[1] = a[1] - b[1], d[2] = a[2] - b[2], d[3] = a[3] - b[3];
    for (int n = 0; n < 4; n++)
        forward_line(turned + n, difference + 4 * n);
    for (int n = 0; n < 4; n++)
        forward_line(to + n, turned + 4 * n);
}

ENTRY(forward)
{
    for (int rows = height >> 3; rows--; cur += 8 * width, ref += 8 * width)
        for (const byte *a = cur, *b = ref; a + 8 <= cur + width; a += 8, b += 8, coefs += 64) {
            forward_block(coefs, a, b, width);
            forward_block(coefs + 16, a + 4, b + 4, width);
            forward_block(coefs + 32, a + 4 * width, b + 4 * width, width);
            forward_block(coefs + 48, a + 4 * width + 4, b + 4 * width + 4, width);
        }
}

#define LIFT(p, d) \
    int even = (p)[0] + (p)[2 * d], less = (p)[0] - (p)[2 * d]; \
    int small = ((p)[d] >> 1) - (p)[3 * d], odd = (p)[d] + ((p)[3 * d] >> 1)

static void add_block(byte *to, const byte *base, const short *from, int stride)
{
    short work[16], *w;
    for (w = work; w < work + 16; w += 4, from += 4) {
        LIFT(from, 1);
        w[0] = even + odd, w[1] = less + small, w[2] = less - small, w[3] = even - odd;
    }
    for (w = work; w < work + 4; w++, to++, base++) {
        LIFT(w, 4);
        to[0] = saturate(base[0] + ((even + odd + 32) >> 6));
        to[stride] = saturate(base[stride] + ((less + small + 32) >> 6));
        to[2 * stride] = saturate(base[2 * stride] + ((less - small + 32) >> 6));
        to[3 * stride] = saturate(base[3 * stride] + ((even - odd + 32) >> 6));
    }
}

ENTRY(inverse)
{
    for (int rows = height >> 2; rows--; pixels += 4 * width, ref += 4 * width)
        for (int x = 0; x + 4 <= width; x += 4, levels += 16)
            add_block(pixels + x, ref + x, levels, width);
}

static int quantise_block(short *to, const short *from, const uint16_t *scale, const uint16_t *dead_zone)
{
    int any = 0, n = 64;
    while (n--) {
        int value = *from++;
        if (value > 0)
            value = (unsigned)(*dead_zone + value) * *scale >> 16;
        else
            value = -(int)((unsigned)(*dead_zone - value) * *scale >> 16);
        any |= *to++ = value;
        scale++, dead_zone++;
    }
    return any != 0;
}

ENTRY(quantise)
{
    uint16_t scale[64], dead_zone[64];
    for (int k = 0; k < 64; k++)
        scale[k] = 65536 / (8 + k + (*cur & 7)), dead_zone[k] = (8 + k) / 3;
    for (int n = width * height >> 6; n--; coefs += 64, levels += 64)
        *costs++ = quantise_block(coefs, levels, scale, dead_zone);
}

#define LIMIT(v, most) MAX(-(most), MIN(v, most))

static inline void filter_edge(byte *p, int across, int along, int alpha, int beta, const signed char *strength)
{
    for (int part = 4; part--; strength++) {
        if (*strength < 0) {
            p += 4 * along;
            continue;
        }
        for (int n = 4; n--; p += along) {
            int p1 = p[-2 * across], p0 = p[-across], q0 = p[0], q1 = p[across];
            if (ABS(p0 - q0) < alpha && ABS(p1 - p0) < beta && ABS(q1 - q0) < beta) {
                int most = *strength, p2 = p[-3 * across], q2 = p[2 * across];
                if (ABS(p2 - p0) < beta) {
                    p[-2 * across] += LIMIT(((p2 + ((p0 + q0 + 1) >> 1)) >> 1) - p1, *strength);
                    most++;
                }
                if (ABS(q2 - q0) < beta) {
                    p[across] += LIMIT(((q2 + ((p0 + q0 + 1) >> 1)) >> 1) - q1, *strength);
                    most++;
                }
                int delta = LIMIT(((q0 - p0) * 4 + (p1 - q1) + 4) >> 3, most);
                p[-across] = saturate(p0 + delta);
                p[0] = saturate(q0 - delta);
            }
        }
    }
}

ENTRY(deblock)
{
    static const signed char strengths[4][4] = {{1, 1, 2, 2}, {-1, 3, 3, 1}, {4, 4, 4, 4}, {2, -1, -1, 2}};
    memcpy(pixels, cur, width * height);
    for (int y = 16; y + 32 <= height; y += 16)
        for (int x = 16; x + 32 <= width; x += 16) {
            int choice = ref[y * width + x], alpha = 20 + (choice & 15), beta = 6 + (choice & 3);
            byte *p = pixels + y * width + x;
            for (int edge = 0; edge < 2; edge++)
                filter_edge(p + 8 * edge, 1, width, alpha, beta, strengths[(choice + edge) & 3]);
            for (int edge = 0; edge < 2; edge++)
                filter_edge(p + 8 * edge * width, width, 1, alpha, beta, strengths[(choice >> 2) & 3]);
        }
}

/* From 4:2:0, whose planes of chroma lie in `ref`, to packed RGB. */
ENTRY(colour)
{
#define PUT \
    luma = *cur++ * 298 - 4640; \
    *pixels++ = saturate((luma + red) >> 8), *pixels++ = saturate((luma - green) >> 8); \
    *pixels++ = saturate((luma + blue) >> 8)
    for (int y = 0; y < height; y++) {
        const byte *cb = ref + (y >> 1) * (width >> 1), *cr = cb + (width * height >> 2);
        for (int pairs = width >> 1; pairs > 0; pairs--) {
            int u = *cb++ - 128, v = *cr++ - 128, luma;
            int red = 409 * v, green = 100 * u + 208 * v, blue = 516 * u;
            PUT;
            PUT;
        }
    }
}

/* The factorisation of Arai, Agui and Nakajima, which leaves each output scaled. */
static void cosine_line(float *p, int d)
{
    float s07 = p[0] + p[7 * d], s16 = p[d] + p[6 * d], s25 = p[2 * d] + p[5 * d], s34 = p[3 * d] + p[4 * d];
    float d07 = p[0] - p[7 * d], d16 = p[d] - p[6 * d], d25 = p[2 * d] - p[5 * d], d34 = p[3 * d] - p[4 * d];
    float outer = s07 + s34, inner = s16 + s25, wide = s07 - s34, turn = (s16 - s25 + wide) * 0.70710678f;
    p[0] = outer + inner, p[4 * d] = outer - inner, p[2 * d] = wide + turn, p[6 * d] = wide - turn;
    float low = d34 + d25, middle = (d25 + d16) * 0.70710678f, high = d16 + d07;
    float shared = (low - high) * 0.38268343f;
    float left = low * 0.5411961f + shared, right = high * 1.30656296f + shared;
    p[5 * d] = d07 - middle + left, p[3 * d] = d07 - middle - left;
    p[d] = d07 + middle + right, p[7 * d] = d07 + middle - right;
}

static void cosine_block(short *to, const byte *from, int stride)
{
    float block[64], *p = block;
    for (int rows = 8; rows--; from += stride - 8)
        for (int k = 8; k--;)
            *p++ = *from++ - 128.0f;
    for (p = block; p < block + 64; p += 8)
        cosine_line(p, 1);
    for (p = block; p < block + 8; p++)
        cosine_line(p, 8);
    for (p = block; p < block + 64; p++)
        *to++ = (int)(*p * 0.125f + 16384.5f) - 16384;
}

ENTRY(float_dct)
{
    for (int rows = height >> 3; rows--; cur += 8 * width)
        for (int x = 0; x + 8 <= width; x += 8, coefs += 64)
            cosine_block(coefs, cur + x, width);
}
