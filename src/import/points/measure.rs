//! A number's scale, offset and unit. A scale may stand in any of five columns, and those that give
//! one must agree.

use super::error::{Ambiguity, Rejection};
use crate::import::cell::{DecimalMark, Operation, Quantity, factor, number};
use crate::import::entries::Entry;
use crate::import::note::{Field, RowFault};
use crate::import::role::Role;
use crate::import::text::{Quoted, without_footnote};

/// A smaller offset is taken for 0.
const MIN_OFFSET: f64 = 1e-12;

/// A column whose numbers scale the raw value.
#[derive(Clone, Copy)]
pub struct ScaleColumn {
    pub role: Role,
    pub operation: Operation,
}

pub const FACTOR_COLUMNS: [ScaleColumn; 2] = [
    ScaleColumn {
        role: Role::Scale,
        operation: Operation::Multiply,
    },
    ScaleColumn {
        role: Role::Divisor,
        operation: Operation::Divide,
    },
];

const POWER_COLUMNS: [ScaleColumn; 2] = [
    ScaleColumn {
        role: Role::Exponent,
        operation: Operation::Multiply,
    },
    ScaleColumn {
        role: Role::Decimals,
        operation: Operation::Divide,
    },
];

#[derive(Default)]
pub struct Measure {
    /// `None` for 1.
    pub scale: Option<f64>,
    /// `None` for 0.
    pub offset: Option<f64>,
    pub unit: Option<String>,
}

/// What one cell such as "0.1 V" gives.
struct Step<'a> {
    scale: f64,
    /// Empty if there is none.
    unit: &'a str,
}

impl Measure {
    pub fn of(entry: &Entry, mark: Option<DecimalMark>) -> Result<Self, Rejection> {
        let mut scales = Vec::new();
        let mut unit = None;

        for column in FACTOR_COLUMNS {
            if let Some(text) = entry.cell(column.role) {
                let step = read_factor(text, column, entry, mark)?;
                scales.push(step.scale);
                unit = unit.or(Some(step.unit));
            }
        }

        for column in POWER_COLUMNS {
            if let Some(text) = entry.cell(column.role) {
                scales.push(read_power(text, column.operation, mark)?);
            }
        }

        if let Some(text) = entry.cell(Role::Unit) {
            let step = read_unit(text, mark)?;
            scales.push(step.scale);
            if !step.unit.is_empty() {
                unit = Some(step.unit);
            }
        }

        Ok(Self {
            scale: agreed_scale(scales)?,
            offset: read_offset(entry, mark)?,
            unit: unit.filter(|unit| !unit.is_empty()).map(str::to_owned),
        })
    }

    pub fn is_scaled(&self) -> bool {
        self.scale.is_some() || self.offset.is_some()
    }

    /// Whether a whole raw value always gives a whole value.
    pub fn keeps_integers(&self) -> bool {
        let is_whole = |number: f64| number.fract() == 0.0;
        self.scale.is_none_or(is_whole) && self.offset.is_none_or(is_whole)
    }

    pub fn apply(&self, raw: f64) -> f64 {
        number::rounded(raw * self.scale.unwrap_or(1.0) + self.offset.unwrap_or(0.0))
    }
}

fn read_factor<'a>(
    text: &'a str,
    column: ScaleColumn,
    entry: &Entry,
    mark: Option<DecimalMark>,
) -> Result<Step<'a>, Rejection> {
    let Quantity { amount, unit } = Quantity::of_scale(without_footnote(text));
    let scale = factor(amount, column.operation, mark)
        .map_err(|error| Rejection::of_number(error, Field::Scale, text))?;

    let step = Step { scale, unit };
    if entry.is_given(column.role) {
        return Ok(step);
    }

    let text = Quoted::new(text);
    let title = Quoted::new(entry.title(column.role));

    // A "Gain" of 0.1 is more likely meant to multiply than to divide.
    let has_no_operator = number::parse(amount, mark).is_ok();
    if column.operation == Operation::Divide && scale > 1.0 && has_no_operator {
        return Err(Ambiguity::ScaleOrDivisor { text, title }.into());
    }

    // A "Scale" of -1 often means 0.1.
    if scale < 0.0 && scale.fract() == 0.0 {
        return Err(Ambiguity::ScaleOrExponent { text, title }.into());
    }

    Ok(step)
}

fn read_power(
    text: &str,
    operation: Operation,
    mark: Option<DecimalMark>,
) -> Result<f64, Rejection> {
    let reject = |error| Rejection::of_number(error, Field::PowerOfTen, text);

    let power = number::parse(text, mark).map_err(reject)?;
    factor(&format!("10^{power}"), operation, mark).map_err(reject)
}

fn read_unit(text: &str, mark: Option<DecimalMark>) -> Result<Step<'_>, Rejection> {
    let text = without_brackets(text);
    let Quantity { amount, unit } = Quantity::of_unit(text, mark);

    // "V x10" is written both for tenths and for tens of volts.
    if pattern!("[x×*] ?10+$").is_match(unit) {
        let text = Quoted::new(text);
        return Err(RowFault::AmbiguousUnit { text }.into());
    }

    let scale = factor(amount, Operation::Multiply, mark)
        .map_err(|error| Rejection::of_number(error, Field::Unit, text))?;
    Ok(Step { scale, unit })
}

fn without_brackets(text: &str) -> &str {
    text.strip_prefix('[')
        .and_then(|inner| inner.strip_suffix(']'))
        .unwrap_or(text)
}

fn read_offset(entry: &Entry, mark: Option<DecimalMark>) -> Result<Option<f64>, Rejection> {
    let Some(text) = entry.cell(Role::Offset) else {
        return Ok(None);
    };

    let offset = number::parse(text, mark)
        .map_err(|error| Rejection::of_number(error, Field::Offset, text))?;
    Ok((offset.abs() >= MIN_OFFSET).then_some(offset))
}

/// The one scale other than 1. A row may repeat it, as in a scale of 0.1 beside a unit of "0.1 V".
fn agreed_scale(mut scales: Vec<f64>) -> Result<Option<f64>, RowFault> {
    scales.retain(|scale| *scale != 1.0);
    scales.dedup();

    match scales[..] {
        [] => Ok(None),
        [scale] => Ok(Some(scale)),
        [first, second, ..] => Err(RowFault::TwoScales { first, second }),
    }
}
