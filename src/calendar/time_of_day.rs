//! A period's `from` and `to`: a time on the clock, or one that goes by the sun.

use jiff::SignedDuration;

use super::sun::SunEvent;
use crate::files::{Faults, Node, nearest, parse_duration};

pub const NOON: SignedDuration = SignedDuration::from_hours(12);
pub const END_OF_DAY: SignedDuration = SignedDuration::from_hours(24);
/// A period from sunrise to a time before this ends in the next night.
const EARLIEST_MORNING: SignedDuration = SignedDuration::from_hours(3);
/// This keeps a period within reach of its day; see `schedule`.
const MAX_OFFSET: SignedDuration = SignedDuration::from_hours(6);

const SUN_EVENTS: [(&str, SunEvent); 2] =
    [("sunrise", SunEvent::Sunrise), ("sunset", SunEvent::Sunset)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeOfDay {
    /// What the clock shows, from 00:00 to 24:00.
    Clock(SignedDuration),
    /// With its offset.
    Sun(SunEvent, SignedDuration),
}

impl TimeOfDay {
    pub fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let given = node.text()?;
        let text = given.trim().to_ascii_lowercase();

        for (word, event) in SUN_EVENTS {
            if let Some(offset) = text.strip_prefix(word) {
                let offset = parse_offset(offset.trim());
                if offset.is_none() {
                    faults.error(
                        node.span,
                        format!("what follows {word} is no offset of at most 6h"),
                        format!("write {word}, {word}-15m or {word}+1h30m"),
                    );
                }
                return Some(Self::Sun(event, offset?));
            }
        }

        let clock = parse_clock(&text);
        if clock.is_none() {
            let word = text.split(['+', '-']).next().unwrap_or_default();
            let hint = match nearest(word, SUN_EVENTS.map(|(word, _)| word)) {
                Some(word) => format!("did you mean \"{word}\"?"),
                None => "write a time from 00:00 to 24:00, or sunrise or sunset".to_owned(),
            };
            faults.error(node.span, format!("\"{given}\" is no time of day"), hint);
        }
        clock.map(Self::Clock)
    }

    /// Whether a period from this time ends at the next day's `end`. That must not depend on the
    /// season: from 06:00 to sunrise is nothing in summer, and not 22 hours.
    pub fn runs_overnight_to(self, end: Self) -> bool {
        use SunEvent::{Sunrise, Sunset};

        match (self, end) {
            (Self::Clock(start), Self::Clock(end)) => end <= start,
            (Self::Clock(start), Self::Sun(Sunrise, _)) => start >= NOON,
            (Self::Clock(_), Self::Sun(Sunset, _)) => false,
            (Self::Sun(Sunrise, _), Self::Clock(end)) => end < EARLIEST_MORNING,
            (Self::Sun(Sunset, _), Self::Clock(end)) => end <= NOON,
            (Self::Sun(Sunrise, _), Self::Sun(Sunset, _)) => false,
            (Self::Sun(Sunset, _), Self::Sun(Sunrise, _)) => true,
            (Self::Sun(_, start), Self::Sun(_, end)) => end <= start,
        }
    }
}

/// Nothing, or a sign and a duration.
fn parse_offset(text: &str) -> Option<SignedDuration> {
    if text.is_empty() {
        return Some(SignedDuration::ZERO);
    }

    let (sign, length) = text.split_at_checked(1)?;
    let length = SignedDuration::try_from(parse_duration(length)?).ok()?;
    match sign {
        _ if length > MAX_OFFSET => None,
        "+" => Some(length),
        "-" => Some(-length),
        _ => None,
    }
}

/// `H:MM`, `HH:MM` or `HH:MM:SS`.
fn parse_clock(text: &str) -> Option<SignedDuration> {
    let parts: Vec<&str> = text.split(':').collect();
    let (hours, minutes, seconds) = match parts[..] {
        [hours, minutes] => (hours, minutes, "00"),
        [hours, minutes, seconds] => (hours, minutes, seconds),
        _ => return None,
    };

    let below_sixty = |digits: &str| {
        let is_digits = digits.len() <= 2 && digits.bytes().all(|byte| byte.is_ascii_digit());
        let number = digits.parse::<i64>().ok()?;
        (is_digits && number < 60).then_some(number)
    };
    if minutes.len() != 2 || seconds.len() != 2 {
        return None;
    }

    let total = 3600 * below_sixty(hours)? + 60 * below_sixty(minutes)? + below_sixty(seconds)?;
    Some(SignedDuration::from_secs(total)).filter(|time| *time <= END_OF_DAY)
}
