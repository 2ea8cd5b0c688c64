//! A camera's pictures and sound, between the link that fetches them and their viewers.

mod audio;
mod backlog;
mod cache;
mod codec;
mod feed;
mod frame;

pub use audio::AudioCodec;
pub use codec::VideoCodec;
pub use feed::{Feed, Playback, Viewing};
pub use frame::{Format, Frame, Media};
