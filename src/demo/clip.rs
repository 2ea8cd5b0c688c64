//! The demo camera's pictures: a ball before colour bars, as H.264 with no compression. Each
//! macroblock is either sent as it is (I_PCM) or skipped, which needs no encoder library.

pub const FRAME_RATE: u32 = 15;
const KEYFRAME_EVERY: u32 = 2 * FRAME_RATE;
/// In macroblocks of 16 by 16 pixels. A keyframe of this size fits one RTSP packet.
const COLUMNS: u32 = 16;
const ROWS: u32 = 9;
/// Y, Cb and Cr.
const BARS: [[u8; 3]; 8] = [
    [180, 128, 128],
    [162, 44, 142],
    [131, 156, 44],
    [112, 72, 58],
    [84, 184, 198],
    [65, 100, 212],
    [35, 212, 114],
    [30, 128, 128],
];
const BALL: [u8; 3] = [235, 128, 128];
const RADIUS: u32 = 14;

/// A NAL unit as it is written, bit by bit.
struct Unit {
    bytes: Vec<u8>,
    free_bits: u32,
}

impl Unit {
    fn new(start: &[u8]) -> Self {
        Self {
            bytes: start.to_vec(),
            free_bits: 0,
        }
    }

    fn bits(&mut self, value: u32, count: u32) -> &mut Self {
        for bit in (0..count).rev() {
            if self.free_bits == 0 {
                self.bytes.push(0);
                self.free_bits = 8;
            }
            self.free_bits -= 1;
            let last = self.bytes.len() - 1;
            self.bytes[last] |= u8::from(value >> bit & 1 == 1) << self.free_bits;
        }
        self
    }

    /// Exp-Golomb.
    fn numbers(&mut self, values: &[u32]) -> &mut Self {
        values.iter().fold(self, |unit, value| {
            unit.bits(value + 1, 2 * (value + 1).ilog2() + 1)
        })
    }

    /// No sample is zero and the headers have no long run of zeros, so nothing needs escaping.
    fn end(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.bits(1, 1).bytes)
    }
}

pub fn parameter_sets() -> [Vec<u8>; 2] {
    // Constrained Baseline, level 3.1; four bits of frame number, pictures in their order, one
    // reference.
    let mut sps = Unit::new(&[0x67, 66, 0xE0, 31]);
    sps.numbers(&[0, 0, 2, 1])
        .bits(0, 1)
        .numbers(&[COLUMNS - 1, ROWS - 1])
        .bits(0b1100, 4);
    // All defaults, but that slices can turn deblocking off.
    let mut pps = Unit::new(&[0x68]);
    pps.numbers(&[0, 0])
        .bits(0, 2)
        .numbers(&[0, 0, 0])
        .bits(0, 3)
        .numbers(&[0, 0, 0])
        .bits(0b100, 3);
    [sps.end(), pps.end()]
}

fn ball_at(frame: u32) -> [u32; 2] {
    [(COLUMNS, 5), (ROWS, 3)].map(|(blocks, speed)| {
        let room = blocks * 16 - 2 * RADIUS;
        RADIUS + (frame % (2 * room) * speed % (2 * room)).abs_diff(room)
    })
}

/// The samples of a macroblock: all of Y, then every second of Cb and of Cr.
fn macroblock(index: u32, [ball_x, ball_y]: [u32; 2]) -> impl Iterator<Item = u8> {
    [(0, 1), (1, 2), (2, 2)]
        .into_iter()
        .flat_map(move |(plane, step)| {
            let side = 16 / step;
            (0..side * side).map(move |at| {
                let (x, y) = (
                    index % COLUMNS * 16 + at % side * step,
                    index / COLUMNS * 16 + at / side * step,
                );
                let is_ball =
                    x.abs_diff(ball_x).pow(2) + y.abs_diff(ball_y).pow(2) <= RADIUS.pow(2);
                if is_ball {
                    BALL[plane]
                } else {
                    BARS[(x / (COLUMNS * 2)) as usize][plane]
                }
            })
        })
}

pub fn picture(frame: u32) -> Vec<u8> {
    let since_key = frame % KEYFRAME_EVERY;
    let is_key = since_key == 0;
    let mut unit = Unit::new(&[if is_key { 0x65 } else { 0x41 }]);
    unit.numbers(&[0, if is_key { 7 } else { 5 }, 0])
        .bits(since_key % 16, 4);
    if is_key {
        unit.numbers(&[frame / KEYFRAME_EVERY % 2]).bits(0, 2);
    } else {
        unit.bits(0, 3);
    }
    unit.numbers(&[0, 1]);
    let (ball, before, mut skipped) = (ball_at(frame), ball_at(frame.saturating_sub(1)), 0);
    for index in 0..COLUMNS * ROWS {
        let is_near = |[x, y]: [u32; 2]| {
            x.abs_diff(index % COLUMNS * 16 + 8)
                .max(y.abs_diff(index / COLUMNS * 16 + 8))
                <= RADIUS + 8
        };
        if is_key {
            unit.numbers(&[25]);
        } else if is_near(ball) || is_near(before) {
            unit.numbers(&[std::mem::take(&mut skipped), 30]);
        } else {
            skipped += 1;
            continue;
        }
        unit.free_bits = 0;
        unit.bytes.extend(macroblock(index, ball));
    }
    if skipped > 0 {
        unit.numbers(&[skipped]);
    }
    unit.end()
}
