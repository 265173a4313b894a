/* A codec's blocks as a textbook has them: subscripts, arrays of two dimensions, tables and small helpers.
 *
 * Each entry works through a whole picture. `pointers.c` has the same entries in another style.
 */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define ENTRY(name) \
    void name(int width, int height, const uint8_t *cur, const uint8_t *ref, const int16_t *levels, \
              uint8_t *pixels, int16_t *coefs, int *costs)
#define EACH_BLOCK(size, margin) \
    for (int y = margin; y + size + margin <= height; y += size) \
        for (int x = margin; x + size + margin <= width; x += size)

static int clamp(int low, int high, int value)
{
    return value < low ? low : value > high ? high : value;
}

static int hadamard_4x4(const uint8_t *a, const uint8_t *b, int stride)
{
    int d[4][4], m[4][4], cost = 0;
    for (int i = 0; i < 4; i++)
        for (int j = 0; j < 4; j++)
            d[i][j] = a[i * stride + j] - b[i * stride + j];
    for (int i = 0; i < 4; i++) {
        int s01 = d[i][0] + d[i][1], d01 = d[i][0] - d[i][1];
        int s23 = d[i][2] + d[i][3], d23 = d[i][2] - d[i][3];
        m[i][0] = s01 + s23;
        m[i][1] = s01 - s23;
        m[i][2] = d01 - d23;
        m[i][3] = d01 + d23;
    }
    for (int j = 0; j < 4; j++) {
        int s01 = m[0][j] + m[1][j], d01 = m[0][j] - m[1][j];
        int s23 = m[2][j] + m[3][j], d23 = m[2][j] - m[3][j];
        cost += abs(s01 + s23) + abs(s01 - s23) + abs(d01 - d23) + abs(d01 + d23);
    }
    return cost / 2;
}

ENTRY(satd_4x4)
{
    EACH_BLOCK(4, 0)
        costs[y / 4 * (width / 4) + x / 4] = hadamard_4x4(&cur[y * width + x], &ref[y * width + x], width);
}

static int hadamard_8x8(const uint8_t *a, const uint8_t *b, int stride)
{
    int m[8][8], cost = 0;
    for (int i = 0; i < 8; i++)
        for (int j = 0; j < 8; j++)
            m[i][j] = a[i * stride + j] - b[i * stride + j];
    for (int i = 0; i < 8; i++)
        for (int span = 1; span < 8; span *= 2)
            for (int j = 0; j < 8; j++)
                if (!(j & span)) {
                    int u = m[i][j], v = m[i][j + span];
                    m[i][j] = u + v;
                    m[i][j + span] = u - v;
                }
    for (int j = 0; j < 8; j++)
        for (int span = 1; span < 8; span *= 2)
            for (int i = 0; i < 8; i++)
                if (!(i & span)) {
                    int u = m[i][j], v = m[i + span][j];
                    m[i][j] = u + v;
                    m[i + span][j] = u - v;
                }
    for (int i = 0; i < 8; i++)
        for (int j = 0; j < 8; j++)
            cost += abs(m[i][j]);
    return (cost + 2) / 4;
}

ENTRY(satd_8x8)
{
    EACH_BLOCK(8, 0)
        costs[y / 8 * (width / 8) + x / 8] = hadamard_8x8(&cur[y * width + x], &ref[y * width + x], width);
}

static int six_taps(int a, int b, int c, int d, int e, int f)
{
    return a - 5 * b + 20 * c + 20 * d - 5 * e + f;
}

static void centre_samples(uint8_t *out, const uint8_t *in, int stride)
{
    int across[21][16];
    for (int i = 0; i < 21; i++)
        for (int j = 0; j < 16; j++) {
            int at = (i - 2) * stride + j;
            across[i][j] = six_taps(in[at - 2], in[at - 1], in[at], in[at + 1], in[at + 2], in[at + 3]);
        }
    for (int i = 0; i < 16; i++)
        for (int j = 0; j < 16; j++) {
            int sum = six_taps(across[i][j], across[i + 1][j], across[i + 2][j], across[i + 3][j],
                               across[i + 4][j], across[i + 5][j]);
            out[i * stride + j] = clamp(0, 255, (sum + 512) >> 10);
        }
}

ENTRY(half_sample)
{
    EACH_BLOCK(16, 8)
        centre_samples(&pixels[y * width + x], &ref[y * width + x], width);
}

