//! One stream on its way from the camera's connection to all its viewers.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::{broadcast, watch};

use super::backlog::{self, Backlog};
use super::cache::GopCache;
use super::frame::{Format, Frame};

/// A frame that cannot be upgraded was too far behind.
pub type Frames = broadcast::Receiver<Weak<Frame>>;

/// How the last try to play a stream went.
#[derive(Clone, Debug)]
pub enum Playback {
    /// Nobody asks for it.
    Idle,
    Playing(Format),
    /// `reason` is the link's own wording, and is only ever shown.
    Failed {
        reason: String,
    },
}

#[derive(Debug, thiserror::Error)]
pub enum PlayError {
    #[error("its link has stopped")]
    LinkStopped,
    #[error("{reason}")]
    Camera { reason: String },
}

#[derive(Debug)]
pub struct Feed {
    viewers: watch::Sender<usize>,
    playback: watch::Sender<Playback>,
    frames: broadcast::Sender<Weak<Frame>>,
    /// Held while a frame is sent, so that a new viewer gets it either cached or live.
    buffers: Mutex<Buffers>,
}

#[derive(Debug, Default)]
struct Buffers {
    cache: GopCache,
    backlog: Backlog,
}

impl Default for Feed {
    fn default() -> Self {
        Self {
            viewers: watch::Sender::new(0),
            playback: watch::Sender::new(Playback::Idle),
            frames: broadcast::Sender::new(backlog::MAX_FRAMES),
            buffers: Mutex::default(),
        }
    }
}

impl Feed {
    pub fn viewers(&self) -> usize {
        *self.viewers.borrow()
    }

    /// The number of viewers, as it changes.
    pub fn demand(&self) -> watch::Receiver<usize> {
        self.viewers.subscribe()
    }

    /// Wakes whatever waits on [`Self::demand`], for when a stream is wanted for another reason.
    pub fn recheck_demand(&self) {
        self.viewers.send_modify(|_| {});
    }

    /// What was cached before is of no use after this.
    pub fn set_playback(&self, playback: Playback) {
        let mut buffers = self.buffers.lock();
        buffers.cache = GopCache::default();
        buffers.backlog.trim(self.frames.len());

        self.playback.send_replace(playback);
    }

    pub fn send(&self, frame: Frame) {
        let bytes = frame.bytes();
        let frame = Arc::new(frame);
        let mut buffers = self.buffers.lock();

        buffers.cache.push(&frame, bytes);
        let _ = self.frames.send(Arc::downgrade(&frame));

        buffers.backlog.push(frame, bytes);
        buffers.backlog.trim(self.frames.len());
    }
}

/// One viewer's place. The stream runs while there is one.
#[derive(Debug)]
pub struct Viewing(Weak<Feed>);

/// All that a new viewer is to be sent.
pub struct Subscription {
    /// The pictures since the last keyframe.
    pub cached: Vec<Arc<Frame>>,
    /// Whether the live pictures can follow the cached ones. If not, they can from a keyframe on.
    pub is_seamless: bool,
    pub live: Frames,
}

impl Viewing {
    pub fn new(feed: &Arc<Feed>) -> Self {
        feed.viewers.send_modify(|viewers| *viewers += 1);
        Self(Arc::downgrade(feed))
    }

    /// Waits for the camera to play, or for its next failure.
    pub async fn wait_for_format(&self) -> Result<Format, PlayError> {
        let mut playback = match self.0.upgrade() {
            Some(feed) => feed.playback.subscribe(),
            None => return Err(PlayError::LinkStopped),
        };
        if let Playback::Playing(format) = *playback.borrow_and_update() {
            return Ok(format);
        }

        loop {
            playback
                .changed()
                .await
                .map_err(|_| PlayError::LinkStopped)?;

            match playback.borrow_and_update().clone() {
                Playback::Idle => {}
                Playback::Playing(format) => return Ok(format),
                Playback::Failed { reason } => return Err(PlayError::Camera { reason }),
            }
        }
    }

    /// `None` if the link has stopped.
    pub fn subscribe(&self) -> Option<Subscription> {
        let feed = self.0.upgrade()?;
        let buffers = feed.buffers.lock();

        Some(Subscription {
            cached: buffers.cache.frames().to_vec(),
            is_seamless: buffers.cache.is_whole(),
            live: feed.frames.subscribe(),
        })
    }
}

impl Drop for Viewing {
    fn drop(&mut self) {
        if let Some(feed) = self.0.upgrade() {
            feed.viewers.send_modify(|viewers| *viewers -= 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use bytes::Bytes;

    use super::*;
    use crate::links::video::{AudioCodec, Media, VideoCodec};

    #[test]
    fn a_new_viewer_gets_each_picture_once_cached_or_live() {
        let feed = Arc::new(Feed::default());
        let send = |time| {
            let media = Media::Video {
                codec: VideoCodec::H264,
                is_key: time == 1,
            };
            feed.send(Frame {
                media,
                time,
                payloads: Vec::new(),
            });
        };

        send(1);
        send(2);
        let mut subscription = Viewing::new(&feed).subscribe().unwrap();
        send(3);

        let cached: Vec<_> = subscription.cached.iter().map(|frame| frame.time).collect();
        assert_eq!(cached, [1, 2]);
        assert!(subscription.is_seamless);
        assert_eq!(
            subscription
                .live
                .try_recv()
                .unwrap()
                .upgrade()
                .unwrap()
                .time,
            3
        );
    }

    #[test]
    fn frames_wait_for_a_viewer_up_to_their_bytes_and_not_once_they_are_taken() {
        let feed = Arc::new(Feed::default());
        let mut live = Viewing::new(&feed).subscribe().unwrap().live;
        let payload = Bytes::from(vec![0; backlog::MAX_BYTES / 4]);
        let send = |time| {
            feed.send(Frame {
                media: Media::Audio(AudioCodec::Opus),
                time,
                payloads: vec![payload.clone()],
            });
        };
        let time_of = |frame: &Weak<Frame>| frame.upgrade().map(|frame| frame.time);

        for time in 0..5 {
            send(time);
        }
        let taken = [(); 5].map(|()| live.try_recv().unwrap());
        assert_eq!(
            taken.each_ref().map(time_of),
            [None, Some(1), Some(2), Some(3), Some(4)]
        );

        send(5);
        assert_eq!(taken.each_ref().map(time_of), [None; 5]);
        assert_eq!(time_of(&live.try_recv().unwrap()), Some(5));
    }
}
