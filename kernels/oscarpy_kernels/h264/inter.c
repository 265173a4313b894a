/* Vector prediction (8.4.1), and the search for the references and vectors of a macroblock's partitions. */

#include <limits.h>
#include <string.h>

#include "h264.h"

/* From level 3.1 on, two consecutive macroblocks may have 16 vectors (Table A-1). Lower levels keep to that too,
 * so that a finished stream can be given the higher level that its bit rate needs. */
#define MOST_VECTORS 8
/* MaxSubMbRectSize, up to level 3 (Table A-3). */
#define LARGEST_RECTANGLE 576

static const Block *corner_neighbour(const Macroblock *coded, Partition part)
{
    const Block *top_right = &BLOCK(coded, part.x + shape_width[part.shape] / 4, part.y - 1);
    return top_right->reference != ABSENT ? top_right : &BLOCK(coded, part.x - 1, part.y - 1);
}

/* Blocks that come later in coding order must still be absent. */
static Vector predicted_vector(const Macroblock *coded, Partition part, int reference)
{
    const Block *a = &BLOCK(coded, part.x - 1, part.y), *b = &BLOCK(coded, part.x, part.y - 1);
    const Block *c = corner_neighbour(coded, part);
    if (part.shape == SHAPE_16X8 || part.shape == SHAPE_8X16) {
        const Block *beside = part.shape == SHAPE_16X8 ? (part.y ? a : b) : (part.x ? c : a);
        if (beside->reference == reference)
            return beside->vector;
    }
    if (b->reference == ABSENT && c->reference == ABSENT)
        return a->vector;
    if ((a->reference == reference) + (b->reference == reference) + (c->reference == reference) == 1)
        return (a->reference == reference ? a : b->reference == reference ? b : c)->vector;
    return (Vector){median(a->vector.x, b->vector.x, c->vector.x),
                    median(a->vector.y, b->vector.y, c->vector.y)};
}

static const uint8_t *origin_in(const Window *window, Partition part)
{
    return &window->luma[WINDOW_Y + 4 * part.y][WINDOW_X + 4 * part.x];
}

static void set_motion(Macroblock *coded, Partition part, Vector vector, int reference, int qp)
{
    for (int y = 0; y < shape_height[part.shape] / 4; y++)
        for (int x = 0; x < shape_width[part.shape] / 4; x++)
            BLOCK(coded, part.x + x, part.y + y) = (Block){vector, reference, 0, MODE_DC, qp};
}

static int forbids_motion(const Block *block)
{
    return block->reference == ABSENT ||
           (block->reference == 0 && block->vector.x == 0 && block->vector.y == 0);
}

void predict_skip(const Context *context, const Window windows[], Candidate *candidate)
{
    Macroblock *coded = &candidate->coded;
    Partition whole = {0, 0, SHAPE_16X16};
    Vector vector = {0, 0};
    if (!forbids_motion(&BLOCK(coded, -1, 0)) && !forbids_motion(&BLOCK(coded, 0, -1)))
        vector = predicted_vector(coded, whole, 0);
    coded->type = P_SKIP;
    set_motion(coded, whole, vector, 0, context->qp);
    for (int i = 0; i < 8; i++)
        coded->chroma_counts[i / 4][1 + i / 2 % 2][1 + i % 2] = 0;

    Interpolated block;
    interpolate(&block, SHAPE_16X16,
                origin_in(windows, whole) + (vector.y >> 2) * WINDOW_WIDTH + (vector.x >> 2));
    quarter_block(candidate->samples[0], &block, SHAPE_16X16, vector.x & 3, vector.y & 3);
    predict_chroma(windows, candidate);
}

/* The best motion in the references from `first` up to `end`. Besides the predicted vector, a search starts
 * from zero, from the larger partition's vector or else the neighbours', and from the nearer reference's,
 * scaled. */
