//! Whether the words that a point has read look like a value of it, and which other order or type
//! would fit them better. All of it is a hint for whoever writes the file.

use std::ops::Range as Interval;

use serde_json::Value;

use super::device::{ByteOrder, Kind, Layout, Register, decode_raw};
use crate::devices::Point;

/// Words in the wrong order give a float any exponent, and few fall in here.
const LIKELY_FLOATS: Interval<f64> = 1e-3..1e7;
const POSSIBLE_FLOATS: Interval<f64> = 1e-7..1e12;
/// Words in the wrong order make a small whole number large.
const LIKELY_WHOLE: f64 = 65_536.0;
/// An unsigned register this near its end more likely holds a negative number.
const LIKELY_NEGATIVE: u16 = 0xF000;
/// The commoner first, since that wins among equals.
const ORDERS: [ByteOrder; 4] = [
    ByteOrder::Abcd,
    ByteOrder::Cdab,
    ByteOrder::Dcba,
    ByteOrder::Badc,
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    Unlikely,
    Possible,
    Likely,
}

/// A point with the words of its extent.
pub struct Sample<'a> {
    pub point: &'a Point,
    pub register: &'a Register,
    pub words: &'a [u16],
}

impl Sample<'_> {
    /// Without those of its scale and its companions.
    pub fn own_words(&self) -> &[u16] {
        let register = self.register;
        let start = register.range.start - register.extent().start;
        let index = usize::from(start) * usize::from(register.size.words());

        &self.words[index..][..usize::from(register.codec.width())]
    }

    /// Whether it is a number whose words have an order.
    pub fn has_order(&self) -> bool {
        let layout = self.register.layout();
        let is_number = matches!(layout.kind, Kind::Unsigned | Kind::Signed | Kind::Float);

        is_number && layout.width > 1 && layout.bits.count == 16 * u32::from(layout.width)
    }

    pub fn order(&self) -> ByteOrder {
        self.register.layout().order
    }

    pub fn value_in(&self, order: ByteOrder) -> Option<Value> {
        self.value_with(self.layout_in(order))
    }

    fn layout_in(&self, order: ByteOrder) -> Layout {
        Layout {
            order,
            ..self.register.layout().clone()
        }
    }

    fn value_with(&self, layout: Layout) -> Option<Value> {
        let register = self.register.with_layout(layout);
        register.decode(register.extent(), self.words).ok()
    }

    fn is_allowed(&self, value: &Value) -> bool {
        let field = self.point.reported.as_ref();
        field.is_none_or(|field| field.validate(value).is_ok())
    }

    pub fn grade_in(&self, order: ByteOrder) -> Grade {
        let layout = self.layout_in(order);
        // That it has no value in the file's order is no doubt of the order.
        let Some(raw) = decode_raw(&layout, self.own_words()).as_f64().map(f64::abs) else {
            return if order == self.order() {
                Grade::Likely
            } else {
                Grade::Unlikely
            };
        };
        if !self
            .value_in(order)
            .is_some_and(|value| value.is_null() || self.is_allowed(&value))
        {
            return Grade::Unlikely;
        }

        // A counter seldom reaches its highest byte.
        let possible_whole = f64::from(layout.bits.count - 8).exp2();
        match layout.kind {
            Kind::Float if raw == 0.0 || LIKELY_FLOATS.contains(&raw) => Grade::Likely,
            Kind::Float if POSSIBLE_FLOATS.contains(&raw) => Grade::Possible,
            Kind::Float => Grade::Unlikely,
            _ if raw < LIKELY_WHOLE => Grade::Likely,
            _ if raw < possible_whole => Grade::Possible,
            _ => Grade::Unlikely,
        }
    }

    /// Its value as `i16`, where a `u16` looks negative.
    pub fn as_signed(&self) -> Option<Value> {
        let layout = self.register.layout();
        let is_plain_u16 =
            layout.kind == Kind::Unsigned && layout.width == 1 && layout.bits.count == 16;
        let raw = decode_raw(layout, self.own_words()).as_u64()?;
        if !is_plain_u16 || raw < u64::from(LIKELY_NEGATIVE) {
            return None;
        }

        let signed = Layout {
            kind: Kind::Signed,
            ..layout.clone()
        };
        self.value_with(signed)
            .filter(|value| self.is_allowed(value))
    }

    /// Whether it holds an end of its type, which devices send when they have no value.
    pub fn is_at_an_end(&self) -> bool {
        let layout = self.register.layout();
        let raw = decode_raw(layout, self.own_words());
        let bits = layout.bits.count;
        let Some(raw) = raw
            .as_number()
            .and_then(|raw| raw.as_i128())
            .filter(|_| bits >= 16)
        else {
            return false;
        };

        let half = 1_i128 << (bits - 1);
        match layout.kind {
            Kind::Unsigned => raw == 2 * half - 1,
            Kind::Signed => raw == half - 1 || raw == -half,
            _ => false,
        }
    }
}

/// The one order in which `samples` look better than they do in their own.
pub fn better_order(samples: &[&Sample]) -> Option<ByteOrder> {
    let total = |order: Option<ByteOrder>| -> usize {
        let grade = |sample: &&Sample| sample.grade_in(order.unwrap_or(sample.order())) as usize;
        samples.iter().map(grade).sum()
    };

    // Reversed, since `max_by_key` gives the last of equals.
    let best = ORDERS
        .into_iter()
        .rev()
        .max_by_key(|order| total(Some(*order)))?;
    (total(Some(best)) > total(None)).then_some(best)
}

pub fn order_name(order: ByteOrder) -> &'static str {
    let mut named = ByteOrder::NAMED.into_iter();
    named
        .find(|(_, each)| *each == order)
        .map_or("", |(name, _)| name)
}
