//! The periods that samples are summed up over, by the site's clock.

use std::ops::Range;
use std::str::FromStr;

use jiff::civil::{Date, date};
use jiff::tz::TimeZone;
use jiff::{Span, ToSpan};

use super::sample::{DAY, Millis, millis, timestamp};
use crate::files::parse_duration;

/// The period of roll-ups. Every time zone's midnight falls between two.
pub(super) const QUARTER: Millis = 15 * 60 * 1000;
/// Periods of several days count from here, so that those of seven begin on Mondays.
const A_MONDAY: Date = date(1970, 1, 5);
const MAX_DAYS: Millis = 366;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Every {
    /// Less than a day. They begin anew at each midnight.
    Millis(Millis),
    Days(i32),
    Month,
}

#[derive(Debug, thiserror::Error)]
#[error("\"every\" must be from 1s to under a day, whole days up to {MAX_DAYS}d, or 1mo")]
pub struct EveryError;

impl FromStr for Every {
    type Err = EveryError;

    fn from_str(text: &str) -> Result<Self, EveryError> {
        let length = match text.trim() {
            "1mo" => return Ok(Self::Month),
            "1w" => 7 * DAY,
            other => millis(parse_duration(other).ok_or(EveryError)?),
        };

        if (1000..DAY).contains(&length) {
            Ok(Self::Millis(length))
        } else if length % DAY == 0 && (1..=MAX_DAYS).contains(&(length / DAY)) {
            Ok(Self::Days((length / DAY) as i32))
        } else {
            Err(EveryError)
        }
    }
}

#[derive(Clone, Debug)]
pub struct Periods {
    pub every: Every,
    pub zone: TimeZone,
}

impl Periods {
    pub(super) const QUARTERS: Self = Self {
        every: Every::Millis(QUARTER),
        zone: TimeZone::UTC,
    };

    /// Whether each is made of whole quarters of an hour, so that roll-ups can answer for it.
    pub fn fit_roll_ups(&self) -> bool {
        !matches!(self.every, Every::Millis(length) if length % QUARTER != 0)
    }

    /// About how many so long a time has.
    pub fn count_in(&self, time: Millis) -> u64 {
        let length = match self.every {
            Every::Millis(length) => length,
            Every::Days(days) => Millis::from(days) * DAY,
            Every::Month => 30 * DAY,
        };

        time.unsigned_abs() / length.unsigned_abs() + 1
    }

    pub fn around(&self, time: Millis) -> Range<Millis> {
        // The calendar ends in the year 9999, and a zone can skip a whole day.
        let period = self.by_calendar(time).filter(|found| found.contains(&time));
        period.unwrap_or(time..time.saturating_add(DAY))
    }

    fn by_calendar(&self, time: Millis) -> Option<Range<Millis>> {
        let today = self.zone.to_datetime(timestamp(time)).date();

        match self.every {
            Every::Millis(length) => {
                let day = self.days(today, 1.day())?;
                let start = time - (time - day.start).rem_euclid(length);
                Some(start..day.end.min(start + length))
            }
            Every::Days(days) => {
                let past = today.since(A_MONDAY).ok()?.get_days().rem_euclid(days);
                self.days(today.checked_sub(past.days()).ok()?, days.days())
            }
            Every::Month => self.days(today.first_of_month(), 1.month()),
        }
    }

    fn days(&self, first: Date, length: Span) -> Option<Range<Millis>> {
        let midnight = |day: Date| {
            let moment = self.zone.to_timestamp(day.into()).ok()?;
            Some(moment.as_millisecond())
        };

        Some(midnight(first)?..midnight(first.checked_add(length).ok()?)?)
    }
}
