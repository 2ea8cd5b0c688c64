//! A query of samples: reading its parameters, and refusing one that is too large.

use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::parameters::{BOOLEANS, HistoryParameters, QueryError, choose};
use super::table::Style;
use crate::history::{Millis, Periods, Reader, Selection, Series, parse_range};

const MAX_SERIES: usize = 20_000;
/// In one reply, as samples or as periods.
const MAX_SAMPLES: u64 = 10_000_000;
const MAX_PERIODS_OF_A_SERIES: u64 = 200_000;
/// That are read for periods which roll-ups cannot answer for.
const MAX_SUMMED_SAMPLES: u64 = 200_000_000;
/// Of roll-ups that are read: the days of the range, times the series.
const MAX_SERIES_DAYS: u64 = 2_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Json,
    Csv,
}

pub struct Query {
    pub selection: Selection,
    pub(super) range: Range<Millis>,
    pub(super) periods: Option<Periods>,
    /// `None` leaves it to each series' unit.
    pub(super) increase: Option<bool>,
    pub(super) format: Format,
    pub(super) style: Style,
}

impl Query {
    pub fn parse(
        given: &HistoryParameters,
        now: Timestamp,
        zone: &TimeZone,
    ) -> Result<Self, QueryError> {
        let every = given.every.as_deref().map(str::parse).transpose()?;
        let increase = choose("increase", given.increase.as_deref(), &BOOLEANS)?;
        if increase == Some(true) && every.is_none() {
            return Err(QueryError::IncreaseWithoutPeriods);
        }

        let formats = [("json", Format::Json), ("csv", Format::Csv)];
        Ok(Self {
            selection: Selection::new(given.twin.as_deref(), given.name.as_deref())?,
            range: parse_range(given.from.as_deref(), given.to.as_deref(), now, zone)?,
            periods: every.map(|every| Periods {
                every,
                zone: zone.clone(),
            }),
            increase,
            format: choose("format", given.format.as_deref(), &formats)?.unwrap_or(Format::Json),
            style: Style::parse(given, zone)?,
        })
    }

    pub fn is_csv(&self) -> bool {
        self.format == Format::Csv
    }

    /// The series to answer for. It reads no sample.
    pub fn admit(&self, reader: &mut Reader) -> Result<Vec<Series>, QueryError> {
        const NARROW: &str = "name fewer twins or values, or a shorter time";

        let series = reader.series(&self.selection)?;
        let count = series.len() as u64;
        check(
            count,
            MAX_SERIES as u64,
            "series",
            "name fewer twins or values",
        )?;

        let Some(periods) = &self.periods else {
            let samples = reader.estimate(&series, &self.range, MAX_SAMPLES)?;
            let hint = "ask for periods, as with every=15m, or for fewer values or a shorter time";
            check(samples, MAX_SAMPLES, "samples", hint)?;
            return Ok(series);
        };

        let recorded = reader.recorded_time_in(&self.range);
        let of_one = periods.count_in(recorded);
        let hint = "ask for longer periods, or for a shorter time";
        check(
            of_one,
            MAX_PERIODS_OF_A_SERIES,
            "periods of one value",
            hint,
        )?;
        check(of_one * count, MAX_SAMPLES, "periods", NARROW)?;

        if periods.fit_roll_ups() {
            let days = recorded.unsigned_abs() / 86_400_000;
            check(days * count, MAX_SERIES_DAYS, "days of values", NARROW)?;
        } else {
            let samples = reader.estimate(&series, &self.range, MAX_SUMMED_SAMPLES)?;
            let hint = "make \"every\" a multiple of 15m, or ask for less";
            check(samples, MAX_SUMMED_SAMPLES, "samples to be summed up", hint)?;
        }
        Ok(series)
    }
}

fn check(count: u64, limit: u64, what: &'static str, hint: &'static str) -> Result<(), QueryError> {
    if count > limit {
        return Err(QueryError::TooLarge { limit, what, hint });
    }
    Ok(())
}