static int half_between(const uint8_t *in, int at, int step)
{
    int sum = six_taps(in[at - 2 * step], in[at - step], in[at], in[at + step], in[at + 2 * step], in[at + 3 * step]);
    return clamp(0, 255, (sum + 16) >> 5);
}

static void diagonal_samples(uint8_t *out, const uint8_t *in, int stride)
{
    for (int i = 0; i < 8; i++)
        for (int j = 0; j < 8; j++) {
            int at = i * stride + j;
            out[at] = (half_between(in, at, 1) + half_between(in, at, stride) + 1) / 2;
        }
}

ENTRY(quarter_sample)
{
    EACH_BLOCK(8, 8)
        diagonal_samples(&pixels[y * width + x], &ref[y * width + x], width);
}

static void forward_4x4(int16_t out[16], const uint8_t *a, const uint8_t *b, int stride)
{
    static const int basis[4][4] = {{1, 1, 1, 1}, {2, 1, -1, -2}, {1, -1, -1, 1}, {1, -2, 2, -1}};
    int rows[4][4];
    for (int i = 0; i < 4; i++)
        for (int u = 0; u < 4; u++) {
            int sum = 0;
            for (int j = 0; j < 4; j++)
                sum += basis[u][j] * (a[i * stride + j] - b[i * stride + j]);
            rows[i][u] = sum;
        }
    for (int v = 0; v < 4; v++)
        for (int u = 0; u < 4; u++) {
            int sum = 0;
            for (int i = 0; i < 4; i++)
                sum += basis[v][i] * rows[i][u];
            out[4 * v + u] = sum;
        }
}

ENTRY(forward)
{
    EACH_BLOCK(8, 0)
        for (int k = 0; k < 4; k++) {
            int at = (y + k / 2 * 4) * width + x + k % 2 * 4;
            forward_4x4(&coefs[y * width + 8 * x + 16 * k], &cur[at], &ref[at], width);
        }
}

static void inverse_4x4(uint8_t *out, const uint8_t *prediction, const int16_t in[16], int stride)
{
    int f[4][4], h[4][4];
    for (int i = 0; i < 4; i++) {
        int e0 = in[4 * i] + in[4 * i + 2], e1 = in[4 * i] - in[4 * i + 2];
        int e2 = (in[4 * i + 1] >> 1) - in[4 * i + 3], e3 = in[4 * i + 1] + (in[4 * i + 3] >> 1);
        f[i][0] = e0 + e3;
        f[i][1] = e1 + e2;
        f[i][2] = e1 - e2;
        f[i][3] = e0 - e3;
    }
    for (int j = 0; j < 4; j++) {
        int g0 = f[0][j] + f[2][j], g1 = f[0][j] - f[2][j];
        int g2 = (f[1][j] >> 1) - f[3][j], g3 = f[1][j] + (f[3][j] >> 1);
        h[0][j] = g0 + g3;
        h[1][j] = g1 + g2;
        h[2][j] = g1 - g2;
        h[3][j] = g0 - g3;
    }
    for (int i = 0; i < 4; i++)
        for (int j = 0; j < 4; j++)
            out[i * stride + j] = clamp(0, 255, prediction[i * stride + j] + ((h[i][j] + 32) >> 6));
}

ENTRY(inverse)
{
    EACH_BLOCK(4, 0)
        inverse_4x4(&pixels[y * width + x], &ref[y * width + x], &levels[y * width + 4 * x], width);
}

static int quantise_4x4(int16_t out[16], const int16_t in[16], int qp)
{
    static const int scales[6][3] = {{13107, 5243, 8066}, {11916, 4660, 7490}, {10082, 4194, 6554},
                                     {9362, 3647, 5825},  {8192, 3355, 5243},  {7282, 2893, 4559}};
    static const int kinds[16] = {0, 2, 0, 2, 2, 1, 2, 1, 0, 2, 0, 2, 2, 1, 2, 1};
    int shift = 15 + qp / 6, rounding = (1 << shift) / 3, count = 0;
    for (int i = 0; i < 16; i++) {
        int level = (abs(in[i]) * scales[qp % 6][kinds[i]] + rounding) >> shift;
        out[i] = in[i] < 0 ? -level : level;
        if (level != 0)
            count++;
    }
    return count;
}

ENTRY(quantise)
{
    EACH_BLOCK(4, 0) {
        int at = y * width + 4 * x;
        costs[at / 16] = quantise_4x4(&coefs[at], &levels[at], 10 + (cur[y * width + x] >> 4));
    }
}

