//! From a device's raw values to a descriptor's and back. Scaling is done in decimal, so that
//! 68 × 0.1 is 6.8 and 5.1 ÷ 0.1 is 51.

use std::io::{Cursor, Write as _};

use rust_decimal::{Decimal, RoundingStrategy};
use serde_json::{Number, Value};

use super::expression::Expression;
use super::json::{as_text, same};
use super::keys::{ACCESS, ENUM, FORMULA, OFFSET, SCALE};
use super::reading::DecodeError;
use super::template::Lookup;
use crate::files::{Faults, Key, Node, parse_integer, suggest};

/// An f64 holds every whole number below this exactly.
const EXACT_INTEGERS: u64 = 1 << 53;
/// An f64 holds every power of ten up to this one exactly.
const EXACT_POWERS_OF_TEN: u32 = 22;

#[derive(Clone, Debug, Default)]
pub struct Conversion {
    linear: Option<Linear>,
    /// `linear` again, if it is a scale such as 0.1 with no offset. Most readings then need no
    /// decimal arithmetic.
    fraction: Option<Fraction>,
    variants: Vec<Variant>,
    formula: Option<Expression>,
}

/// How [`Conversion::write_v2`] treats a raw value that has decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    /// It keeps them.
    Exact,
    /// To the nearest whole number, and away from zero at a half.
    Whole,
}

/// Why no raw value stands for a value. Each `value` is spelt as JSON.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum EncodeError {
    #[error("{value} has no code in the enum; {hint}")]
    NotInEnum { value: String, hint: String },
    #[error("{value} is not a number")]
    NotANumber { value: String },
    #[error("{value} is out of range")]
    OutOfRange { value: String },
}

impl Conversion {
    /// `schema` is that of the property which the value feeds; it types the values of an enum.
    /// `others` are the names beside `value` that a formula may read.
    pub fn compile(node: &Node, schema: &Value, others: &[&str], faults: &mut Faults) -> Self {
        let linear = Linear::compile(node, faults);
        if linear.is_some() && node.has(ENUM) {
            faults.error(
                node.key_span(ENUM),
                "an enum cannot be scaled",
                "remove \"scale\" and \"offset\"",
            );
        }

        let variants = node.at(ENUM).entries().map(|(code, _, value)| Variant {
            code: parse_code(code),
            value: value.json_as(schema),
        });

        Self {
            linear,
            fraction: linear.and_then(Fraction::of),
            variants: variants.collect(),
            formula: compile_formula(node, others, faults),
        }
    }

    /// Whether it has an enum.
    pub fn has_names(&self) -> bool {
        !self.variants.is_empty()
    }

    /// The same scaling, with the raw value first multiplied by ten to the power of `exponent`.
    pub fn shifted(&self, exponent: i16) -> Option<Self> {
        let Linear { scale, offset } = self.linear.unwrap_or(Linear::IDENTITY);
        let power = Decimal::from_scientific(&format!("1e{exponent}")).ok()?;
        let scale = scale.checked_mul(power)?;

        Some(Self {
            linear: Some(Linear { scale, offset }),
            ..Self::default()
        })
    }

    /// A code that the enum lacks is passed on as it is, for the descriptor to flag.
    pub fn read(&self, raw: Value) -> Value {
        if let Some(fraction) = self.fraction
            && let Some(integer) = raw.as_i64()
            && let Some(scaled) = fraction.times(integer)
        {
            return scaled.into();
        }

        self.read_in_decimal(raw)
    }

    /// Not inlined, so that [`Self::read`] stays small.
    #[inline(never)]
    fn read_in_decimal(&self, raw: Value) -> Value {
        if let (Value::Number(number), Some(linear)) = (&raw, self.linear) {
            return linear.apply(number);
        }
        if self.variants.is_empty() {
            return raw;
        }

        let text = as_text(&raw);
        match self.variants.iter().find(|each| each.matches(&raw, &text)) {
            Some(variant) => variant.value.clone(),
            None => raw,
        }
    }

    /// Applies the formula, if there is one, to what [`Self::read`] gave.
    pub fn apply_formula(&self, value: Value, others: Lookup) -> Result<Value, DecodeError> {
        let Some(formula) = &self.formula else {
            return Ok(value);
        };
        if value.is_null() {
            return Ok(value);
        }

        let lookup = |path: &str| match path.strip_prefix("raw.")? {
            "value" => Some(value.clone()),
            other => others(other),
        };
        formula
            .value_v2(&lookup)
            .map_err(|cause| DecodeError::Formula { cause })
    }

