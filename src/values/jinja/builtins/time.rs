//! Times and durations. A template's clock is the time of its message, and its local time is UTC.

use std::fmt;
use std::sync::Arc;

use jiff::civil::DateTime;
use jiff::fmt::strtime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};
use minijinja::Value;
use minijinja::value::{Object, ObjectRepr};

use super::call::{Builtin, Call, builtin};
use crate::values::jinja::python::{Number, Outcome, defined, invalid, wrong_type};

const MAX_FORMAT_BYTES: usize = 100;

const UNITS: [&str; 6] = [
    "seconds?",
    "milliseconds?",
    "minutes?",
    "hours?",
    "days?",
    "weeks?",
];
const SECONDS_PER_UNIT: [f64; 6] = [1.0, 0.001, 60.0, 3600.0, 86_400.0, 604_800.0];

pub const FILTERS: &[Builtin] = &[
    builtin("as_datetime", &["default?"], as_datetime),
    builtin("as_local", &[], |it| {
        Ok(Value::from_object(Moment::at(own_moment(it)?.timestamp()?)))
    }),
    builtin("as_timestamp", &["default?"], |it| {
        it.or_default(0, Moment::of(&it.value).and_then(Moment::seconds))
    }),
    builtin("strptime", &["fmt", "default?"], |it| {
        it.or_default(1, parse(it).map(Value::from_object))
    }),
    builtin("timedelta", &UNITS, duration),
    builtin(
        "timestamp_custom",
        &["date_format?", "local?", "default?"],
        custom,
    ),
    builtin("timestamp_local", &["default?"], iso),
    builtin("timestamp_utc", &["default?"], iso),
];

pub const METHODS: &[Builtin] = &[
    builtin("isoformat", &[], |it| Ok(own_moment(it)?.iso('T').into())),
    builtin("strftime", &["format"], |it| {
        Ok(own_moment(it)?.format(it.text_at(0)?)?.into())
    }),
    builtin("timestamp", &[], |it| Ok(own_moment(it)?.seconds()?.into())),
    builtin("total_seconds", &[], |it| {
        let delta = it.value.downcast_object_ref::<Delta>();
        let delta = delta.ok_or_else(|| wrong_type(&it.value, "a duration"))?;
        Ok(delta.0.as_secs_f64().into())
    }),
];

/// Python's `timedelta`.
#[derive(Debug)]
struct Delta(SignedDuration);

impl Object for Delta {
    fn repr(self: &Arc<Self>) -> ObjectRepr {
        ObjectRepr::Plain
    }

    fn render(self: &Arc<Self>, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let microseconds = self.0.as_micros();
        let seconds = microseconds.div_euclid(1_000_000);
        let (days, rest) = (seconds.div_euclid(86_400), seconds.rem_euclid(86_400));

        match days {
            0 => {}
            1 | -1 => write!(formatter, "{days} day, ")?,
            _ => write!(formatter, "{days} days, ")?,
        }
        write!(
            formatter,
            "{}:{:02}:{:02}",
            rest / 3600,
            rest / 60 % 60,
            rest % 60
        )?;
        match microseconds.rem_euclid(1_000_000) {
            0 => Ok(()),
            fraction => write!(formatter, ".{fraction:06}"),
        }
    }
}

/// A time as a template has it.
pub fn moment(timestamp: Timestamp) -> Value {
    let whole = Timestamp::from_microsecond(timestamp.as_microsecond());
    Value::from_object(Moment::at(whole.unwrap_or(timestamp)))
}

/// `None` unless it moves a time by a duration, or takes one time from another.
pub fn calculate(left: &Value, operator: &str, right: &Value) -> Option<Outcome> {
    let start = *left.downcast_object_ref::<Moment>()?;

    if let (Some(earlier), "-") = (right.downcast_object_ref::<Moment>(), operator) {
        let since = |end: Timestamp| Ok(Delta(end.duration_since(earlier.timestamp()?)));
        return Some(start.timestamp().and_then(since).map(Value::from_object));
    }

    let civil = match (right.downcast_object_ref::<Delta>()?, operator) {
        (Delta(duration), "+") => start.civil.checked_add(*duration),
        (Delta(duration), "-") => start.civil.checked_sub(*duration),
        _ => return None,
    };
    let moved = civil.map(|civil| Value::from_object(Moment { civil, ..start }));
    Some(moved.map_err(|_| out_of_range()))
}

/// `replace` of a time, whose arguments from `first` on are the second and the microsecond. `None`
/// for any other value.
pub fn replace(call: &Call, first: usize) -> Option<Outcome> {
    let start = *call.value.downcast_object_ref::<Moment>()?;
    let given = |index| call.at(first + index).as_i64();

    let mut changed = start.civil.with();
    if let Some(second) = given(0) {
        changed = changed.second(second.try_into().unwrap_or(i8::MAX));
    }
    if let Some(microsecond) = given(1) {
        let nanosecond = microsecond.saturating_mul(1000).try_into();
        changed = changed.subsec_nanosecond(nanosecond.unwrap_or(i32::MAX));
    }

    let moved = changed
        .build()
        .map(|civil| Value::from_object(Moment { civil, ..start }));
    Some(moved.map_err(|_| out_of_range()))
}

/// Python's `datetime`.
#[derive(Clone, Copy, Debug)]
struct Moment {
    civil: DateTime,
    offset: Option<Offset>,
}

