//! Why a row gives no point: it is left out, or a flag must settle it.

use thiserror::Error;

use crate::import::cell::NumberError;
use crate::import::note::{Field, RowFault};
use crate::import::text::Quoted;

#[derive(Debug, Error)]
#[error("line {line}: {ambiguity}")]
pub struct PointError {
    pub line: usize,
    pub ambiguity: Ambiguity,
}

/// A cell that can be read in two ways. The rest of its column may be misread too, so the import
/// stops.
#[derive(Debug, Error)]
pub enum Ambiguity {
    #[error(
        "the {field} {text} may have a decimal or a thousands mark; give --decimal point or \
         --decimal comma"
    )]
    DecimalMark { field: Field, text: Quoted },
    #[error(
        "{text} under {title} may multiply or divide; give --column scale={title} or \
         --column divisor={title}"
    )]
    ScaleOrDivisor { text: Quoted, title: Quoted },
    #[error(
        "{text} may be a factor or a power of ten; give --column scale={title} or \
         --column exponent={title}"
    )]
    ScaleOrExponent { text: Quoted, title: Quoted },
}

#[derive(Debug, Error)]
pub enum Rejection {
    #[error(transparent)]
    LeftOut(#[from] RowFault),
    #[error(transparent)]
    Ambiguous(#[from] Ambiguity),
}

impl Rejection {
    pub fn of_number(error: NumberError, field: Field, text: &str) -> Self {
        let text = Quoted::new(text);

        match error {
            NumberError::NotANumber => RowFault::NotUnderstood { field, text }.into(),
            NumberError::AmbiguousMark => Ambiguity::DecimalMark { field, text }.into(),
        }
    }
}
