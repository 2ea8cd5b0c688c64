//! Readings are mostly short decimals, such as 21.5. As whole numbers with a scale they compress
//! far better than as floats. A number is stored so only if it comes back exactly.

use crate::history::sample::MAX_EXACT;

/// A number of decimal places.
pub type Scale = u8;

const POWERS: [f64; 16] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
];

pub fn to_whole(number: f64, scale: Scale) -> Option<i64> {
    let power = POWERS.get(usize::from(scale))?;
    let scaled = number * power;
    let whole = (scaled + 0.5f64.copysign(scaled)) as i64;

    (scaled.abs() < MAX_EXACT && whole as f64 / power == number).then_some(whole)
}

pub fn from_whole(whole: i64, scale: Scale) -> Option<f64> {
    Some(whole as f64 / POWERS.get(usize::from(scale))?)
}

/// The least scale from `least` on that holds the number.
pub fn scale_of(number: f64, least: Scale) -> Option<Scale> {
    (least..POWERS.len() as Scale).find(|scale| to_whole(number, *scale).is_some())
}

/// To so many places, if a scale can hold the result.
pub fn round(number: f64, scale: Scale) -> f64 {
    match POWERS.get(usize::from(scale)) {
        Some(power) if (number * power).abs() < MAX_EXACT => (number * power).round() / power + 0.0,
        _ => number,
    }
}

/// Takes the noise of floats out of a sum or a difference of numbers as large as `magnitude`.
pub fn tidy(number: f64, magnitude: f64) -> f64 {
    let places = 13.0 - magnitude.abs().log10().ceil();
    round(number, places.clamp(0.0, 255.0) as Scale)
}
