//! The `from` and `to` of a query.

use std::ops::Range;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::sample::{DAY, Millis, millis};
use crate::files::parse_duration;

/// With no `to`, a query also finds what was recorded before the clock stepped back.
const NO_END: Millis = Millis::MAX / 2;

#[derive(Debug, thiserror::Error)]
pub enum RangeError {
    #[error(
        "\"{key}\" is not a time; write it like 2027-03-01T06:30:00Z, like 2027-03-01 or \
         2027-03-01T06:30 by the site's clock, or like 7d for so long ago"
    )]
    NotATime { key: &'static str },
    #[error("\"from\" is after \"to\"")]
    Backwards,
}

/// It leaves out `to`. With no `from`, it begins a day before `to` or now.
pub fn parse_range(
    from: Option<&str>,
    to: Option<&str>,
    now: Timestamp,
    zone: &TimeZone,
) -> Result<Range<Millis>, RangeError> {
    let now = now.as_millisecond();
    let parse = |key, text: Option<&str>| {
        let time = text.map(|text| parse_time(text.trim(), now, zone));
        time.map(|time| time.ok_or(RangeError::NotATime { key }))
            .transpose()
    };

    let to = parse("to", to)?;
    let from = parse("from", from)?.unwrap_or(to.unwrap_or(now) - DAY);
    let to = to.unwrap_or(NO_END);

    if from > to {
        return Err(RangeError::Backwards);
    }
    Ok(from..to)
}

fn parse_time(text: &str, now: Millis, zone: &TimeZone) -> Option<Millis> {
    if text == "now" {
        return Some(now);
    }
    // A time of day would also pass for a duration.
    if !text.contains(':')
        && let Some(ago) = parse_duration(text.strip_prefix('-').unwrap_or(text))
    {
        return Some(now.saturating_sub(millis(ago)).max(0));
    }

    // In a URL, the plus of an offset arrives as a space unless it was escaped.
    let with_plus = || {
        let (time, offset) = text.rsplit_once(' ')?;
        time.contains(':')
            .then(|| format!("{time}+{offset}").parse().ok())?
    };
    let local = || zone.to_timestamp(text.parse::<DateTime>().ok()?).ok();

    let moment: Timestamp = text.parse().ok().or_else(with_plus).or_else(local)?;
    Some(moment.as_millisecond())
}
