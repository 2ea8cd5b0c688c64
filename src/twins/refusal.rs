//! Why a caller's request goes no further.

/// The variant picks the status or the code that the caller gets, and the text is only shown. It is
/// text because a refusal also travels between gateways.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    Unknown(String),
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Forbidden(String),
    #[error("{0}")]
    NotOwner(String),
    /// The twin is offline, or cannot take the request now.
    #[error("{0}")]
    Unreachable(String),
}
