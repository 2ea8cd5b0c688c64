//! The parameters of a query as they are given, and why one is refused.

use serde::Deserialize;

use crate::history::{EveryError, HistoryError, RangeError, SelectionError};

/// An unknown key is refused, or a slip would give every series.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HistoryParameters {
    pub twin: Option<String>,
    pub name: Option<String>,
    pub from: Option<String>,
    pub to: Option<String>,
    pub every: Option<String>,
    pub increase: Option<String>,
    pub format: Option<String>,
    pub separator: Option<String>,
    pub decimal: Option<String>,
    pub times: Option<String>,
    pub bom: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    #[error(transparent)]
    Selection(#[from] SelectionError),
    #[error(transparent)]
    Range(#[from] RangeError),
    #[error(transparent)]
    Every(#[from] EveryError),
    #[error("\"{key}\" must be one of {words}")]
    UnknownWord { key: &'static str, words: String },
    #[error("\"increase\" needs \"every\", as in every=1d")]
    IncreaseWithoutPeriods,
    #[error("this asks for more than {limit} {what}; {hint}")]
    TooLarge {
        limit: u64,
        what: &'static str,
        hint: &'static str,
    },
    #[error("history cannot be read: {0}")]
    Unreadable(#[from] HistoryError),
}

/// The value of one of `words`, if any is given.
pub(super) fn choose<T: Copy>(
    key: &'static str,
    given: Option<&str>,
    words: &[(&str, T)],
) -> Result<Option<T>, QueryError> {
    let Some(given) = given else { return Ok(None) };

    match words.iter().find(|(word, _)| *word == given) {
        Some((_, value)) => Ok(Some(*value)),
        None => {
            let named = words.iter().map(|(word, _)| *word);
            let named: Vec<_> = named.filter(|word| word.len() > 1).collect();
            let words = named.join(", ");
            Err(QueryError::UnknownWord { key, words })
        }
    }
}

pub(super) const BOOLEANS: [(&str, bool); 2] = [("true", true), ("false", false)];
