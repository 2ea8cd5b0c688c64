//! From a device's raw values to a descriptor's and back. Scaling is done in decimal, so that
//! 68 × 0.1 is 6.8 and 5.1 ÷ 0.1 is 51.

use std::io::Write as _;

use rust_decimal::{Decimal, RoundingStrategy};
use serde_json::{Number, Value};

use super::{Expression, Lookup, as_text, same};
use crate::files::shape::{KeySpec, key};
use crate::files::{Faults, Node, Shape, parse_integer, suggest};

pub static CONVERSION_KEYS: [KeySpec; 4] = [
    key(
        "formula",
        &Shape::Text,
        "A Rhai expression on raw.value that gives the value, where scaling is not enough.",
    ),
    key(
        "scale",
        &Shape::Number,
        "The raw value is multiplied by this.",
    ),
    key("offset", &Shape::Number, "Added after scaling."),
    key(
        "enum",
        &Shape::Named(&Shape::Text),
        "Raw codes, and the values that they stand for.",
    ),
];

#[derive(Clone, Debug, Default)]
pub struct Conversion {
    /// Scale and offset.
    linear: Option<(Decimal, Decimal)>,
    /// A scale such as 0.1 with no offset, as a fraction. Most readings then need no decimal
    /// arithmetic.
    fraction: Option<(i64, f64)>,
    /// Raw codes and their names.
    names: Vec<(Value, Value)>,
    formula: Option<Expression>,
}

impl Conversion {
    /// `schema` is that of the property which the value feeds; it types the names.
    /// `others` are the names beside `value` that a formula may read.
    pub fn compile(node: &Node, schema: &Value, others: &[&str], faults: &mut Faults) -> Self {
        let [scale, offset] = ["scale", "offset"].map(|key| {
            let given = node.at(key);
            let exact =
                decimal(&given.number()?).filter(|exact| key == "offset" || !exact.is_zero());
            if exact.is_none() {
                faults.error(
                    given.span,
                    format!("this {key} cannot be used"),
                    "give a number between 1e-28 and 1e28",
                );
            }
            exact
        });
        let linear = scale.or(offset).map(|_| {
            (
                scale.unwrap_or(Decimal::ONE),
                offset.unwrap_or(Decimal::ZERO),
            )
        });
        if linear.is_some() && node.has("enum") {
            faults.error(
                node.key_span("enum"),
                "an enum cannot be scaled",
                "remove \"scale\" and \"offset\"",
            );
        }
        let code = |text: &str| match text {
            "true" | "false" => (text == "true").into(),
            // A device that says 001 wants to hear 001.
            _ if text.len() > 1
                && text.starts_with('0')
                && text.bytes().all(|byte| byte.is_ascii_digit()) =>
            {
                text.into()
            }
            _ => parse_integer(text)
                .and_then(Number::from_i128)
                .map_or(text.into(), Value::Number),
        };
        let names = node
            .at("enum")
            .entries()
            .map(|(text, _, name)| (code(text), name.json_as(schema)))
            .collect();
        let formula = Expression::compile(node.at("formula"), &["raw"], faults);
        let known = [&["value"], others].concat();
        for name in formula
            .iter()
            .flat_map(Expression::paths)
            .map(|path| path.trim_start_matches("raw."))
            .filter(|name| !known.contains(name))
        {
            faults.error(
                faults.narrow(node.at("formula").span, name),
                format!("there is no raw.{name}"),
                suggest(name, &known),
            );
        }
        if formula.is_some()
            && node
                .at("access")
                .text()
                .is_some_and(|access| access != "read")
        {
            faults.error(
                node.key_span("formula"),
                "a formula cannot be undone for writing",
                "use scale, offset or enum",
            );
        }
        Self {
            linear,
            fraction: linear.and_then(fraction),
            names,
            formula,
        }
    }

    pub fn has_names(&self) -> bool {
        !self.names.is_empty()
    }

    /// The same, with the raw value first multiplied by ten to the power of `exponent`.
    pub fn shifted(&self, exponent: i16) -> Option<Self> {
        let (scale, offset) = self.linear.unwrap_or((Decimal::ONE, Decimal::ZERO));
        let power = Decimal::from_scientific(&format!("1e{exponent}")).ok()?;
        Some(Self {
            linear: Some((scale.checked_mul(power)?, offset)),
            ..Self::default()
        })
    }

    /// A code that the enum lacks is passed on as it is, for the descriptor to flag.
    pub fn read(&self, raw: Value) -> Value {
        let scaled = self
            .fraction
            .zip(raw.as_i64())
            .and_then(|((above, below), raw)| {
                // A zero comes out as a whole number, and only these are exact as floats.
                let product = raw
                    .checked_mul(above)
                    .filter(|product| (1..1 << 53).contains(&product.unsigned_abs()))?;
                Some(product as f64 / below)
            });
        scaled.map_or_else(|| self.read_in_decimal(raw), Value::from)
    }

