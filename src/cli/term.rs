//! The value of `--for`.

use crate::twins::{Term, TermError};

/// It stays text, since the gateway reads it.
pub fn check_term(text: &str) -> Result<String, TermError> {
    Term::parse(Some(text), None)?;
    Ok(text.to_owned())
}
