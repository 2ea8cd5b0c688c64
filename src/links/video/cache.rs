//! The pictures since the last keyframe, so that a new viewer need not wait for the next one.

use std::sync::Arc;

use super::frame::{Frame, Media};

/// Beyond this size only the keyframe is kept.
const MAX_BYTES: usize = 8 << 20;
/// Browsers hold no more than some hundreds that they have yet to decode.
const MAX_FRAMES: usize = 600;

#[derive(Debug, Default)]
pub struct GopCache {
    frames: Vec<Arc<Frame>>,
    bytes: usize,
    is_whole: bool,
}

impl GopCache {
    /// `bytes` is the frame's size. Sound is not kept.
    pub fn push(&mut self, frame: &Arc<Frame>, bytes: usize) {
        let Media::Video { is_key, .. } = frame.media else {
            return;
        };

        if is_key {
            self.frames.clear();
            self.frames.push(frame.clone());
            self.bytes = bytes;
            self.is_whole = true;
        } else if self.is_whole && self.has_room_for(bytes) {
            self.frames.push(frame.clone());
            self.bytes += bytes;
        } else {
            self.frames.truncate(1);
            self.is_whole = false;
        }
    }

    fn has_room_for(&self, bytes: usize) -> bool {
        self.bytes + bytes <= MAX_BYTES && self.frames.len() < MAX_FRAMES
    }

    pub fn frames(&self) -> &[Arc<Frame>] {
        &self.frames
    }

    /// Whether it holds every picture since its keyframe, so that the next one can follow them.
    pub fn is_whole(&self) -> bool {
        self.is_whole
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::links::video::VideoCodec;

    #[test]
    fn the_cache_holds_the_last_group_of_pictures_or_only_its_keyframe() {
        let mut cache = GopCache::default();
        let mut push = |time, is_key, bytes| {
            let codec = VideoCodec::H264;
            let frame = Frame {
                media: Media::Video { codec, is_key },
                time,
                payloads: Vec::new(),
            };
            cache.push(&Arc::new(frame), bytes);

            let times: Vec<_> = cache.frames().iter().map(|frame| frame.time).collect();
            (times, cache.is_whole())
        };

        assert_eq!(push(1, false, 10), (vec![], false));
        assert_eq!(push(2, true, 10), (vec![2], true));
        assert_eq!(push(3, false, 10), (vec![2, 3], true));
        assert_eq!(push(4, false, MAX_BYTES), (vec![2], false));
        assert_eq!(push(5, false, 10), (vec![2], false));
        assert_eq!(push(6, true, 10), (vec![6], true));
    }
}
