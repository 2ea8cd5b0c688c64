//! One stored change of a value.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value;

use crate::twins::Quality;

/// Since 1970, or a length of time.
pub type Millis = i64;

pub(super) const DAY: Millis = 24 * 3600 * 1000;
/// Of a text, a list or a map, as JSON. A larger one is a gap.
const MAX_VALUE_BYTES: usize = 16 << 10;
/// Beyond this, an `f64` does not hold every whole number.
pub(super) const MAX_EXACT: f64 = (1u64 << 53) as f64;

pub fn timestamp(time: Millis) -> Timestamp {
    let nearest = if time < 0 {
        Timestamp::MIN
    } else {
        Timestamp::MAX
    };
    Timestamp::from_millisecond(time).unwrap_or(nearest)
}

pub fn millis(duration: Duration) -> Millis {
    duration.as_millis().try_into().unwrap_or(Millis::MAX)
}

/// It holds from its time until the next sample.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    pub time: Millis,
    pub datum: Datum,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    Number(f64),
    Bool(bool),
    /// Any other value, as JSON.
    Json(Arc<str>),
    /// The value is not known. `Missing` means that it was not being recorded.
    Gap(Quality),
}

impl Datum {
    pub const MISSING: Self = Self::Gap(Quality::Missing);

    pub fn of(value: &Value, quality: Quality) -> Self {
        if quality != Quality::Good {
            return Self::Gap(quality);
        }

        match value {
            Value::Null => Self::Gap(Quality::Unavailable),
            Value::Bool(is_on) => Self::Bool(*is_on),
            Value::Number(number) => match number.as_f64() {
                // Adding zero turns -0 into 0.
                Some(float) if number.is_f64() || float.abs() < MAX_EXACT => {
                    Self::Number(float + 0.0)
                }
                _ => Self::of_json(value),
            },
            _ => Self::of_json(value),
        }
    }

    fn of_json(value: &Value) -> Self {
        let json = value.to_string();

        if json.len() > MAX_VALUE_BYTES {
            return Self::MISSING;
        }
        Self::Json(json.into())
    }

    /// Null for a gap.
    pub fn value(&self) -> Value {
        match self {
            Self::Number(number) => json_number(*number),
            Self::Bool(is_on) => Value::Bool(*is_on),
            Self::Json(json) => serde_json::from_str(json).unwrap_or_default(),
            Self::Gap(_) => Value::Null,
        }
    }

    pub fn quality(&self) -> Quality {
        match self {
            Self::Gap(quality) => *quality,
            _ => Quality::Good,
        }
    }

    pub fn is_good(&self) -> bool {
        !matches!(self, Self::Gap(_))
    }

    /// A boolean counts as 0 or 1.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Bool(is_on) => Some(u8::from(*is_on).into()),
            // A whole number that is too large to be stored as an `f64`.
            Self::Json(json) => json.parse().ok(),
            Self::Gap(_) => None,
        }
    }
}

/// A whole number is written without a fraction.
pub fn json_number(number: f64) -> Value {
    if number.fract() == 0.0 && number.abs() < MAX_EXACT {
        (number as i64).into()
    } else {
        number.into()
    }
}
