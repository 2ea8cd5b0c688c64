//! One stream on its way from the camera's connection to all its viewers.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::sync::{broadcast, watch};
use url::Url;

use super::VideoCodec;

/// The frames since the last keyframe are kept up to this size. Beyond it only that keyframe is.
const MAX_CACHE_BYTES: usize = 8 << 20;
/// Browsers hold no more than some hundreds that they have yet to decode.
const MAX_CACHE_FRAMES: usize = 600;
/// A viewer that is this many frames or bytes behind goes on at the next keyframe.
const BACKLOG: usize = 512;
const BACKLOG_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AudioCodec {
    Opus,
    Pcmu,
    Pcma,
}

impl AudioCodec {
    pub const ALL: [Self; 3] = [Self::Opus, Self::Pcmu, Self::Pcma];

    /// As SDP spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Opus => "opus",
            Self::Pcmu => "PCMU",
            Self::Pcma => "PCMA",
        }
    }

    pub fn clock_rate(self) -> u32 {
        if self == Self::Opus { 48_000 } else { 8000 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub video: VideoCodec,
    pub audio: Option<AudioCodec>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Media {
    Video { codec: VideoCodec, is_key: bool },
    Audio(AudioCodec),
}

/// A picture, or a packet of sound.
#[derive(Debug)]
pub struct Frame {
    pub media: Media,
    /// In ticks of its codec's clock. It runs on when the camera restarts.
    pub time: u32,
    /// RTP payloads that fit any path.
    pub payloads: Vec<Bytes>,
}

impl Frame {
    pub fn bytes(&self) -> usize {
        self.payloads.iter().map(Bytes::len).sum()
    }
}

/// A frame that is gone was too far behind.
type Frames = broadcast::Receiver<Weak<Frame>>;

/// What the twin reports of a stream.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Facts {
    pub codec: Option<String>,
    pub audio: Option<&'static str>,
    pub size: Option<(u32, u32)>,
    pub frame_rate: Option<f64>,
    pub keyframe_interval: Option<f64>,
    pub problem: Option<String>,
}

#[derive(Debug, Default)]
struct Cache {
    frames: Vec<Arc<Frame>>,
    bytes: usize,
    /// It holds every frame since its keyframe, so the next one can follow them.
    is_whole: bool,
}

#[derive(Debug)]
pub struct Feed {
    pub name: String,
    pub url: Url,
    pub facts: Mutex<Facts>,
    viewers: watch::Sender<usize>,
    /// How the last try to play went; `None` while nobody asks for it.
    playing: watch::Sender<Option<Result<Format, String>>>,
    frames: broadcast::Sender<Weak<Frame>>,
    /// The frames that some viewer has yet to take, and their bytes.
    waiting: Mutex<(VecDeque<Arc<Frame>>, usize)>,
    cache: Mutex<Cache>,
}

impl Feed {
    pub fn new(name: String, url: Url) -> Self {
        Self {
            name,
            url,
            facts: Mutex::default(),
            viewers: watch::Sender::new(0),
            playing: watch::Sender::new(None),
            frames: broadcast::Sender::new(BACKLOG),
            waiting: Mutex::default(),
            cache: Mutex::default(),
        }
    }

    pub fn viewers(&self) -> usize {
        *self.viewers.borrow()
    }

    /// Changes when viewers come and go.
    pub fn demand(&self) -> watch::Receiver<usize> {
        self.viewers.subscribe()
    }

    /// Has the stream's task see again whether it is wanted.
    pub fn stir(&self) {
        self.viewers.send_modify(|_| {});
    }

    pub fn set_playing(&self, playing: Option<Result<Format, String>>) {
        *self.cache.lock() = Cache::default();
        self.trim_waiting();
        self.playing.send_replace(playing);
    }

    pub fn send(&self, frame: Frame) {
        let (frame, cache) = (Arc::new(frame), &mut *self.cache.lock());
        if let Media::Video { is_key, .. } = frame.media {
            cache.bytes += frame.bytes();
            if is_key {
                *cache = Cache {
                    frames: vec![frame.clone()],
                    bytes: frame.bytes(),
                    is_whole: true,
                };
            } else if cache.is_whole
                && cache.bytes <= MAX_CACHE_BYTES
                && cache.frames.len() < MAX_CACHE_FRAMES
            {
                cache.frames.push(frame.clone());
            } else {
                cache.frames.truncate(1);
                (cache.bytes, cache.is_whole) = (0, false);
            }
        }
        let _ = self.frames.send(Arc::downgrade(&frame));
        {
            let (waiting, bytes) = &mut *self.waiting.lock();
            *bytes += frame.bytes();
            waiting.push_back(frame);
        }
        self.trim_waiting();
    }

    fn trim_waiting(&self) {
        let ((waiting, bytes), untaken) = (&mut *self.waiting.lock(), self.frames.len());
        while waiting.len() > untaken || *bytes > BACKLOG_BYTES {
            *bytes -= waiting.pop_front().map_or(*bytes, |frame| frame.bytes());
        }
    }
}

/// One viewer's place. The stream runs while there is one.
#[derive(Debug)]
pub struct Viewing(Weak<Feed>);

impl Viewing {
    pub fn new(feed: &Arc<Feed>) -> Self {
        feed.viewers.send_modify(|viewers| *viewers += 1);
        Self(Arc::downgrade(feed))
    }

    /// Waits for the camera to play, or for its next failure.
    pub async fn format(&self) -> Result<Format, String> {
        const GONE: &str = "its link has stopped";
        let mut playing = self.0.upgrade().ok_or(GONE)?.playing.subscribe();
        if let Some(Ok(format)) = *playing.borrow_and_update() {
            return Ok(format);
        }
        loop {
            playing.changed().await.map_err(|_| GONE)?;
            if let Some(outcome) = playing.borrow_and_update().clone() {
                return outcome;
            }
        }
    }

    /// The pictures since the last keyframe, whether the frames to come can follow them, and those
    /// frames.
    pub fn join(&self) -> Option<(Vec<Arc<Frame>>, bool, Frames)> {
        let feed = self.0.upgrade()?;
        let cache = feed.cache.lock();
        Some((
            cache.frames.clone(),
            cache.is_whole,
            feed.frames.subscribe(),
        ))
    }
}

impl Drop for Viewing {
    fn drop(&mut self) {
        self.0
            .upgrade()
            .inspect(|feed| feed.viewers.send_modify(|viewers| *viewers -= 1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cache_holds_the_last_group_of_pictures_or_only_its_keyframe() {
        let feed = Arc::new(Feed::new(
            "main".to_owned(),
            Url::parse("rtsp://camera/").unwrap(),
        ));
        let viewing = Viewing::new(&feed);
        let send = |time, is_key, bytes| {
            let media = Media::Video {
                codec: VideoCodec::H264,
                is_key,
            };
            feed.send(Frame {
                media,
                time,
                payloads: vec![vec![0; bytes].into()],
            });
            let (frames, is_whole, _) = viewing.join().unwrap();
            (
                frames.iter().map(|frame| frame.time).collect::<Vec<_>>(),
                is_whole,
            )
        };
        assert_eq!(send(1, false, 10), (vec![], false));
        assert_eq!(send(2, true, 10), (vec![2], true));
        assert_eq!(send(3, false, 10), (vec![2, 3], true));
        assert_eq!(send(4, false, MAX_CACHE_BYTES), (vec![2], false));
        assert_eq!(send(5, false, 10), (vec![2], false));
        assert_eq!(send(6, true, 10), (vec![6], true));
    }

    #[test]
    fn frames_wait_for_a_viewer_up_to_their_bytes_and_not_once_they_are_taken() {
        let feed = Arc::new(Feed::new(
            "main".to_owned(),
            Url::parse("rtsp://camera/").unwrap(),
        ));
        let (_, _, mut frames) = Viewing::new(&feed).join().unwrap();
        let payload = Bytes::from(vec![0; BACKLOG_BYTES / 4]);
        let send = |time| {
            feed.send(Frame {
                media: Media::Audio(AudioCodec::Opus),
                time,
                payloads: vec![payload.clone()],
            })
        };
        (0..5).for_each(send);
        let taken = [(); 5].map(|()| frames.try_recv().unwrap().upgrade().map(|frame| frame.time));
        assert_eq!(taken, [None, Some(1), Some(2), Some(3), Some(4)]);
        send(5);
        assert_eq!(feed.waiting.lock().0.len(), 1);
    }
}
