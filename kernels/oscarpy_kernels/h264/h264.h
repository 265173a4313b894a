/* An H.264 encoder for the Constrained Baseline profile. Numbers such as (8.4.1) are clauses of ITU-T H.264. */

#ifndef H264_H
#define H264_H

#include <stdint.h>

#include "search.h"

#define DECISION_FULL 0
#define DECISION_FAST 1

/* Choices that change which data a macroblock depends on are made when compiling. */
#ifndef SEARCH
#define SEARCH SEARCH_UMHS
#endif
#ifndef SEARCH_RANGE
#define SEARCH_RANGE 16
#endif
#ifndef DECISION
#define DECISION DECISION_FULL
#endif
#ifndef REFERENCES
#define REFERENCES 2
#endif
#if REFERENCES < 1 || REFERENCES > 16
#error "REFERENCES must be from 1 to 16"
#endif

#define MBS(samples) (((samples) + 15) / 16)
/* No macroblock takes more bits than I_PCM, and emulation prevention adds at most a half. */
#define SLICE_BYTES(width, height, slices) (256 + 600 * ((MBS(width) * MBS(height) - 1) / (slices) + 1))

typedef struct {
    int32_t first; /* the place in the clip of the first frame of this call */
    int32_t gop;   /* frames from one IDR picture to the next */
    int32_t qp;
    int32_t rate_numerator, rate_denominator; /* frames a second; 0 if unknown */
    int32_t aspect_width, aspect_height;      /* of a sample; 0 if unknown */
    int16_t full_range;
    int16_t chroma_siting; /* chroma_sample_loc_type (Figure E-1), from 0 to 5 */
} Settings;

typedef struct {
    int references; /* how many earlier pictures it may use; none in an IDR picture */
    int frame_num, idr_pic_id;
} Picture;

/* The first four are also the shapes of their partitions, and their mb_type. */
enum { P_16X16, P_16X8, P_8X16, P_8X8, P_SKIP, I_4X4, I_16X16, I_PCM };
enum { INTRA = -1, ABSENT = -2 }; /* in place of a reference or a count */
enum { LEFT = 1, TOP = 2, TOP_LEFT = 4, TOP_RIGHT = 8 };
enum { MODE_DC = 2 };

/* What later blocks are predicted from, and the deblocking filter looks at, in a 4x4 block of luminance. */
typedef struct {
    Vector vector;
    int8_t reference;
    int8_t count; /* of levels that are not zero */
    int8_t mode;  /* of intra 4x4 prediction */
    int8_t qp;
} Block;

/* All that an entropy coder needs to write a macroblock. */
typedef struct {
    uint8_t type;
    uint8_t pattern; /* coded_block_pattern */
    uint8_t luma_mode, chroma_mode;
    uint8_t shapes[4];              /* of the partitions in each quarter of P_8X8 */
    Vector differences[16];         /* of the vectors from their predictions, in coding order */
    Block blocks[5][6];             /* its own, with the neighbours' above and to both sides */
    int8_t chroma_counts[2][3][3];  /* its own, with the neighbours' above and to the left */
    int16_t luma_dc[16], chroma_dc[2][4];
    int16_t levels[24][16];         /* in coding and zigzag order; for I_PCM, the samples */
} Macroblock;

#define BLOCK(macroblock, x, y) ((macroblock)->blocks[(y) + 1][(x) + 1])
#define BLOCK_X(index) (((index) & 1) | ((index) >> 1 & 2))
#define BLOCK_Y(index) (((index) >> 1 & 1) | ((index) >> 2 & 2))

/* Luminance, and below it Cb and Cr side by side. */
typedef uint8_t Samples[24][16];

/* A macroblock's last row and column before deblocking: luminance, Cb, Cr. */
typedef struct {
    uint8_t bottom[32], right[32];
} Edges;

/* What fast mode decision knows of a macroblock. */
typedef struct {
    uint16_t type;
    uint16_t sad; /* of its prediction */
} Outcome;

/* The upper ends of the first four ranges of SAD. */
typedef struct {
    int known; /* whether the previous frame had any inter macroblocks */
    int bounds[4];
} Ranges;

typedef struct {
    uint8_t luma[WINDOW_HEIGHT][WINDOW_WIDTH];
    uint8_t chroma[2][WINDOW_HEIGHT / 2][WINDOW_WIDTH / 2];
} Window;

/* All that the choice for one macroblock depends on. */
typedef struct {
    Samples source;
    Macroblock blank; /* the neighbours' blocks round absent ones */
    int neighbours;   /* those in the picture and the slice */
    uint8_t top[32], left[32], top_left[3], top_right[4];
    int qp, references, level;
    int lambda;        /* the worth of a bit, in 256ths of a squared error */
    int motion_lambda; /* the same in absolute error */
    Outcome collocated;
    int top_type, left_type;
} Context;

/* One way to code a macroblock. */
typedef struct {
    Samples samples; /* its prediction, and then its reconstruction */
    Macroblock coded;
    int sad; /* of an inter prediction */
    int bits;
    int64_t cost;
} Candidate;

typedef struct {
    int x, y; /* in 4x4 blocks */
    int shape;
} Partition;

typedef struct {
    Vector vector, predicted;
    int reference;
    int cost; /* the SATD, and the bits of the vector and the reference */
    uint8_t prediction[16 * 16];
} Motion;

