//! The times at which a scenario starts, and until which it waits.

use jiff::Timestamp;
use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;

use crate::files::{Faults, Node, Span};

/// The beginning of the year 2200, beyond which no scenario goes.
pub const LAST_TIME: Timestamp = Timestamp::constant(7_258_118_400, 0);

#[derive(Clone, Copy, Debug)]
pub enum Until {
    Moment(Timestamp),
    TimeOfDay(Time),
}

impl Until {
    pub(super) fn compile(node: &Node, zone: &TimeZone, faults: &mut Faults) -> Option<Self> {
        let text = node.text()?.trim();

        // A date and a time would also pass for a time of day.
        if text.contains('-') {
            return compile_moment(text, node.span, zone, faults).map(Self::Moment);
        }

        let time = text.parse().ok();
        if time.is_none() {
            let hint = "write it like 06:30, or like 2027-03-01T06:30";
            faults.error(node.span, format!("\"{text}\" is not a time"), hint);
        }
        time.map(Self::TimeOfDay)
    }

    /// A time of day is the next one after `now`.
    pub fn moment(self, now: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
        let time = match self {
            Self::Moment(moment) => return Some(moment),
            Self::TimeOfDay(time) => time,
        };

        let today = zone.to_datetime(now).date();
        let days = [today, today.tomorrow().ok()?];
        days.into_iter()
            .filter_map(|day| zone.to_timestamp(day.to_datetime(time)).ok())
            .find(|moment| *moment > now)
    }
}

/// Without an offset, it is in `zone`.
pub(super) fn compile_moment(
    text: &str,
    span: Span,
    zone: &TimeZone,
    faults: &mut Faults,
) -> Option<Timestamp> {
    let local = || zone.to_timestamp(text.parse::<DateTime>().ok()?).ok();
    let moment = text.parse::<Timestamp>().ok().or_else(local);
    let moment = moment.filter(|moment| (Timestamp::UNIX_EPOCH..LAST_TIME).contains(moment));

    if moment.is_none() {
        faults.error(
            span,
            format!("\"{text}\" is not a date and a time from 1970 to 2199"),
            "write it like 2027-03-01T06:30, or like 2027-03-01T06:30:00+01:00",
        );
    }
    moment
}
