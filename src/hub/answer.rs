//! How an action ends, and why it can fail.

use std::time::Duration;

use serde_json::{Value, json};
use tokio::sync::oneshot;

use crate::identity::TwinId;
use crate::twins::{self, Refusal};

/// How long a link, an app or another gateway has to answer.
pub(super) const TIMEOUT: Duration = Duration::from_secs(10);

/// Why an action or a message, though valid, did not succeed.
#[derive(Debug, thiserror::Error)]
pub enum CallError {
    #[error(transparent)]
    NotStarted(#[from] twins::CallError),
    /// The hardware or its link failed, in the link's words.
    #[error("{reason}")]
    LinkFailed { reason: String },
    /// The link sent it, and the hardware gave no answer.
    #[error("{reason}")]
    Unanswered { reason: String },
    #[error("its link is not running")]
    LinkNotRunning,
    #[error("the link lost its connection")]
    LinkLost,
    #[error("there is no uplink")]
    NoUplink,
    #[error("the uplink is down")]
    UplinkDown,
    #[error("{twin} is offline")]
    Offline { twin: TwinId },
    #[error("{app} went offline before it answered")]
    AppLeft { app: TwinId },
    #[error("{app} does not keep up")]
    AppTooSlow { app: TwinId },
    #[error("{app} has too many actions to answer")]
    AppTooBusy { app: TwinId },
    #[error("an action with this requestId is under way")]
    DuplicateRequest,
    #[error("timed out after {} s", TIMEOUT.as_secs())]
    Timeout,
    #[error("the gateway is stopping")]
    Stopping,
}

impl From<CallError> for Refusal {
    fn from(error: CallError) -> Self {
        Self::Unreachable(error.to_string())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Success,
    Warning,
    Error,
}

/// How an action ended.
#[derive(Clone, Debug)]
pub struct Answer {
    pub status: Status,
    pub message: String,
    pub data: Value,
}

impl Answer {
    pub fn done(data: Value) -> Self {
        Self {
            status: Status::Success,
            message: "done".to_owned(),
            data,
        }
    }

    pub fn error(message: String) -> Self {
        Self {
            status: Status::Error,
            message,
            data: Value::Null,
        }
    }

    /// A refusal's kind goes into the data, so that it survives the way between gateways.
    pub fn of_result(result: Result<Value, Refusal>) -> Self {
        let (kind, message) = match result {
            Ok(data) => return Self::done(data),
            Err(Refusal::Unknown(why)) => ("unknown", why),
            Err(Refusal::Invalid(why)) => ("invalid", why),
            Err(Refusal::Forbidden(why) | Refusal::NotOwner(why)) => ("forbidden", why),
            Err(Refusal::Unreachable(why)) => ("unreachable", why),
        };

        Self {
            status: Status::Error,
            message,
            data: json!({"refusal": kind}),
        }
    }

    /// The inverse of [`Self::of_result`].
    pub fn into_result(self) -> Result<Value, Refusal> {
        if self.status != Status::Error {
            return Ok(self.data);
        }

        Err(match self.data["refusal"].as_str() {
            Some("unknown") => Refusal::Unknown(self.message),
            Some("invalid") => Refusal::Invalid(self.message),
            Some("forbidden") => Refusal::Forbidden(self.message),
            _ => Refusal::Unreachable(self.message),
        })
    }
}

impl From<CallError> for Answer {
    fn from(error: CallError) -> Self {
        Self::error(error.to_string())
    }
}

/// An answer that is to come through the uplink.
pub type Pending = oneshot::Receiver<Answer>;

/// Waits for it, but no longer than any call may take.
pub async fn answered(pending: Pending) -> Answer {
    match tokio::time::timeout(TIMEOUT, pending).await {
        Ok(Ok(answer)) => answer,
        Ok(Err(_)) => CallError::UplinkDown.into(),
        Err(_) => CallError::Timeout.into(),
    }
}
