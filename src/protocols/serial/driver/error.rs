//! What goes wrong on a serial link, in the words that twins and callers are given.

use std::io;

use crate::devices::{DeviceFile, STARRED_OUT};
use crate::links::RequestError;
use crate::links::port::PortError;
use crate::site::port::is_url;

/// A refusal is quoted up to this many characters.
const MAX_QUOTED_CHARS: usize = 80;

/// Why a port is not open.
#[derive(Debug, thiserror::Error)]
pub enum CloseReason {
    #[error(transparent)]
    CannotOpen(#[from] PortError),
    #[error("cannot connect to {path}: {cause}")]
    CannotConnect { path: String, cause: io::Error },
    #[error("the connection to {path} has ended")]
    Disconnected { path: String },
    #[error("{path} takes no data")]
    Stalled { path: String },
    #[error("{path} was unplugged")]
    Unplugged { path: String },
}

impl CloseReason {
    pub fn of(error: &io::Error, path: &str) -> Self {
        let path = path.to_owned();

        match error.kind() {
            io::ErrorKind::TimedOut => Self::Stalled { path },
            _ if is_url(&path) => Self::Disconnected { path },
            _ => Self::Unplugged { path },
        }
    }
}

/// Why a command did not get the reply that it awaited.
#[derive(Debug, thiserror::Error)]
pub enum ReplyError {
    #[error("no reply in time")]
    Timeout,
    #[error("the device answered \"{reply}\"")]
    Refused { reply: String },
    #[error("the reply \"{reply}\" does not match the point's pattern")]
    Unmatched { reply: String },
}

impl ReplyError {
    /// The reply is not quoted if it may hold a secret.
    pub fn unmatched(reply: &str, file: &DeviceFile) -> Self {
        let has_secret = file.points.values().any(|point| point.secret);
        let shown = if has_secret { STARRED_OUT } else { reply };

        Self::Unmatched {
            reply: shown.chars().take(MAX_QUOTED_CHARS).collect(),
        }
    }

    pub fn refused(reply: &str) -> Self {
        Self::Refused {
            reply: reply.chars().take(MAX_QUOTED_CHARS).collect(),
        }
    }
}

/// Why a device did not pass a check.
#[derive(Debug, thiserror::Error)]
pub enum CheckError {
    #[error("{}", RequestError::Changed)]
    Changed,
    #[error("the device did not confirm its identity: {0}")]
    Identity(ReplyError),
    #[error("asking for a point that the rule requires: {0}")]
    Required(ReplyError),
}

/// Why a device cannot be spoken to.
#[derive(Debug, thiserror::Error)]
pub enum Unavailable {
    #[error("it has been silent for too long")]
    Silent,
    #[error("the device is unplugged")]
    Unplugged,
    #[error("a raw channel has the port")]
    Lent,
}