    /// The raw value that stands for `value`.
    pub fn write_v2(&self, value: &Value, rounding: Rounding) -> Result<Value, EncodeError> {
        if !self.variants.is_empty() {
            return self.code_of(value);
        }
        if self.linear.is_none() && rounding == Rounding::Exact {
            return Ok(value.clone());
        }

        let Some(number) = value.as_number() else {
            let value = value.to_string();
            return Err(EncodeError::NotANumber { value });
        };
        let Some(raw) = self.linear.unwrap_or(Linear::IDENTITY).undo(number) else {
            let value = value.to_string();
            return Err(EncodeError::OutOfRange { value });
        };

        let raw = match rounding {
            Rounding::Exact => raw,
            Rounding::Whole => {
                raw.round_dp_with_strategy(0, RoundingStrategy::MidpointAwayFromZero)
            }
        };
        Ok(json_number(raw.normalize()))
    }

    fn code_of(&self, value: &Value) -> Result<Value, EncodeError> {
        if let Some(variant) = self.variants.iter().find(|each| same(&each.value, value)) {
            return Ok(variant.code.clone());
        }

        let known = self.variants.iter().map(|each| as_text(&each.value));
        Err(EncodeError::NotInEnum {
            value: value.to_string(),
            hint: suggest(&as_text(value), known),
        })
    }
}

fn compile_formula(node: &Node, others: &[&str], faults: &mut Faults) -> Option<Expression> {
    let source = node.at(FORMULA);
    let formula = Expression::compile(source, &["raw"], faults)?;

    let known = [&["value"], others].concat();
    for path in formula.paths() {
        let name = path.trim_start_matches("raw.");
        if !known.contains(&name) {
            faults.error(
                faults.narrow(source.span, name),
                format!("there is no raw.{name}"),
                suggest(name, &known),
            );
        }
    }

    if ACCESS.read(node).writes() {
        faults.error(
            node.key_span(FORMULA),
            "a formula cannot be undone for writing",
            "use scale, offset or enum",
        );
    }
    Some(formula)
}

/// One entry of an enum.
#[derive(Clone, Debug)]
struct Variant {
    /// What the device sends.
    code: Value,
    /// What the twin shows.
    value: Value,
}

impl Variant {
    /// `text` is `raw` as text.
    fn matches(&self, raw: &Value, text: &str) -> bool {
        if same(&self.code, raw) || as_text(&self.code) == text {
            return true;
        }

        // The code 001 is kept as text, and stands for the number 1 too.
        let padded = self.code.as_str().and_then(parse_integer);
        padded.is_some() && padded == raw.as_i64().map(i128::from)
    }
}

fn parse_code(text: &str) -> Value {
    if let Ok(boolean) = text.parse::<bool>() {
        return boolean.into();
    }

    // A device that sends 001 expects 001, not 1, when it is written to.
    let is_padded =
        text.len() > 1 && text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit());
    match parse_integer(text).and_then(Number::from_i128) {
        Some(number) if !is_padded => number.into(),
        _ => text.into(),
    }
}

/// value = raw × scale + offset
#[derive(Clone, Copy, Debug)]
struct Linear {
    scale: Decimal,
    offset: Decimal,
}

impl Linear {
    const IDENTITY: Self = Self {
        scale: Decimal::ONE,
        offset: Decimal::ZERO,
    };

    /// `None` if `node` has neither a scale nor an offset that can be used.
    fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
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

    fn apply(self, raw: &Number) -> Value {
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

    /// `None` beyond the range of a decimal.
    fn undo(self, value: &Number) -> Option<Decimal> {
        let scaled = decimal(value)?.checked_sub(self.offset)?;
        scaled.checked_div(self.scale)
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
struct Fraction {
    numerator: i64,
    denominator: f64,
}

impl Fraction {
    fn of(Linear { scale, offset }: Linear) -> Option<Self> {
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
    fn times(self, raw: i64) -> Option<f64> {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::{Shape, sound_yaml};

    #[test]
    fn scaling_by_a_fraction_gives_what_decimal_arithmetic_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for keys in [
            "0.1",
            "0.001",
            "-0.25",
            "0.00390625",
            "2.5",
            "10",
            "1e-22",
            "1e-25",
            "0.1, offset: -40",
        ] {
            let (node, mut faults) = sound_yaml(&format!("{{scale: {keys}}}"), &Shape::Any);
            let conversion = Conversion::compile(&node, &Value::Null, &[], &mut faults);
            assert!(conversion.linear.is_some());
            for raw in (0..2000).map(|_| random.i64(..) >> random.u32(..64)) {
                assert_eq!(
                    conversion.read(raw.into()),
                    conversion.read_in_decimal(raw.into()),
                    "{raw} × {keys}"
                );
            }
        }
    }
}
