//! Whole numbers and durations, as files spell them.

use std::time::Duration;

use jiff::SignedDuration;

/// Decimal (also with leading zeros), `0x`, `0o` or `0b`.
pub fn parse_integer(text: &str) -> Option<i128> {
    let text = text.trim();
    let (sign, unsigned) = match text.strip_prefix('-') {
        Some(unsigned) => (-1, unsigned),
        None => (1, text.strip_prefix('+').unwrap_or(text)),
    };

    let (radix, digits) = match unsigned.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (16, digits),
        Some(("0o", digits)) => (8, digits),
        Some(("0b", digits)) => (2, digits),
        _ => (10, unsigned),
    };
    // `from_str_radix` would take a second sign.
    if digits.starts_with('+') {
        return None;
    }

    let magnitude = u64::from_str_radix(digits, radix).ok()?;
    Some(sign * i128::from(magnitude))
}

/// A number with a unit from nanoseconds to days, or a bare 0.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let text = text.trim();
    if text == "0" {
        return Some(Duration::ZERO);
    }

    // jiff takes no days, since in a time zone they differ in length.
    if let Some(days) = text.strip_suffix('d')
        && let Ok(days) = days.trim().parse::<u16>()
    {
        return Some(Duration::from_hours(24 * u64::from(days)));
    }

    text.parse::<SignedDuration>().ok()?.try_into().ok()
}