impl Moment {
    fn at(timestamp: Timestamp) -> Self {
        Self {
            civil: Offset::UTC.to_datetime(timestamp),
            offset: Some(Offset::UTC),
        }
    }

    fn from_seconds(seconds: f64) -> Outcome<Self> {
        let timestamp = Timestamp::from_microsecond(microseconds(seconds)?).ok();
        timestamp.map(Self::at).ok_or_else(out_of_range)
    }

    /// From one that is made already, or from ISO 8601.
    fn of(value: &Value) -> Outcome<Self> {
        if let Some(moment) = value.downcast_object_ref::<Self>() {
            return Ok(*moment);
        }

        let pieces = value.as_str().and_then(|text| Pieces::parse(text).ok());
        let pieces = pieces.ok_or_else(|| wrong_type(value, "a time"))?;
        Ok(Self {
            civil: pieces.date().to_datetime(pieces.time().unwrap_or_default()),
            offset: pieces.to_numeric_offset(),
        })
    }

    fn timestamp(self) -> Outcome<Timestamp> {
        let offset = self.offset.unwrap_or(Offset::UTC);
        offset.to_timestamp(self.civil).map_err(|_| out_of_range())
    }

    fn seconds(self) -> Outcome<f64> {
        Ok(self.timestamp()?.as_microsecond() as f64 / 1e6)
    }

    fn format(self, format: &str) -> Outcome<String> {
        let zone = TimeZone::fixed(self.offset.unwrap_or(Offset::UTC));
        let zoned = self.timestamp()?.to_zoned_datetime(zone);

        let format = Some(format).filter(|format| format.len() <= MAX_FORMAT_BYTES);
        let text = format.and_then(|it| strtime::format(it.replace("%f", "%6f"), &zoned).ok());
        text.ok_or_else(|| invalid("the format of the time is not supported"))
    }

    fn iso(self, separator: char) -> String {
        let has_fraction = self.civil.subsec_nanosecond() != 0;
        let fraction = if has_fraction { ".%f" } else { "" };
        let offset = if self.offset.is_some() { "%:z" } else { "" };

        let format = format!("%Y-%m-%d{separator}%H:%M:%S{fraction}{offset}");
        self.format(&format).unwrap_or_default()
    }
}

impl Object for Moment {
    fn repr(self: &Arc<Self>) -> ObjectRepr {
        ObjectRepr::Plain
    }

    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        Some(match key.as_str()? {
            "year" => self.civil.year().into(),
            "month" => self.civil.month().into(),
            "day" => self.civil.day().into(),
            "hour" => self.civil.hour().into(),
            "minute" => self.civil.minute().into(),
            "second" => self.civil.second().into(),
            _ => return None,
        })
    }

    fn render(self: &Arc<Self>, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.iso(' '))
    }
}

fn microseconds(seconds: f64) -> Outcome<i64> {
    let exact = SignedDuration::try_from_secs_f64(seconds).map_err(|_| out_of_range())?;
    let rounded = (exact.as_nanos() + 500).div_euclid(1000);

    rounded.try_into().map_err(|_| out_of_range())
}

/// An argument without a name is days.
fn duration(call: &Call) -> Outcome {
    let mut seconds = 0.0;
    if !call.value.is_undefined() {
        seconds = Number::of(&call.value)?.float() * 86_400.0;
    }

    for (index, unit) in SECONDS_PER_UNIT.into_iter().enumerate() {
        if let Some(count) = call.given(index) {
            seconds += Number::of(count)?.float() * unit;
        }
    }

    let duration = SignedDuration::from_micros(microseconds(seconds)?);
    Ok(Value::from_object(Delta(duration)))
}

fn parse(call: &Call) -> Outcome<Moment> {
    let unfit = |_| invalid("the time does not have that format");
    let (format, text) = (call.text_at(0)?, call.own_text()?);

    // Python's `%z` takes an offset with or without a colon.
    let with_colon = |_| strtime::parse(format.replace("%z", "%:z"), text);
    let parts = strtime::parse(format, text)
        .or_else(with_colon)
        .map_err(unfit)?;

    Ok(Moment {
        civil: parts.to_datetime().map_err(unfit)?,
        offset: parts.offset(),
    })
}

fn out_of_range() -> minijinja::Error {
    invalid("the time is out of range")
}

fn own_moment(call: &Call) -> Outcome<Moment> {
    let moment = call.value.downcast_object_ref::<Moment>().copied();
    moment.ok_or_else(|| wrong_type(&call.value, "a time"))
}

fn from_number(call: &Call) -> Outcome<Moment> {
    Moment::from_seconds(Number::of(&call.value)?.float())
}

/// Text that is no time gives `None`.
fn as_datetime(call: &Call) -> Outcome {
    let moment = match call.float() {
        Ok(seconds) => Moment::from_seconds(seconds),
        Err(_) => Moment::of(defined(&call.value)?),
    };
    if moment.is_err() && call.value.as_str().is_some() && call.given(0).is_none() {
        return Ok(().into());
    }

    call.or_default(0, moment.map(Value::from_object))
}

fn iso(call: &Call) -> Outcome {
    call.or_default(0, from_number(call).map(|moment| moment.iso('T')))
}

fn custom(call: &Call) -> Outcome {
    let format = call.at(0).as_str().unwrap_or("%Y-%m-%d %H:%M:%S");
    call.or_default(2, from_number(call).and_then(|it| it.format(format)))
}
