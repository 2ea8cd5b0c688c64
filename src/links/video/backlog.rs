//! The frames that some viewer has yet to take. Viewers are sent weak references, so this alone
//! decides how much memory a slow one holds.

use std::collections::VecDeque;
use std::sync::Arc;

use super::frame::Frame;

/// A viewer that is this many frames or bytes behind goes on at the next keyframe.
pub const MAX_FRAMES: usize = 512;
pub const MAX_BYTES: usize = 16 << 20;

#[derive(Debug, Default)]
pub struct Backlog {
    /// Oldest first.
    frames: VecDeque<Held>,
    bytes: usize,
}

#[derive(Debug)]
struct Held {
    _frame: Arc<Frame>,
    bytes: usize,
}

impl Backlog {
    /// `bytes` is the frame's size.
    pub fn push(&mut self, frame: Arc<Frame>, bytes: usize) {
        self.bytes += bytes;
        self.frames.push_back(Held {
            _frame: frame,
            bytes,
        });
    }

    /// Keeps the latest `untaken` frames, as far as they fit.
    pub fn trim(&mut self, untaken: usize) {
        while self.frames.len() > untaken || self.bytes > MAX_BYTES {
            let Some(oldest) = self.frames.pop_front() else {
                return;
            };
            self.bytes -= oldest.bytes;
        }
    }
}
