//! How much a counter has risen, across resets, glitches and gaps.

use super::codec::bytes::{Input, put_signed};
use super::codec::run::{put_datum, take_datum};
use super::sample::{Datum, Millis};

/// A fall to less than this share of the last reading is a reset. A smaller one is a meter that
/// rounds, or that goes on from the value it last saved.
const RESET_BELOW: f64 = 0.9;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counter {
    last: Option<f64>,
    /// The reading before the last one, if that was a fall for which nothing was counted. Many
    /// meters give one zero as they start.
    before_fall: Option<f64>,
    /// When `last` stopped being known, while it is not.
    lost_at: Option<Millis>,
}

pub struct Rise {
    pub amount: f64,
    /// The beginning of the gap that the rise may have taken place in.
    pub since: Option<Millis>,
}

impl Counter {
    /// `None` begins a gap.
    pub fn read(&mut self, time: Millis, number: Option<f64>) -> Option<Rise> {
        let Some(number) = number else {
            self.lost_at.get_or_insert(time);
            return None;
        };

        let since = self.lost_at.take();
        let last = self.last.replace(number)?;
        if number == last {
            return None;
        }

        let amount = match self.before_fall.take() {
            Some(before) if number >= before => number - before,
            _ if number > last => number - last,
            _ if number > 0.0 && number < last * RESET_BELOW => number,
            _ => {
                self.before_fall = Some(last);
                0.0
            }
        };
        (amount > 0.0).then_some(Rise { amount, since })
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        let has = [
            self.last.is_some(),
            self.before_fall.is_some(),
            self.lost_at.is_some(),
        ];
        out.push(u8::from(has[0]) | u8::from(has[1]) << 1 | u8::from(has[2]) << 2);

        for number in [self.last, self.before_fall].into_iter().flatten() {
            put_datum(out, &Datum::Number(number));
        }
        if let Some(time) = self.lost_at {
            put_signed(out, time);
        }
    }

    pub fn decode(input: &mut Input) -> Option<Self> {
        let has = input.byte()?;
        let mut counter = Self::default();

        if has & 1 != 0 {
            counter.last = take_datum(input)?.number();
        }
        if has & 2 != 0 {
            counter.before_fall = take_datum(input)?.number();
        }
        if has & 4 != 0 {
            counter.lost_at = Some(input.signed()?);
        }
        Some(counter)
    }
}
