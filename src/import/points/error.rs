//! Why a row gives no point: it is left out, or a flag must settle it.

use thiserror::Error;

use crate::import::cell::NumberError;
use crate::import::note::{Field, RowFault};
use crate::import::text::{Quoted, comma_separated};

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
        "{text} under {title} may be a factor, a divisor or a power of ten; give --column \
         scale={title}, --column divisor={title} or --column exponent={title}"
    )]
    ScaleOrExponent { text: Quoted, title: Quoted },
    #[error(
        "{text} under {title} may be a factor, a power of ten or a count of decimals; give \
         --column scale={title}, --column exponent={title} or --column decimals={title}"
    )]
    ScaleOrDecimals { text: Quoted, title: Quoted },
    #[error("little endian may swap only the words, or the bytes too; give --order cdab or dcba")]
    LittleEndian,
    #[error(
        "the types under {title} are not known: {}; say what each stands for, as in --type \
         {example}=i16:0.1, or give the column another role, as in --column table={title} or \
         --column ignore={title}",
        comma_separated(.names)
    )]
    UnknownTypes {
        title: Quoted,
        names: Vec<Quoted>,
        example: Quoted,
    },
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