static void filter_line(uint8_t *pix, int at, int step, int alpha, int beta, int limit)
{
    int p2 = pix[at - 3 * step], p1 = pix[at - 2 * step], p0 = pix[at - step];
    int q0 = pix[at], q1 = pix[at + step], q2 = pix[at + 2 * step];
    if (abs(p0 - q0) >= alpha || abs(p1 - p0) >= beta || abs(q1 - q0) >= beta)
        return;
    int smooth_p = abs(p2 - p0) < beta, smooth_q = abs(q2 - q0) < beta;
    int most = limit + smooth_p + smooth_q, middle = (p0 + q0 + 1) >> 1;
    int delta = clamp(-most, most, (4 * (q0 - p0) + p1 - q1 + 4) >> 3);
    pix[at - step] = clamp(0, 255, p0 + delta);
    pix[at] = clamp(0, 255, q0 - delta);
    if (smooth_p)
        pix[at - 2 * step] = p1 + clamp(-limit, limit, (p2 + middle - 2 * p1) >> 1);
    if (smooth_q)
        pix[at + step] = q1 + clamp(-limit, limit, (q2 + middle - 2 * q1) >> 1);
}

ENTRY(deblock)
{
    static const uint8_t limits[4] = {1, 2, 3, 4};
    memcpy(pixels, cur, width * height);
    EACH_BLOCK(16, 16) {
        int at = y * width + x, alpha = 20 + (ref[at] & 15), beta = 6 + (ref[at] & 3);
        for (int edge = 0; edge < 16; edge += 8)
            for (int i = 0; i < 16; i++)
                filter_line(pixels, at + i * width + edge, 1, alpha, beta, limits[ref[at + i / 4] & 3]);
        for (int edge = 0; edge < 16; edge += 8)
            for (int i = 0; i < 16; i++)
                filter_line(pixels, at + edge * width + i, width, alpha, beta, limits[ref[at + i / 4] & 3]);
    }
}

/* From 4:2:0, whose planes of chroma lie in `ref`, to packed RGB. */
ENTRY(colour)
{
    const uint8_t *cb = ref, *cr = ref + width * height / 4;
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x++) {
            int luma = 298 * (cur[y * width + x] - 16) + 128;
            int u = cb[y / 2 * (width / 2) + x / 2] - 128, v = cr[y / 2 * (width / 2) + x / 2] - 128;
            pixels[3 * (y * width + x)] = clamp(0, 255, (luma + 409 * v) >> 8);
            pixels[3 * (y * width + x) + 1] = clamp(0, 255, (luma - 100 * u - 208 * v) >> 8);
            pixels[3 * (y * width + x) + 2] = clamp(0, 255, (luma + 516 * u) >> 8);
        }
}

#define C1 0.49039264f
#define C2 0.46193977f
#define C3 0.41573481f
#define C4 0.35355339f
#define C5 0.27778512f
#define C6 0.19134172f
#define C7 0.09754516f

static void cosine_8x8(int16_t out[64], const uint8_t *in, int stride)
{
    static const float basis[8][8] = {
        {C4, C4, C4, C4, C4, C4, C4, C4},     {C1, C3, C5, C7, -C7, -C5, -C3, -C1},
        {C2, C6, -C6, -C2, -C2, -C6, C6, C2}, {C3, -C7, -C1, -C5, C5, C1, C7, -C3},
        {C4, -C4, -C4, C4, C4, -C4, -C4, C4}, {C5, -C1, C7, C3, -C3, -C7, C1, -C5},
        {C6, -C2, C2, -C6, -C6, C2, -C2, C6}, {C7, -C5, C3, -C1, C1, -C3, C5, -C7},
    };
    float rows[8][8];
    for (int i = 0; i < 8; i++)
        for (int u = 0; u < 8; u++) {
            float sum = 0;
            for (int j = 0; j < 8; j++)
                sum += basis[u][j] * (in[i * stride + j] - 128);
            rows[i][u] = sum;
        }
    for (int v = 0; v < 8; v++)
        for (int u = 0; u < 8; u++) {
            float sum = 0;
            for (int i = 0; i < 8; i++)
                sum += basis[v][i] * rows[i][u];
            out[8 * v + u] = (int)(sum < 0 ? sum - 0.5f : sum + 0.5f);
        }
}

ENTRY(float_dct)
{
    EACH_BLOCK(8, 0)
        cosine_8x8(&coefs[y * width + 8 * x], &cur[y * width + x], width);
}
