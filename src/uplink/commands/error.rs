//! Why the uplink itself refuses a command.

use tokio::task::JoinError;

use crate::twins::Refusal;

#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    #[error("a retained command is never taken")]
    Retained,
    #[error("the command cannot be read: it is no JSON object; write it like {example}")]
    NotAnObject { example: &'static str },
    /// The parser's text is cut, since it may quote the payload.
    #[error("the command cannot be read: {:.200}; write it like {example}", source.to_string())]
    Malformed {
        source: serde_json::Error,
        example: &'static str,
    },
    #[error("the id must be text of 1 to {max_bytes} bytes")]
    InvalidId { max_bytes: usize },
    #[error("its twin is not there yet, and too many commands wait already")]
    TooManyHeld,
    #[error("it was not run, since its id could not be stored: {source}")]
    IdNotStored { source: rusqlite::Error },
    #[error("it was not run, since its id could not be stored: {source}")]
    StoreCrashed { source: JoinError },
}

impl From<CommandError> for Refusal {
    fn from(error: CommandError) -> Self {
        let message = error.to_string();

        match error {
            CommandError::Retained
            | CommandError::NotAnObject { .. }
            | CommandError::Malformed { .. }
            | CommandError::InvalidId { .. } => Self::Invalid(message),
            CommandError::TooManyHeld
            | CommandError::IdNotStored { .. }
            | CommandError::StoreCrashed { .. } => Self::Unreachable(message),
        }
    }
}
