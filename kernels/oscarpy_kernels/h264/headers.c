/* Parameter sets and slice headers (7.3.2, 7.3.3, E.1.1), each with its NAL unit header. */

#include "h264.h"

enum { NAL_SLICE = 1, NAL_IDR_SLICE = 5, NAL_SEQUENCE = 7, NAL_PICTURE = 8 };

#define FRAME_NUM_BITS (REFERENCES < 16 ? 4 : 5)

/* What players take where a stream gives no frame rate. */
#define USUAL_FRAME_RATE 25

/* Table A-1. A constant QP puts no bound on the bit rate, so the level is chosen by the other limits. Only the
 * finished stream shows whether it needs a higher one. */
static const struct {
    int idc, macroblocks_a_second, frame_macroblocks, buffer_macroblocks, vertical_reach;
} levels[] = {
    {10, 1485, 99, 396, 64},           {11, 3000, 396, 900, 128},          {12, 6000, 396, 2376, 128},
    {13, 11880, 396, 2376, 128},       {21, 19800, 792, 4752, 256},        {22, 20250, 1620, 8100, 256},
    {30, 40500, 1620, 8100, 256},      {31, 108000, 3600, 18000, 512},     {32, 216000, 5120, 20480, 512},
    {40, 245760, 8192, 32768, 512},    {42, 522240, 8704, 34816, 512},     {50, 589824, 22080, 110400, 512},
    {51, 983040, 36864, 184320, 512},  {52, 2073600, 36864, 184320, 512},  {60, 4177920, 139264, 696320, 8192},
    {61, 8355840, 139264, 696320, 8192}, {62, 16711680, 139264, 696320, 8192},
};

static int has_frame_rate(const Settings *settings)
{
    return settings->rate_numerator > 0 && settings->rate_denominator > 0;
}

/* The lowest level that holds the pictures (A.3.1), or else the highest. */
int level_for(const Settings *settings, int columns, int rows)
{
    int64_t size = columns * rows, side = max(columns, rows);
    int64_t frames = has_frame_rate(settings) ? settings->rate_numerator : USUAL_FRAME_RATE;
    int64_t seconds = has_frame_rate(settings) ? settings->rate_denominator : 1;
    int level = 0, last = sizeof levels / sizeof *levels - 1;
    while (level < last &&
           (size > levels[level].frame_macroblocks || side * side > 8 * levels[level].frame_macroblocks ||
            size * REFERENCES > levels[level].buffer_macroblocks || REACH_Y >= levels[level].vertical_reach ||
            size * frames > levels[level].macroblocks_a_second * seconds ||
            frames > (levels[level].idc < 60 ? 172 : 300) * seconds))
        level++;
    return levels[level].idc;
}

static void put_nal_header(Writer *writer, int type) { put(writer, 3 << 5 | type, 8); }

/* Returns the flag. */
static int put_flag(Writer *writer, int flag)
{
    put(writer, flag != 0, 1);
    return flag;
}

static void put_usability(Writer *writer, const Settings *settings)
{
    if (put_flag(writer, settings->aspect_width > 0 && settings->aspect_height > 0)) {
        put(writer, 255, 8); /* Extended_SAR */
        put(writer, settings->aspect_width & 0xffff, 16);
        put(writer, settings->aspect_height & 0xffff, 16);
    }
    put_flag(writer, 0); /* overscan_info_present_flag */
    if (put_flag(writer, settings->full_range)) {
        put(writer, 5, 3);   /* video_format: unspecified */
        put_flag(writer, 1); /* video_full_range_flag */
        put_flag(writer, 0); /* colour_description_present_flag */
    }
    if (put_flag(writer, settings->chroma_siting > 0 && settings->chroma_siting <= 5)) {
        put_unsigned(writer, settings->chroma_siting); /* in the top field, */
        put_unsigned(writer, settings->chroma_siting); /* and in the bottom one */
    }
    if (put_flag(writer, has_frame_rate(settings))) {
        put(writer, settings->rate_denominator, 32);
        put(writer, 2u * settings->rate_numerator, 32); /* a frame is two ticks */
        put_flag(writer, 1);                            /* fixed_frame_rate_flag */
    }
    put(writer, 0, 3);        /* no HRD parameters, and no pic_struct */
    put_flag(writer, 1);      /* bitstream_restriction_flag */
    put_flag(writer, 1);      /* motion_vectors_over_pic_boundaries_flag */
    put_unsigned(writer, 0);  /* max_bytes_per_pic_denom: no limit */
    put_unsigned(writer, 0);  /* max_bits_per_mb_denom: no limit */
    put_unsigned(writer, 10); /* log2_max_mv_length_horizontal */
    put_unsigned(writer, 10); /* log2_max_mv_length_vertical */
    put_unsigned(writer, 0);  /* max_num_reorder_frames */
    put_unsigned(writer, REFERENCES);
}

