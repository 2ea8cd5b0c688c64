//! Every refusal of a request, with its status and as JSON that names its cause.

use std::io;

use axum::Json;
use axum::extract::rejection::{BytesRejection, PathRejection, QueryRejection, StringRejection};
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};

use crate::history::ReplayError;
use crate::hub::UpdateError;
use crate::twins::{Refusal, TermError};
use crate::values::JsonError;
use crate::wire;
use crate::wire::history::QueryError;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("this route needs the header Authorization: Bearer TOKEN")]
    NoToken,
    #[error("the token is wrong")]
    WrongToken,
    #[error("this token can only read")]
    ReadOnlyToken,
    #[error("too many connections from this address")]
    TooManyHandshakes,

    #[error("there is no route {path}")]
    NoRoute { path: String },
    #[error("{path} does not take {method}")]
    WrongMethod { path: String, method: Method },
    /// axum could not read the path, the query or the body.
    #[error("{reason}")]
    Rejected { status: StatusCode, reason: String },
    #[error("the content type must be {expected}")]
    WrongMediaType { expected: &'static str },
    #[error("the body {source}")]
    UnreadableJson { source: JsonError },
    /// The body is JSON, but not what the route takes.
    #[error("{source}")]
    WrongShape { source: serde_json::Error },
    #[error("the parameters must be a JSON object")]
    ParamsNotAnObject,
    #[error(transparent)]
    Term(#[from] TermError),

    #[error("an identity has no field \"{name}\"; {hint}")]
    UnknownIdentityField { name: String, hint: String },
    #[error("{rendered_faults}")]
    FaultyDraft { rendered_faults: String },
    #[error("{source}")]
    CompilerFailed { source: io::Error },

    #[error(transparent)]
    History(#[from] QueryError),
    #[error("this site has history off, under [history]")]
    HistoryOff,
    #[error("other queries of history are still running; try again")]
    HistoryBusy,
    #[error("history cannot be read")]
    HistoryCrashed,
    #[error("the disk has not taken history; twinbridge status tells why")]
    HistoryUnwritten,
    #[error(transparent)]
    Replay(#[from] ReplayError),
    #[error("desired.{name} may be secret, so a draft that reads it is not replayed")]
    ReplayOfSecret { name: String },

    #[error("there is no such WHEP session")]
    UnknownWhepSession,
    #[error("{source}")]
    NoSessionId { source: io::Error },
    /// The peer ended before it had an answer.
    #[error("the offer cannot be used")]
    UnansweredOffer,
    #[error("ICE cannot be restarted; start a new session")]
    IceRestart,

    /// The twin is in a state in which it cannot be forgotten.
    #[error("{reason}")]
    CannotForget { reason: String },
    #[error(transparent)]
    Hub(#[from] UpdateError),
}

impl Error {
    fn status(&self) -> StatusCode {
        match self {
            Self::UnreadableJson { .. } | Self::Term(_) => StatusCode::BAD_REQUEST,
            Self::NoToken | Self::WrongToken => StatusCode::UNAUTHORIZED,
            Self::ReadOnlyToken => StatusCode::FORBIDDEN,
            Self::NoRoute { .. } | Self::UnknownWhepSession => StatusCode::NOT_FOUND,
            Self::WrongMethod { .. } => StatusCode::METHOD_NOT_ALLOWED,
            Self::CannotForget { .. } => StatusCode::CONFLICT,
            Self::WrongMediaType { .. } => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::WrongShape { .. }
            | Self::ParamsNotAnObject
            | Self::UnknownIdentityField { .. }
            | Self::FaultyDraft { .. }
            | Self::UnansweredOffer
            | Self::IceRestart => StatusCode::UNPROCESSABLE_ENTITY,
            Self::TooManyHandshakes => StatusCode::TOO_MANY_REQUESTS,
            Self::CompilerFailed { .. } => StatusCode::INTERNAL_SERVER_ERROR,
            Self::NoSessionId { .. } => StatusCode::SERVICE_UNAVAILABLE,
            Self::History(QueryError::TooLarge { .. }) => StatusCode::UNPROCESSABLE_ENTITY,
            Self::History(QueryError::Unreadable(_)) | Self::HistoryBusy | Self::HistoryCrashed => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            Self::Replay(ReplayError::Unreadable(_)) | Self::HistoryUnwritten => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            Self::Replay(_) | Self::ReplayOfSecret { .. } => StatusCode::UNPROCESSABLE_ENTITY,
            Self::History(_) => StatusCode::BAD_REQUEST,
            Self::HistoryOff => StatusCode::NOT_FOUND,
            Self::Rejected { status, .. } => *status,
            Self::Hub(UpdateError::Refused(refusal)) => status_of(refusal),
            Self::Hub(UpdateError::NotStored { .. }) => StatusCode::INSUFFICIENT_STORAGE,
        }
    }
}

fn status_of(refusal: &Refusal) -> StatusCode {
    match refusal {
        Refusal::Unknown(_) => StatusCode::NOT_FOUND,
        Refusal::Invalid(_) => StatusCode::UNPROCESSABLE_ENTITY,
        Refusal::Forbidden(_) | Refusal::NotOwner(_) => StatusCode::FORBIDDEN,
        Refusal::Unreachable(_) => StatusCode::SERVICE_UNAVAILABLE,
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let answer = wire::Answer::error(self.to_string());
        (self.status(), Json(answer)).into_response()
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Hub(refusal.into())
    }
}

/// axum's rejections have the same methods, but no trait for them.
macro_rules! from_rejection {
    ($rejection:ty) => {
        impl From<$rejection> for Error {
            fn from(rejection: $rejection) -> Self {
                Self::Rejected {
                    status: rejection.status(),
                    reason: rejection.body_text(),
                }
            }
        }
    };
}

from_rejection!(BytesRejection);
from_rejection!(PathRejection);
from_rejection!(QueryRejection);
from_rejection!(StringRejection);

pub async fn no_route(uri: Uri) -> Error {
    let path = uri.path().to_owned();
    Error::NoRoute { path }
}

pub async fn wrong_method(method: Method, uri: Uri) -> Error {
    let path = uri.path().to_owned();
    Error::WrongMethod { path, method }
}
