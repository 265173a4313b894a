/* Structs and pictures are cut from one arena, so only a run tells that a store leaves the structs alone. */
#include "harness.h"

typedef struct {
    int width, height, stride;
    uint8_t *data;
} Plane;

typedef struct {
    Plane *in, *out, *spare;
    unsigned gain;
} Job;

static uint8_t *arena;
static size_t used;

static void *cut(size_t size)
{
    void *block = arena + used;
    used += (size + 7) & ~(size_t)7;
    return block;
}

static Plane *new_plane(int width, int height)
{
    Plane *plane = cut(sizeof *plane);
    *plane = (Plane){width, height, width, cut(width * height)};
    return plane;
}

static void filter_row(const Job *job, int y)
{
    for (int x = 0; x < job->in->width; x++)
        job->out->data[y * job->out->stride + x] = job->in->data[y * job->in->stride + x] * job->gain % 251 + x;
}

static void filter(Job *job)
{
    for (int y = 0; y < job->in->height; y++) // doall
        filter_row(job, y);
}

/* `spare` is null, and must not be followed before the loop. */
static void mix(Job *job)
{
    for (int y = 0; y < job->in->height; y++)
        for (int x = 0; x < job->in->width; x++)
            job->out->data[y * job->out->stride + x] += job->gain == 1000 ? job->spare->data[x] : x ^ y;
}

uint64_t check(void)
{
    next_case();
    arena = calloc(1 << 13, 1);
    Job *job = cut(sizeof *job + (a[0] & 8));
    job->in = new_plane(30 + a[1], 20), job->out = new_plane(40, 20), job->gain = 3;
    memcpy(job->in->data, bytes, sizeof bytes);
    Plane *out = job->out;
    uint8_t *picture = out->data;
    for (int round = 0; round < 3; round++) {
        filter(job);
        mix(job);
        keep_bytes(picture, 800), keep(job->gain);
        if (round == 0) {
            /* The loops now store over the gain that they read. */
            out->data = (uint8_t *)&job->gain, out->stride = 0, job->in->width = 1;
        } else {
            /* And now they never reach `out`. */
            job->out = 0, job->in->width = 0;
        }
    }
    free(arena);
    return hash;
}