    #[inline(never)]
    fn read_in_decimal(&self, raw: Value) -> Value {
        match (&raw, self.linear) {
            (Value::Number(number), Some((scale, offset))) => decimal(number)
                .and_then(|exact| exact.checked_mul(scale)?.checked_add(offset))
                .map(json_number)
                .unwrap_or_else(|| {
                    (number.as_f64().unwrap_or(f64::NAN) * float(scale) + float(offset)).into()
                }),
            _ if self.names.is_empty() => raw,
            _ => {
                let text = as_text(&raw);
                let found = self.names.iter().find(|(code, _)| {
                    same(code, &raw)
                        || as_text(code) == text
                        || code
                            .as_str()
                            .and_then(parse_integer)
                            .is_some_and(|padded| Some(padded) == raw.as_i64().map(i128::from))
                });
                found.map_or(raw, |(_, name)| name.clone())
            }
        }
    }

    /// Applies the formula, if there is one, to what [`Self::read`] gave.
    pub fn finish(&self, value: Value, others: Lookup) -> Result<Value, String> {
        let Some(formula) = self.formula.as_ref().filter(|_| !value.is_null()) else {
            return Ok(value);
        };
        let lookup = |path: &str| {
            if path == "raw.value" {
                Some(value.clone())
            } else {
                others(path.strip_prefix("raw.")?)
            }
        };
        formula
            .value(&lookup)
            .map_err(|why| format!("the formula failed: {why}"))
    }

    /// The raw value that stands for `value`, rounded to a whole number if `whole`.
    pub fn write(&self, value: &Value, whole: bool) -> Result<Value, String> {
        if !self.names.is_empty() {
            let found = self.names.iter().find(|(_, name)| same(name, value));
            return found.map(|(code, _)| code.clone()).ok_or_else(|| {
                let names = self.names.iter().map(|(_, name)| as_text(name));
                format!(
                    "{value} has no code in the enum; {}",
                    suggest(&as_text(value), names)
                )
            });
        }
        if self.linear.is_none() && !whole {
            return Ok(value.clone());
        }
        let number = value
            .as_number()
            .ok_or_else(|| format!("{value} is not a number"))?;
        let (scale, offset) = self.linear.unwrap_or((Decimal::ONE, Decimal::ZERO));
        let raw = decimal(number)
            .and_then(|exact| exact.checked_sub(offset)?.checked_div(scale))
            .ok_or_else(|| format!("{value} is out of range"))?;
        let raw = if whole {
            raw.round_dp_with_strategy(0, RoundingStrategy::MidpointAwayFromZero)
        } else {
            raw
        };
        Ok(json_number(raw.normalize()))
    }
}

fn fraction((scale, offset): (Decimal, Decimal)) -> Option<(i64, f64)> {
    let above = scale.mantissa().try_into().ok()?;
    (offset.is_zero() && (1..=22).contains(&scale.scale()))
        .then(|| (above, 10_i128.pow(scale.scale()) as f64))
}

fn decimal(number: &Number) -> Option<Decimal> {
    match number.as_i128() {
        Some(integer) => Decimal::try_from_i128_with_scale(integer, 0).ok(),
        // The shortest digits that give this float are the ones that were meant.
        None => Decimal::from_scientific(&format!("{:e}", number.as_f64()?)).ok(),
    }
}

fn float(exact: Decimal) -> f64 {
    // Both sides of this division are exact, so its result is the nearest float.
    if exact.mantissa().unsigned_abs() < 1 << 53 && exact.scale() <= 22 {
        return exact.mantissa() as f64 / 10_i128.pow(exact.scale()) as f64;
    }
    exact.to_string().parse().unwrap_or(f64::NAN)
}

fn json_number(exact: Decimal) -> Value {
    let integer = (exact.scale() == 0)
        .then(|| Number::from_i128(exact.mantissa()))
        .flatten();
    integer.map_or_else(|| float(exact).into(), Value::Number)
}

/// The f64 with the digits that the f32 prints, so that 230.1 does not become 230.10000610351562.
pub fn widen(float: f32) -> f64 {
    let mut buffer = std::io::Cursor::new([0_u8; 24]);
    let written = write!(buffer, "{float:e}")
        .ok()
        .and_then(|()| str::from_utf8(&buffer.get_ref()[..buffer.position() as usize]).ok());
    written
        .and_then(|digits| digits.parse().ok())
        .unwrap_or(float.into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::sound_yaml;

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