static void search_partition(const Context *context, const Window windows[], const Macroblock *coded,
                             Partition part, int first, int end, Findings findings[], Motion *best)
{
    int quarter = (part.y & 2) + part.x / 2;
    Motion motion;
    best->cost = INT_MAX;
    for (int r = first; r < end; r++) {
        Search search = {&context->source[4 * part.y][4 * part.x], origin_in(&windows[r], part), part.shape,
                         SEARCH_RANGE, context->motion_lambda, predicted_vector(coded, part, r), {{0, 0}}, 1};
        if (part.shape == SHAPE_16X16) {
            search.starts[search.start_count++] = BLOCK(coded, -1, 0).vector;
            search.starts[search.start_count++] = BLOCK(coded, 0, -1).vector;
            search.starts[search.start_count++] = corner_neighbour(coded, part)->vector;
        } else {
            search.starts[search.start_count++] = findings[r].vectors[quarter];
        }
        if (r > first)
            search.starts[search.start_count++] =
                (Vector){motion.vector.x * (r + 1) / r, motion.vector.y * (r + 1) / r};
        refine(&search, part, search_block(SEARCH, &search), &findings[r], &motion);
        for (int i = 0; i < 4; i++)
            if (part.shape == SHAPE_16X16 || (part.shape == SHAPE_8X8 && i == quarter))
                findings[r].vectors[i] = motion.vector;
        motion.reference = r;
        if (part.shape <= SHAPE_8X8)
            motion.cost += context->motion_lambda * put_reference(0, r, context->references);
        if (motion.cost < best->cost)
            *best = motion;
    }
}

/* Cuts a square into partitions of one shape, and predicts them. Their vectors' differences go in from
 * `*vectors` on. Returns the cost. */
static int predict_square(const Context *context, const Window windows[], Partition square, int shape,
                          int first, int end, Findings findings[], Candidate *candidate, int *vectors)
{
    int side = shape_width[square.shape], width = shape_width[shape], height = shape_height[shape], cost = 0;
    for (int y = 0; y < side; y += height) {
        for (int x = 0; x < side; x += width) {
            Partition part = {square.x + x / 4, square.y + y / 4, shape};
            Motion motion;
            search_partition(context, windows, &candidate->coded, part, first, end, findings, &motion);
            set_motion(&candidate->coded, part, motion.vector, motion.reference, context->qp);
            candidate->coded.differences[(*vectors)++] =
                (Vector){motion.vector.x - motion.predicted.x, motion.vector.y - motion.predicted.y};
            for (int row = 0; row < height; row++)
                for (int column = 0; column < width; column += 4)
                    memcpy(&candidate->samples[4 * part.y + row][4 * part.x + column],
                           &motion.prediction[16 * row + column], 4);
            cost += motion.cost;
        }
    }
    return cost;
}

/* The samples in the rectangle round all that a quarter is predicted from, with the filter's reach (A.3.3). */
static int rectangle_size(const Macroblock *coded, Partition square)
{
    int left = INT_MAX, right = INT_MIN, top = INT_MAX, bottom = INT_MIN;
    for (int y = 0; y < 2; y++) {
        for (int x = 0; x < 2; x++) {
            Vector vector = BLOCK(coded, square.x + x, square.y + y).vector;
            int column = 4 * x + (vector.x >> 2), row = 4 * y + (vector.y >> 2);
            left = min(left, column), right = max(right, column + 3);
            top = min(top, row), bottom = max(bottom, row + 3);
        }
    }
    return (right - left + 6) * (bottom - top + 6);
}

/* Each quarter takes the reference that suits it whole, and then the cheapest shape that the level allows. */
static void predict_quarters(const Context *context, const Window windows[], Findings findings[],
                             Candidate *candidate)
{
    int vectors = 0;
    for (int quarter = 0; quarter < 4; quarter++) {
        Partition square = {quarter % 2 * 2, quarter / 2 * 2, SHAPE_8X8};
        Candidate trial = *candidate;
        int first = 0, end = context->references, least = INT_MAX, before = vectors, reference_cost = 0;
        for (int shape = SHAPE_8X8; shape <= SHAPE_4X4; shape++) {
            int after = before;
            int cost = predict_square(context, windows, square, shape, first, end, findings, &trial, &after) +
                       reference_cost + context->motion_lambda * put_unsigned(0, shape - SHAPE_8X8);
            first = BLOCK(&trial.coded, square.x, square.y).reference, end = first + 1;
            reference_cost = context->motion_lambda * put_reference(0, first, context->references);
            trial.coded.shapes[quarter] = shape;
            if (cost < least && after + 3 - quarter <= MOST_VECTORS &&
                (context->level > 30 || rectangle_size(&trial.coded, square) <= LARGEST_RECTANGLE))
                least = cost, vectors = after, *candidate = trial;
        }
    }
}

/* Searches and predicts a macroblock of the type. P_16X16 must come first. */
void predict_inter(const Context *context, const Window windows[], int type, Findings findings[],
                   Candidate *candidate)
{
    Partition whole = {0, 0, SHAPE_16X16};
    int vectors = 0;
    candidate->coded.type = type;
    if (type == P_8X8)
        predict_quarters(context, windows, findings, candidate);
    else
        predict_square(context, windows, whole, type, 0, context->references, findings, candidate, &vectors);
    predict_chroma(windows, candidate);
}
