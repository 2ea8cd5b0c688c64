//! What a raw number stands for: its scale, offset and unit.

use crate::import::cell::number;

#[derive(Clone, Default, PartialEq)]
pub struct Measure {
    /// `None` for 1.
    pub scale: Option<f64>,
    /// The address, in the value's own table, of a power of ten that also scales it.
    pub power_at: Option<u16>,
    /// `None` for 0.
    pub offset: Option<f64>,
    pub unit: Option<String>,
}

impl Measure {
    pub fn is_scaled(&self) -> bool {
        self.scale.is_some() || self.offset.is_some() || self.power_at.is_some()
    }

    /// Whether a whole raw value always gives a whole value.
    pub fn keeps_integers(&self) -> bool {
        let is_whole = |number: f64| number.fract() == 0.0;

        self.power_at.is_none()
            && self.scale.is_none_or(is_whole)
            && self.offset.is_none_or(is_whole)
    }

    /// Whether a raw value that is not negative can give a negative one.
    pub fn may_negate(&self) -> bool {
        let is_negative = |number: f64| number < 0.0;
        self.scale.is_some_and(is_negative) || self.offset.is_some_and(is_negative)
    }

    pub fn apply(&self, raw: f64) -> f64 {
        number::rounded(raw * self.scale.unwrap_or(1.0) + self.offset.unwrap_or(0.0))
    }
}
