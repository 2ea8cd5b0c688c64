//! What goes wrong in finding and identifying ONVIF cameras.

use std::io;

use crate::protocols::rtsp::driver::error::WRONG_LOGIN;

/// Why an interface cannot be searched.
#[derive(Debug, thiserror::Error)]
pub enum ProbeError {
    #[error("there is no interface {interface} with an IPv4 address")]
    NoInterface { interface: String },
    #[error("no probe can be sent on {interface}: {source}")]
    Socket {
        interface: String,
        source: io::Error,
    },
}

/// Why a camera's streams cannot be learnt.
#[derive(Debug, thiserror::Error)]
pub enum OnvifError {
    #[error("{operation} failed: {source}")]
    Http {
        operation: &'static str,
        source: ureq::Error,
    },
    #[error("{operation} was answered with the status {status}")]
    Status {
        operation: &'static str,
        status: u16,
    },
    #[error("{WRONG_LOGIN}")]
    WrongLogin,
    /// The camera's digest challenge cannot be answered. `reason` is the library's text.
    #[error("{reason}")]
    Digest { reason: String },
    #[error("it has no media service")]
    NoMediaService,
    #[error("it names no RTSP stream")]
    NoStream,
}
