//! From a device's raw values to a descriptor's and back: by scaling, by an enum or by a formula.

use serde_json::{Number, Value};

use super::expression::Expression;
use super::json::{as_text, same};
use super::keys::{ACCESS, ENUM, FORMULA};
use super::reading::DecodeError;
use super::scaling::{Fraction, Linear, Rounding};
use super::template::Lookup;
use super::type_check::Wanted;
use super::type_findings::{Finding, Mistake};
use super::types::{Kind, Type};
use crate::files::{Faults, Node, Span, parse_integer, suggest};

#[derive(Clone, Debug, Default)]
pub struct Conversion {
    linear: Option<Linear>,
    /// `linear` again, if it is a scale such as 0.1 with no offset. Most readings then need no
    /// decimal arithmetic.
    fraction: Option<Fraction>,
    variants: Box<[Variant]>,
    formula: Option<Box<Expression>>,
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
            formula: compile_formula(node, others, faults).map(Box::new),
        }
    }

    /// For raw values that are whole numbers, or may be.
    pub fn warn_of_whole_division(&self, schema: &Value, faults: &mut Faults) {
        for (span, finding) in self.findings(Kind::Whole, Wanted::Anything) {
            // A property that takes only whole numbers has no use for the decimals.
            if finding.mistake == Mistake::WholeDivision && schema["type"] != "integer" {
                finding.report(span, faults);
            }
        }
    }

    /// Finds what can never work for raw values that are surely of this kind.
    pub fn check_formula(&self, raw: Kind, schema: &Value, faults: &mut Faults) {
        if raw != Kind::Number {
            self.warn_of_whole_division(schema, faults);
        }

        let property = Type::of_schema(schema);
        for (span, finding) in self.findings(raw, Wanted::Property("value", &property)) {
            if finding.mistake != Mistake::WholeDivision {
                finding.report_tolerated(span, faults);
            }
        }
    }

    /// Each with the place of the formula.
    fn findings(&self, raw: Kind, wanted: Wanted) -> Vec<(Span, Finding)> {
        let Some(formula) = self.formula.as_ref().filter(|_| !self.has_names()) else {
            return Vec::new();
        };

        let kind = match self.linear {
            Some(linear) if !linear.keeps_whole() => Kind::Number,
            _ => raw,
        };
        let type_of = |path: &str| (path == "raw.value").then(|| Type::from(kind));

        let found = formula.check_types(&type_of, wanted).findings.into_iter();
        found.map(|finding| (formula.span, finding)).collect()
    }

    /// Whether it has an enum.
    pub fn has_names(&self) -> bool {
        !self.variants.is_empty()
    }

    /// The same scaling, with the raw value first multiplied by ten to the power of `exponent`.
    pub fn shifted(&self, exponent: i16) -> Option<Self> {
        let linear = self.linear.unwrap_or(Linear::IDENTITY);

        Some(Self {
            linear: Some(linear.shifted(exponent)?),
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
            .value(&lookup)
            .map_err(|cause| DecodeError::Formula { cause })
    }

    /// The raw value that stands for `value`.
    pub fn write(&self, value: &Value, rounding: Rounding) -> Result<Value, EncodeError> {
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

        let linear = self.linear.unwrap_or(Linear::IDENTITY);
        linear
            .undo(number, rounding)
            .ok_or_else(|| EncodeError::OutOfRange {
                value: value.to_string(),
            })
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

            for _ in 0..2000 {
                let raw = random.i64(..) >> random.u32(..64);

                assert_eq!(
                    conversion.read(raw.into()),
                    conversion.read_in_decimal(raw.into()),
                    "{raw} × {keys}"
                );
            }
        }
    }
}
