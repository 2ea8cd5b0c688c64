//! Scale factors, such as "0.1", "x10", "1/100" and "10^-2", alone or beside a unit.

use std::ops::RangeInclusive;

use super::number::{self, DecimalMark, NumberError};

/// A factor of another magnitude, such as 0, is taken for a misread cell.
const PLAUSIBLE: RangeInclusive<f64> = 1e-12..=1e12;

/// What a column's numbers do to the raw value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Multiply,
    Divide,
}

/// The two parts of a cell such as "0.1 V".
pub struct Quantity<'a> {
    pub amount: &'a str,
    /// Empty if there is none.
    pub unit: &'a str,
}

impl<'a> Quantity<'a> {
    /// A cell of a scale column: an amount, perhaps with a unit after it.
    pub fn of_scale(text: &'a str) -> Self {
        if times_ten(text).is_some() {
            return Self::without_unit(text);
        }

        Self::amount_first(text).unwrap_or(Self::without_unit(text))
    }

    /// A cell of a unit column: a unit, perhaps with an amount before or after it.
    pub fn of_unit(text: &'a str, mark: Option<DecimalMark>) -> Self {
        if factor(text, Operation::Multiply, mark).is_ok() {
            return Self::without_unit(text);
        }

        let split = Self::amount_first(text).or_else(|| Self::unit_first(text));
        split.unwrap_or(Self {
            amount: "1",
            unit: text,
        })
    }

    fn without_unit(amount: &'a str) -> Self {
        Self { amount, unit: "" }
    }

    /// Such as "0.1 V". "1/min" and "1e-3" are not of this form.
    fn amount_first(text: &'a str) -> Option<Self> {
        let form = pattern!(concat!(
            r"^((?:[x×*/÷] ?)?(?:10\^-?[0-9]+|1/10+|[0-9]*[.,]?[0-9]+))",
            r" ?([\p{L}°%‰℃℉?\x{FFFD}].*)$",
        ));
        let (_, [amount, unit]) = form.captures(text)?.extract();

        let is_rest_of_number = pattern!("^[eExX][-+]?[0-9]").is_match(unit);
        (!is_rest_of_number).then_some(Self { amount, unit })
    }

    /// Such as "A/100", "V*0.1" and "W (0.1)".
    fn unit_first(text: &'a str) -> Option<Self> {
        let form = pattern!(r"^(.+?) ?(?:(/ ?10+|[x×*] ?0[.,][0-9]+)|\(([x×*]? ?0[.,][0-9]+)\))$");
        let (_, [unit, amount]) = form.captures(text)?.extract();
        Some(Self { amount, unit })
    }
}

/// The number in "x10" or "100x". Vendors write that both for what the reader must do and for what
/// the device has done.
pub fn times_ten(text: &str) -> Option<&str> {
    let form = pattern!("^(?:[xX×*] ?(10+)|(10+) ?[xX×*])$");
    let (_, [digits]) = form.captures(text)?.extract();
    Some(digits)
}

/// 10, 100 and so on.
pub fn is_power_of_ten(number: f64) -> bool {
    number >= 10.0 && 10_f64.powi(number.log10().round() as i32) == number
}

/// What the raw value is multiplied by. An operator in the cell wins over the column's `operation`.
pub fn factor(
    text: &str,
    operation: Operation,
    mark: Option<DecimalMark>,
) -> Result<f64, NumberError> {
    let text = without_superscripts(text);

    let factor = if let Some((numerator, denominator)) = text.split_once(['/', '÷']) {
        let numerator = match numerator {
            "" => 1.0,
            _ => operand(numerator, mark)?,
        };
        numerator / operand(denominator, mark)?
    } else if let Some(multiplier) = text.strip_prefix(['x', 'X', '×', '*']) {
        operand(multiplier, mark)?
    } else {
        match operation {
            Operation::Multiply => operand(&text, mark)?,
            Operation::Divide => 1.0 / operand(&text, mark)?,
        }
    };

    let factor = number::rounded(factor);
    if PLAUSIBLE.contains(&factor.abs()) {
        Ok(factor)
    } else {
        Err(NumberError::NotANumber)
    }
}

fn without_superscripts(text: &str) -> String {
    text.replace('⁻', "^-")
        .replace('¹', "1")
        .replace("10²", "100")
        .replace("10³", "1000")
        .replace('²', "2")
        .replace('³', "3")
}

/// A number, or a power of ten such as 10^-2.
fn operand(text: &str, mark: Option<DecimalMark>) -> Result<f64, NumberError> {
    let power_of_ten = pattern!(r"^ ?10 ?(?:\^|\*\*) ?\(?([-+]?[0-9]{1,2})\)?$");
    if let Some(parts) = power_of_ten.captures(text) {
        return number::parse(&format!("1e{}", &parts[1]), mark);
    }

    // 10E-2 is written both for 0.1 and for 0.01.
    if pattern!("^ ?10[eE]").is_match(text) {
        return Err(NumberError::NotANumber);
    }

    number::parse(text, mark)
}
