//! Measures a stream by the timestamps of its pictures.

use super::facts::{Facts, Problem, round_to_tenths};
use crate::links::VideoCodec;

const TICKS_PER_SECOND: f64 = VideoCodec::CLOCK_RATE as f64;
/// The frame rate and the order of frames are judged over two seconds of the stream.
const WINDOW_TICKS: i64 = 2 * VideoCodec::CLOCK_RATE as i64;
/// One step back in a window is a bad timestamp; this many are B-frames.
const B_FRAME_STEPS_BACK: u32 = 3;
/// A frame rate that differs by less than this share is jitter, and must not make the twin change.
const RATE_DEADBAND: f64 = 0.05;

#[derive(Default)]
pub struct Meter {
    window: Window,
    /// `None` before the first keyframe, and after a jump in time.
    ticks_since_key: Option<i64>,
}

#[derive(Default)]
struct Window {
    ticks: i64,
    steps: u32,
    steps_back: u32,
}

impl Meter {
    /// `step` is the ticks since the picture before, if they can be believed.
    pub fn on_picture(&mut self, step: Option<i64>, facts: &mut Facts) {
        let Some(step) = step else {
            self.ticks_since_key = None;
            return;
        };
        if let Some(ticks) = &mut self.ticks_since_key {
            *ticks += step;
        }

        self.window.add(step);
        if self.window.ticks >= WINDOW_TICKS {
            self.window.judge(facts);
            self.window = Window::default();
        }
    }

    /// The last picture was a keyframe.
    pub fn on_keyframe(&mut self, facts: &mut Facts) {
        if let Some(ticks) = self.ticks_since_key {
            facts.keyframe_interval = Some(round_to_tenths(ticks as f64 / TICKS_PER_SECOND));
        }
        self.ticks_since_key = Some(0);
    }
}

impl Window {
    fn add(&mut self, step: i64) {
        self.ticks += step;
        self.steps = self.steps.saturating_add(1);
        if step < 0 {
            self.steps_back = self.steps_back.saturating_add(1);
        }
    }

    fn judge(&self, facts: &mut Facts) {
        let rate = round_to_tenths(f64::from(self.steps) * TICKS_PER_SECOND / self.ticks as f64);
        let is_jitter = facts
            .frame_rate
            .is_some_and(|old| (old - rate).abs() < old * RATE_DEADBAND);
        if !is_jitter {
            facts.frame_rate = Some(rate);
        }

        facts.problem = (self.steps_back >= B_FRAME_STEPS_BACK).then_some(Problem::BFrames);
    }
}
