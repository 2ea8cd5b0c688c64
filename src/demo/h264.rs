//! Writes H.264 with no compression. Each macroblock is either sent as it is (I_PCM) or skipped,
//! which needs no encoder library. The comments name the standard's syntax elements.

/// The side of a macroblock, in pixels.
pub const MACROBLOCK_SIZE: u32 = 16;
/// In 4:2:0: one of Y for each pixel, and one each of Cb and Cr for every four.
pub const MACROBLOCK_SAMPLES: usize = 256 + 64 + 64;

// The first byte of a NAL unit: its priority and its type.
const NAL_SPS: u8 = 0x67;
const NAL_PPS: u8 = 0x68;
const NAL_IDR_SLICE: u8 = 0x65;
const NAL_SLICE: u8 = 0x41;

/// Constrained Baseline, level 3.1.
const PROFILE_AND_LEVEL: [u8; 3] = [66, 0xE0, 31];
const FRAME_NUM_BITS: u32 = 4;

const SLICE_TYPE_P: u32 = 5;
const SLICE_TYPE_I: u32 = 7;
const I_PCM_IN_I_SLICE: u32 = 25;
const I_PCM_IN_P_SLICE: u32 = 30;

/// `columns` and `rows` count macroblocks.
pub fn sequence_parameter_set(columns: u32, rows: u32) -> Vec<u8> {
    let mut nal = NalUnit::new(NAL_SPS);
    nal.aligned_bytes(&PROFILE_AND_LEVEL);

    nal.golomb(0); // seq_parameter_set_id
    nal.golomb(FRAME_NUM_BITS - 4); // log2_max_frame_num_minus4
    nal.golomb(2); // pic_order_cnt_type: pictures are shown in the order sent
    nal.golomb(1); // max_num_ref_frames
    nal.bits(0, 1); // gaps_in_frame_num_value_allowed_flag

    nal.golomb(columns - 1); // pic_width_in_mbs_minus1
    nal.golomb(rows - 1); // pic_height_in_map_units_minus1
    nal.bits(0b11, 2); // frame_mbs_only_flag, direct_8x8_inference_flag
    nal.bits(0, 2); // frame_cropping_flag, vui_parameters_present_flag
    nal.finish()
}

/// All defaults, except that slices can turn deblocking off.
pub fn picture_parameter_set() -> Vec<u8> {
    let mut nal = NalUnit::new(NAL_PPS);
    nal.golomb(0); // pic_parameter_set_id
    nal.golomb(0); // seq_parameter_set_id
    nal.bits(0, 2); // entropy_coding_mode_flag, bottom_field_pic_order_in_frame_present_flag

    nal.golomb(0); // num_slice_groups_minus1
    nal.golomb(0); // num_ref_idx_l0_default_active_minus1
    nal.golomb(0); // num_ref_idx_l1_default_active_minus1
    nal.bits(0, 3); // weighted_pred_flag, weighted_bipred_idc

    nal.golomb(0); // pic_init_qp_minus26
    nal.golomb(0); // pic_init_qs_minus26
    nal.golomb(0); // chroma_qp_index_offset
    nal.bits(1, 1); // deblocking_filter_control_present_flag
    nal.bits(0, 2); // constrained_intra_pred_flag, redundant_pic_cnt_present_flag
    nal.finish()
}

#[derive(Clone, Copy)]
pub enum PictureKind {
    /// Two keyframes in a row must differ in `id`.
    Key {
        id: u32,
    },
    Predicted {
        since_key: u32,
    },
}

/// One whole picture, written macroblock by macroblock from the top left.
pub struct Slice {
    nal: NalUnit,
    kind: PictureKind,
    /// Macroblocks skipped since the last that was sent.
    skipped: u32,
}

impl Slice {
    pub fn new(kind: PictureKind) -> Self {
        let mut nal = match kind {
            PictureKind::Key { id } => {
                let mut nal = Self::begin(NAL_IDR_SLICE, SLICE_TYPE_I, 0);
                nal.golomb(id); // idr_pic_id
                nal.bits(0, 2); // no_output_of_prior_pics_flag, long_term_reference_flag
                nal
            }
            PictureKind::Predicted { since_key } => {
                let mut nal = Self::begin(NAL_SLICE, SLICE_TYPE_P, since_key);
                nal.bits(0, 3); // three flags, each of which would change the references
                nal
            }
        };

        nal.golomb(0); // slice_qp_delta
        nal.golomb(1); // disable_deblocking_filter_idc
        Self {
            nal,
            kind,
            skipped: 0,
        }
    }

    fn begin(nal_header: u8, slice_type: u32, frame_num: u32) -> NalUnit {
        let mut nal = NalUnit::new(nal_header);

        nal.golomb(0); // first_mb_in_slice
        nal.golomb(slice_type);
        nal.golomb(0); // pic_parameter_set_id
        nal.bits(frame_num, FRAME_NUM_BITS);
        nal
    }

    /// Keeps the macroblock of the picture before, so not for a keyframe.
    pub fn skip(&mut self) {
        self.skipped += 1;
    }

    /// `samples` are the macroblock's Y, then Cb, then Cr. None may be zero.
    pub fn send(&mut self, samples: &[u8; MACROBLOCK_SAMPLES]) {
        match self.kind {
            PictureKind::Key { .. } => self.nal.golomb(I_PCM_IN_I_SLICE),
            PictureKind::Predicted { .. } => {
                self.nal.golomb(self.skipped); // mb_skip_run
                self.nal.golomb(I_PCM_IN_P_SLICE);
                self.skipped = 0;
            }
        }

        self.nal.aligned_bytes(samples);
    }

    pub fn finish(mut self) -> Vec<u8> {
        if self.skipped > 0 {
            self.nal.golomb(self.skipped); // mb_skip_run
        }

        self.nal.finish()
    }
}

/// A NAL unit as it is written, bit by bit.
struct NalUnit {
    bytes: Vec<u8>,
    /// Of the last byte.
    free_bits: u32,
}

impl NalUnit {
    fn new(header: u8) -> Self {
        Self {
            bytes: vec![header],
            free_bits: 0,
        }
    }

    /// The lowest `count` bits of `value`.
    fn bits(&mut self, value: u32, count: u32) {
        for position in (0..count).rev() {
            if self.free_bits == 0 {
                self.bytes.push(0);
                self.free_bits = 8;
            }
            self.free_bits -= 1;

            let bit = ((value >> position) & 1) as u8;
            let last = self.bytes.len() - 1;
            self.bytes[last] |= bit << self.free_bits;
        }
    }

    /// An unsigned Exp-Golomb code. A signed 0 has the same code as an unsigned one.
    fn golomb(&mut self, value: u32) {
        let code = value + 1;
        self.bits(code, 2 * code.ilog2() + 1);
    }

    fn aligned_bytes(&mut self, bytes: &[u8]) {
        self.free_bits = 0;
        self.bytes.extend_from_slice(bytes);
    }

    /// No sample is zero and the headers have no long run of zeros, so nothing needs escaping.
    fn finish(mut self) -> Vec<u8> {
        self.bits(1, 1); // rbsp_stop_one_bit
        self.bytes
    }
}