void put_sequence_parameters(Writer *writer, const Settings *settings, int width, int height)
{
    int columns = MBS(width), rows = MBS(height);
    put_nal_header(writer, NAL_SEQUENCE);
    put(writer, 66, 8);   /* Baseline, */
    put(writer, 0xc0, 8); /* constrained */
    put(writer, level_for(settings, columns, rows), 8);
    put_unsigned(writer, 0); /* seq_parameter_set_id */
    put_unsigned(writer, FRAME_NUM_BITS - 4);
    put_unsigned(writer, 2); /* pic_order_cnt_type: pictures are shown in coding order */
    put_unsigned(writer, REFERENCES);
    put_flag(writer, 0); /* gaps_in_frame_num_value_allowed_flag */
    put_unsigned(writer, columns - 1);
    put_unsigned(writer, rows - 1);
    put_flag(writer, 1); /* frame_mbs_only_flag */
    put_flag(writer, 1); /* direct_8x8_inference_flag */
    if (put_flag(writer, width % 16 || height % 16)) {
        put_unsigned(writer, 0);
        put_unsigned(writer, (16 * columns - width) / 2);
        put_unsigned(writer, 0);
        put_unsigned(writer, (16 * rows - height) / 2);
    }
    put_flag(writer, 1); /* vui_parameters_present_flag */
    put_usability(writer, settings);
    put_trailing_bits(writer);
}

void put_picture_parameters(Writer *writer, const Settings *settings)
{
    put_nal_header(writer, NAL_PICTURE);
    put_unsigned(writer, 0); /* pic_parameter_set_id */
    put_unsigned(writer, 0); /* seq_parameter_set_id */
    put_flag(writer, 0);     /* entropy_coding_mode_flag: CAVLC */
    put_flag(writer, 0);     /* bottom_field_pic_order_in_frame_present_flag */
    put_unsigned(writer, 0); /* num_slice_groups_minus1 */
    put_unsigned(writer, REFERENCES - 1);
    put_unsigned(writer, 0); /* num_ref_idx_l1_default_active_minus1 */
    put(writer, 0, 3);       /* no weighted prediction */
    put_signed(writer, clamp(settings->qp, 0, 51) - 26);
    put_signed(writer, 0); /* pic_init_qs_minus26 */
    put_signed(writer, 0); /* chroma_qp_index_offset */
    put_flag(writer, 1);   /* deblocking_filter_control_present_flag */
    put_flag(writer, 0);   /* constrained_intra_pred_flag */
    put_flag(writer, 0);   /* redundant_pic_cnt_present_flag */
    put_trailing_bits(writer);
}

void put_slice_header(Writer *writer, Picture picture, int first_macroblock)
{
    put_nal_header(writer, picture.references ? NAL_SLICE : NAL_IDR_SLICE);
    put_unsigned(writer, first_macroblock);
    put_unsigned(writer, picture.references ? 0 : 2); /* slice_type: P or I */
    put_unsigned(writer, 0);                          /* pic_parameter_set_id */
    put(writer, picture.frame_num % (1 << FRAME_NUM_BITS), FRAME_NUM_BITS);
    if (picture.references) {
        if (put_flag(writer, picture.references != REFERENCES))
            put_unsigned(writer, picture.references - 1);
        put_flag(writer, 0); /* ref_pic_list_modification_flag_l0 */
        put_flag(writer, 0); /* adaptive_ref_pic_marking_mode_flag: a sliding window */
    } else {
        put_unsigned(writer, picture.idr_pic_id);
        put_flag(writer, 0); /* no_output_of_prior_pics_flag */
        put_flag(writer, 0); /* long_term_reference_flag */
    }
    put_signed(writer, 0);   /* slice_qp_delta */
    put_unsigned(writer, 2); /* disable_deblocking_filter_idc: filter, but not across the edges of slices */
    put_signed(writer, 0);   /* slice_alpha_c0_offset_div2 */
    put_signed(writer, 0);   /* slice_beta_offset_div2 */
}
