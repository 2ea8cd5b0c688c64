//! Scale and offset. The arithmetic is decimal, so that 68 × 0.1 is 6.8 and 5.1 ÷ 0.1 is 51.

use std::io::{Cursor, Write as _};

use rust_decimal::{Decimal, RoundingStrategy};
use serde_json::{Number, Value};

use super::keys::{OFFSET, SCALE};
use crate::files::{Faults, Key, Node};

/// An f64 holds every whole number below this exactly.
const EXACT_INTEGERS: u64 = 1 << 53;
/// An f64 holds every power of ten up to this one exactly.
const EXACT_POWERS_OF_TEN: u32 = 22;

/// What becomes of the decimals of a raw value that is to be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    /// They are kept.
    Exact,
    /// To the nearest whole number, and away from zero at a half.
    Whole,
}

/// value = raw × scale + offset
#[derive(Clone, Copy, Debug)]
pub struct Linear {
    scale: Decimal,
    offset: Decimal,
}

impl Linear {
    pub const IDENTITY: Self = Self {
        scale: Decimal::ONE,
        offset: Decimal::ZERO,
    };

    /// `None` if `node` has neither a scale nor an offset that can be used.
    pub fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let scale = read_decimal(node, SCALE, |scale| !scale.is_zero(), faults);
        let offset = read_decimal(node, OFFSET, |_| true, faults);
        if scale.is_none() && offset.is_none() {
            return None;
        }

        Some(Self {
            scale: scale.unwrap_or(Decimal::ONE),
            offset: offset.unwrap_or(Decimal::ZERO),
        })
    }

    /// The same, with the raw value first multiplied by ten to the power of `exponent`.
    pub fn shifted(self, exponent: i16) -> Option<Self> {
        let power = Decimal::from_scientific(&format!("1e{exponent}")).ok()?;
        let scale = self.scale.checked_mul(power)?;

        Some(Self { scale, ..self })
    }

    /// Whether it makes whole numbers of whole numbers.
    pub fn keeps_whole(self) -> bool {
        self.scale.scale() == 0 && self.offset.scale() == 0
    }

    pub fn apply(self, raw: &Number) -> Value {
        if let Some(exact) = self.apply_exactly(raw) {
            return json_number(exact);
        }

        let raw = raw.as_f64().unwrap_or(f64::NAN);
        (raw * float(self.scale) + float(self.offset)).into()
    }

    /// `None` beyond the range of a decimal.
    fn apply_exactly(self, raw: &Number) -> Option<Decimal> {
        let scaled = decimal(raw)?.checked_mul(self.scale)?;
        scaled.checked_add(self.offset)
    }

    /// The raw value that gives `value`. `None` beyond the range of a decimal.
    pub fn undo(self, value: &Number, rounding: Rounding) -> Option<Value> {
        let scaled = decimal(value)?.checked_sub(self.offset)?;
        let exact = scaled.checked_div(self.scale)?;

        let raw = match rounding {
            Rounding::Exact => exact,
            Rounding::Whole => {
                exact.round_dp_with_strategy(0, RoundingStrategy::MidpointAwayFromZero)
            }
        };
        Some(json_number(raw.normalize()))
    }
}

fn read_decimal(
    node: &Node,
    key: Key<Number>,
    is_usable: fn(&Decimal) -> bool,
    faults: &mut Faults,
) -> Option<Decimal> {
    let exact = decimal(&key.read(node)?).filter(is_usable);

    if exact.is_none() {
        faults.error(
            node.at(&key).span,
            format!("this {} cannot be used", key.name()),
            "give a number between 1e-28 and 1e28",
        );
    }
    exact
}

/// A scale as a whole number over a power of ten.
#[derive(Clone, Copy, Debug)]
pub struct Fraction {
    numerator: i64,
    denominator: f64,
}

impl Fraction {
    pub fn of(Linear { scale, offset }: Linear) -> Option<Self> {
        let decimals = scale.scale();
        if !offset.is_zero() || !(1..=EXACT_POWERS_OF_TEN).contains(&decimals) {
            return None;
        }

        Some(Self {
            numerator: scale.mantissa().try_into().ok()?,
            denominator: 10_i128.pow(decimals) as f64,
        })
    }

    /// `None` where the result could differ from that of decimal arithmetic: for a product that no
    /// f64 holds exactly, and for zero, which must come out as a whole number.
    pub fn times(self, raw: i64) -> Option<f64> {
        let product = raw.checked_mul(self.numerator)?;
        let is_exact = (1..EXACT_INTEGERS).contains(&product.unsigned_abs());

        is_exact.then(|| product as f64 / self.denominator)
    }
}

fn decimal(number: &Number) -> Option<Decimal> {
    match number.as_i128() {
        Some(integer) => Decimal::try_from_i128_with_scale(integer, 0).ok(),
        // The shortest digits that give this float are the ones that were meant.
        None => Decimal::from_scientific(&format!("{:e}", number.as_f64()?)).ok(),
    }
}

fn float(exact: Decimal) -> f64 {
    let mantissa = exact.mantissa();
    let decimals = exact.scale();

    // Both sides of this division are exact, so its result is the nearest float.
    if mantissa.unsigned_abs() < u128::from(EXACT_INTEGERS) && decimals <= EXACT_POWERS_OF_TEN {
        return mantissa as f64 / 10_i128.pow(decimals) as f64;
    }
    exact.to_string().parse().unwrap_or(f64::NAN)
}

fn json_number(exact: Decimal) -> Value {
    if exact.scale() == 0
        && let Some(integer) = Number::from_i128(exact.mantissa())
    {
        return integer.into();
    }

    float(exact).into()
}

/// The f64 with the digits that the f32 prints, so that 230.1 does not become 230.10000610351562.
pub fn widen(float: f32) -> f64 {
    through_digits(float).unwrap_or(float.into())
}

/// The digits are kept on the stack, because this runs for every reading of a float.
fn through_digits(float: f32) -> Option<f64> {
    let mut buffer = Cursor::new([0_u8; 24]);
    write!(buffer, "{float:e}").ok()?;

    let digits = &buffer.get_ref()[..buffer.position() as usize];
    str::from_utf8(digits).ok()?.parse().ok()
}
