//! Sums and products within a placeholder. They are decimal, so that 0.001 × 30 is 0.03.

use rust_decimal::Decimal;

use crate::files::parse_integer;

/// Of parentheses and signs.
const MAX_DEPTH: usize = 16;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ArithmeticError {
    #[error("a placeholder holds parameters, numbers, + - * / and parentheses")]
    Syntax,
    #[error("\"{name}\" has no number to calculate with")]
    NotANumber { name: String },
    #[error("this divides by zero, or its result is too large")]
    OutOfRange,
}

type Outcome = Result<Decimal, ArithmeticError>;

/// `number_of` gives the value of a name such as `parameters.ratio`.
pub fn evaluate(text: &str, number_of: &mut dyn FnMut(&str) -> Option<Decimal>) -> Outcome {
    let mut parser = Parser {
        rest: text,
        number_of,
    };
    let result = parser.sum(0)?;

    if parser.rest.trim().is_empty() {
        Ok(result.normalize())
    } else {
        Err(ArithmeticError::Syntax)
    }
}

pub fn parse_number(text: &str) -> Option<Decimal> {
    match parse_integer(text) {
        Some(integer) => Decimal::try_from_i128_with_scale(integer, 0).ok(),
        None if text.contains('e') => Decimal::from_scientific(text).ok(),
        None => text.parse().ok(),
    }
}

struct Parser<'a> {
    rest: &'a str,
    number_of: &'a mut dyn FnMut(&str) -> Option<Decimal>,
}

impl Parser<'_> {
    fn sum(&mut self, depth: usize) -> Outcome {
        let mut sum = self.product(depth)?;

        loop {
            let next = if self.take('+') {
                sum.checked_add(self.product(depth)?)
            } else if self.take('-') {
                sum.checked_sub(self.product(depth)?)
            } else {
                return Ok(sum);
            };
            sum = next.ok_or(ArithmeticError::OutOfRange)?;
        }
    }

    fn product(&mut self, depth: usize) -> Outcome {
        let mut product = self.factor(depth)?;

        loop {
            let next = if self.take('*') {
                product.checked_mul(self.factor(depth)?)
            } else if self.take('/') {
                product.checked_div(self.factor(depth)?)
            } else {
                return Ok(product);
            };
            product = next.ok_or(ArithmeticError::OutOfRange)?;
        }
    }

    fn factor(&mut self, depth: usize) -> Outcome {
        if depth > MAX_DEPTH {
            return Err(ArithmeticError::Syntax);
        }
        if self.take('-') {
            return Ok(-self.factor(depth + 1)?);
        }
        if self.take('(') {
            let inner = self.sum(depth + 1)?;
            return self
                .take(')')
                .then_some(inner)
                .ok_or(ArithmeticError::Syntax);
        }

        let ends_a_word = |c: char| !c.is_ascii_alphanumeric() && !matches!(c, '_' | '.');
        let end = self.rest.find(ends_a_word).unwrap_or(self.rest.len());
        let (word, rest) = self.rest.split_at(end);
        self.rest = rest;

        if !word.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return parse_number(word).ok_or(ArithmeticError::Syntax);
        }
        (self.number_of)(word).ok_or_else(|| ArithmeticError::NotANumber {
            name: word.to_owned(),
        })
    }

    /// It skips the blanks before `sign`, whether or not that follows.
    fn take(&mut self, sign: char) -> bool {
        self.rest = self.rest.trim_start();

        let Some(rest) = self.rest.strip_prefix(sign) else {
            return false;
        };
        self.rest = rest;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn result(text: &str) -> Result<String, ArithmeticError> {
        let number_of = &mut |name: &str| (name == "n").then(|| 3.into());
        evaluate(text, number_of).map(|number| number.to_string())
    }

    #[test]
    fn products_come_before_sums_and_decimals_are_exact() {
        for (text, expected) in [
            ("100 + 10 * (n - 1)", "120"),
            ("0x1000+n*0x10", "4144"),
            ("0.1 * n", "0.3"),
            ("n / 2", "1.5"),
            ("10 - n - 1", "6"),
            ("-n * -2.0", "6"),
        ] {
            assert_eq!(result(text).as_deref(), Ok(expected), "{text}");
        }
    }

    #[test]
    fn what_is_no_arithmetic_is_refused() {
        for text in ["", "n +", "(n", "n n", "n % 2", "é", &"(".repeat(100_000)] {
            assert_eq!(result(text), Err(ArithmeticError::Syntax));
        }
        assert_eq!(result("1 / (n - 3)"), Err(ArithmeticError::OutOfRange));
    }
}
