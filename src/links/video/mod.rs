//! A camera's pictures and sound, between the link that fetches them and their viewers.

mod codec;
pub mod feed;

pub use codec::VideoCodec;
pub use feed::{AudioCodec, Format, Frame, Media, Viewing};
