//! Why a camera does not play, in the words that its twin and its viewers are given.

use crate::protocols::rtsp::settings::StreamSource;

pub const WRONG_LOGIN: &str = "the camera refused the username or password";
/// The RTSP library's own text is quoted up to this many characters.
const MAX_DETAIL_CHARS: usize = 200;

/// Each `address` is a host and port. A URL is never quoted, since its path may hold a password.
#[derive(Debug, thiserror::Error)]
pub enum StreamError {
    #[error("{address} does not answer")]
    Timeout { address: String },
    #[error("{address} closed the connection")]
    Closed { address: String },
    #[error("{address} sends no video")]
    NoVideo { address: String },
    /// The connection failed, or what came over it is not RTSP.
    #[error("{address}: {detail}")]
    Transport { address: String, detail: String },
    #[error("{address}: {WRONG_LOGIN}")]
    WrongLogin { address: String },
    #[error("{address}: the camera does not know the URL of the stream {stream}")]
    UnknownUrl { address: String, stream: String },
    /// Any other status that refuses a request.
    #[error("{address}: {detail}")]
    Status { address: String, detail: String },
    #[error("the camera sends {}; set its video to H.264 or H.265", offered.join(" and "))]
    UnsupportedCodec { offered: Vec<String> },
}

impl StreamError {
    pub fn of_rtsp(error: &retina::Error, source: &StreamSource) -> Self {
        let address = source.url.authority().to_owned();

        match error.status_code() {
            Some(401 | 403) => Self::WrongLogin { address },
            Some(404) => Self::UnknownUrl {
                address,
                stream: source.name.clone(),
            },
            Some(_) => Self::Status {
                address,
                detail: detail(error),
            },
            None => Self::Transport {
                address,
                detail: detail(error),
            },
        }
    }

    /// Whether something that speaks RTSP is there.
    pub fn is_answer(&self) -> bool {
        match self {
            Self::Timeout { .. }
            | Self::Closed { .. }
            | Self::NoVideo { .. }
            | Self::Transport { .. } => false,
            Self::WrongLogin { .. }
            | Self::UnknownUrl { .. }
            | Self::Status { .. }
            | Self::UnsupportedCodec { .. } => true,
        }
    }
}

/// The first line, up to any URL. The further lines are for debugging.
fn detail(error: &retina::Error) -> String {
    let text = error.to_string();
    let line = text.lines().next().unwrap_or_default();
    let before_url = line.split("rtsp://").next().unwrap_or_default();

    before_url.chars().take(MAX_DETAIL_CHARS).collect()
}

#[derive(Debug, thiserror::Error)]
#[error("a camera takes no commands")]
pub struct NoCommands;
