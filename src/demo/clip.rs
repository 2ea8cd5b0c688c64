//! The demo camera's pictures: a ball that bounces before colour bars.

use super::h264::{self, MACROBLOCK_SAMPLES, MACROBLOCK_SIZE, PictureKind, Slice};

pub const FRAME_RATE: u32 = 15;
const KEYFRAME_INTERVAL: u32 = 2 * FRAME_RATE;

/// In macroblocks. A keyframe of this size fits one RTSP packet.
const COLUMNS: u32 = 16;
const ROWS: u32 = 9;
/// In pixels.
const WIDTH: u32 = COLUMNS * MACROBLOCK_SIZE;
const HEIGHT: u32 = ROWS * MACROBLOCK_SIZE;

/// Y, Cb and Cr.
type Colour = [u8; 3];

/// For each of Y, Cb and Cr, the pixels from one sample to the next.
const SAMPLE_SPACING: [usize; 3] = [1, 2, 2];

const BARS: [Colour; 8] = [
    [180, 128, 128],
    [162, 44, 142],
    [131, 156, 44],
    [112, 72, 58],
    [84, 184, 198],
    [65, 100, 212],
    [35, 212, 114],
    [30, 128, 128],
];
const BAR_WIDTH: u32 = WIDTH / BARS.len() as u32;

const BALL: Colour = [235, 128, 128];
const RADIUS: u32 = 14;
/// In pixels a frame.
const SPEED_ACROSS: u32 = 5;
const SPEED_DOWN: u32 = 3;

#[derive(Clone, Copy)]
struct Pixel {
    x: u32,
    y: u32,
}

/// The sequence and the picture parameter set.
pub fn parameter_sets() -> [Vec<u8>; 2] {
    [
        h264::sequence_parameter_set(COLUMNS, ROWS),
        h264::picture_parameter_set(),
    ]
}

/// One NAL unit. Between keyframes, it has only the macroblocks that the ball enters or leaves.
pub fn picture(frame: u32) -> Vec<u8> {
    let since_key = frame % KEYFRAME_INTERVAL;
    let is_key = since_key == 0;
    let mut slice = Slice::new(if is_key {
        let id = frame / KEYFRAME_INTERVAL % 2;
        PictureKind::Key { id }
    } else {
        PictureKind::Predicted { since_key }
    });

    let ball = ball_at(frame);
    let ball_before = ball_at(frame.saturating_sub(1));
    for index in 0..COLUMNS * ROWS {
        let corner = Pixel {
            x: index % COLUMNS * MACROBLOCK_SIZE,
            y: index / COLUMNS * MACROBLOCK_SIZE,
        };

        if is_key || may_touch(ball, corner) || may_touch(ball_before, corner) {
            slice.send(&macroblock(corner, ball));
        } else {
            slice.skip();
        }
    }

    slice.finish()
}

/// The ball's centre.
fn ball_at(frame: u32) -> Pixel {
    Pixel {
        x: bounce(frame, WIDTH, SPEED_ACROSS),
        y: bounce(frame, HEIGHT, SPEED_DOWN),
    }
}

/// The ball's place along one side of the picture, as it goes there and back.
fn bounce(frame: u32, side: u32, speed: u32) -> u32 {
    let travel = side - 2 * RADIUS;
    let round_trip = 2 * travel;
    let covered = frame % round_trip * speed % round_trip;

    RADIUS + covered.abs_diff(travel)
}

/// Whether the square around the ball meets the macroblock with this top left corner.
fn may_touch(ball: Pixel, corner: Pixel) -> bool {
    let half = MACROBLOCK_SIZE / 2;
    let reach = RADIUS + half;

    ball.x.abs_diff(corner.x + half) <= reach && ball.y.abs_diff(corner.y + half) <= reach
}

/// The samples of the macroblock with this top left corner.
fn macroblock(corner: Pixel, ball: Pixel) -> [u8; MACROBLOCK_SAMPLES] {
    let mut samples = [0; MACROBLOCK_SAMPLES];
    let mut next = 0;

    for (plane, spacing) in SAMPLE_SPACING.into_iter().enumerate() {
        for y in (corner.y..corner.y + MACROBLOCK_SIZE).step_by(spacing) {
            for x in (corner.x..corner.x + MACROBLOCK_SIZE).step_by(spacing) {
                samples[next] = colour_at(Pixel { x, y }, ball)[plane];
                next += 1;
            }
        }
    }

    samples
}

fn colour_at(pixel: Pixel, ball: Pixel) -> Colour {
    let distance_squared = pixel.x.abs_diff(ball.x).pow(2) + pixel.y.abs_diff(ball.y).pow(2);

    if distance_squared <= RADIUS.pow(2) {
        BALL
    } else {
        BARS[(pixel.x / BAR_WIDTH) as usize]
    }
}