/* A block at whole and half positions, from one sample before it to one after. */
typedef struct {
    uint8_t planes[4][18][32];
} Interpolated;

/* What the larger partitions have found in one reference. Most smaller ones have the same match as the whole
 * macroblock, and so can share its interpolation and its SATDs. */
typedef struct {
    Vector vectors[4]; /* for each quarter */
    Match match;
    Interpolated whole;
    uint64_t measured;     /* a bit for each offset from the match */
    uint16_t satds[55][16]; /* at each of those, for each block */
} Findings;

/* The bits of a macroblock or a header, before emulation prevention. */
typedef struct {
    uint64_t pending;
    int pending_bits, size;
    uint8_t bytes[512];
} Writer;

static inline uint8_t clip(int value) { return value < 0 ? 0 : value > 255 ? 255 : value; }

static inline int64_t rd_cost(const Context *context, int squared_error, int bits)
{
    return 256 * (int64_t)squared_error + (int64_t)context->lambda * bits;
}

/* Slices are runs of macroblocks, equal to within one. */
static inline int slice_start(int slice, int slices, int macroblocks)
{
    return (int64_t)slice * macroblocks / slices;
}

/* order.c */
Picture picture_at(const Settings *settings, int frame);

/* context.c */
void open_context(Context *context, int qp, int references, int level);
void take_left(Context *context, const Macroblock *left, const Edges *edges);
void take_top(Context *context, const Macroblock *top, const Edges *edges);
void take_top_left(Context *context, const Macroblock *top_left, const Edges *edges);
void take_top_right(Context *context, const Macroblock *top_right, const Edges *edges);
Edges edges_of(const Candidate *candidate);

/* decision.c and fast_decision.c */
void decide(const Context *context, const Window windows[], const Ranges *ranges, Candidate *best);
Ranges sad_ranges(const Outcome *outcomes, int count);
int skips_early(const Context *context, int sad);
unsigned fast_types(const Context *context, const Ranges *ranges, int sad);

/* intra.c and intra_4x4.c */
int edge_mean(int top_sum, int left_sum, int has, int log_size);
int predict_intra_16x16(const Context *context, Candidate *candidate);
void predict_intra_chroma(const Context *context, Candidate *candidate);
int code_intra_4x4(const Context *context, Candidate *candidate, int64_t limit, int lead);
int predicted_mode(const Macroblock *macroblock, int x, int y);

/* inter.c, refinement.c and interpolation.c */
void predict_skip(const Context *context, const Window windows[], Candidate *candidate);
void predict_inter(const Context *context, const Window windows[], int type, Findings findings[],
                   Candidate *candidate);
void refine(const Search *search, Partition part, Match match, Findings *found, Motion *motion);
void interpolate(Interpolated *block, int shape, const uint8_t *origin);
void quarter_block(uint8_t *to, const Interpolated *block, int shape, int x, int y);
void predict_chroma(const Window windows[], Candidate *candidate);

/* distortion.c; rows are 16 apart */
int block_satd(int shape, const uint8_t *source, const uint8_t *prediction);
void satd_of_each_block(uint16_t satds[16], const uint8_t *source, const uint8_t *prediction);
int squared_error_4x4(const uint8_t *source, const uint8_t *decoded);
int squared_error(const Samples source, const Samples decoded);

/* transform.c and residual.c */
void forward_4x4(int16_t coefficients[16], const uint8_t *source, const uint8_t *prediction);
int quantise_4x4(int16_t levels[16], const int16_t coefficients[16], int qp, int intra);
int quantise_dc(int16_t levels[], int32_t dc[], int count, int qp, int intra);
int add_residual(uint8_t *samples, const int16_t levels[16], int dc, int qp);
int chroma_qp(int qp);
int64_t code_block(const Context *context, Macroblock *coded, int index, uint8_t *samples, int intra);
void code_inter_luma(const Context *context, Candidate *candidate);
void code_intra_16x16(const Context *context, Candidate *candidate);
void code_chroma(const Context *context, Candidate *candidate, int intra);

/* deblock.c; the patches have 4 samples of the neighbours above and to the left */
void deblock(const Macroblock *macroblock, uint8_t luma[20][20], uint8_t chroma[2][12][12]);

/* bits.c, cavlc.c and headers.c. Each writer returns its bits, and with no Writer only counts them. */
void put_bits(Writer *writer, uint32_t value, int bits);
static inline int put(Writer *writer, uint32_t value, int bits)
{
    if (writer)
        put_bits(writer, value, bits);
    return bits;
}
int put_unsigned(Writer *writer, uint32_t value);
int put_signed(Writer *writer, int value);
void put_trailing_bits(Writer *writer);
int put_reference(Writer *writer, int reference, int references);
int put_luma_block(Writer *writer, const Macroblock *macroblock, int index);
int put_macroblock(Writer *writer, const Macroblock *macroblock, int references);
int level_for(const Settings *settings, int columns, int rows);
void put_sequence_parameters(Writer *writer, const Settings *settings, int width, int height);
void put_picture_parameters(Writer *writer, const Settings *settings);
void put_slice_header(Writer *writer, Picture picture, int first_macroblock);

/* slice.c */
int write_slice(uint8_t *stream, int capacity, const Settings *settings, Picture picture, int width, int height,
                const Macroblock *macroblocks, int first, int end);

#endif
