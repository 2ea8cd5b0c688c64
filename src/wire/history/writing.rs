//! Writes the reply to a query as it is read, so that its size costs no memory.

use std::io::{self, Write};
use std::ops::ControlFlow;

use super::query::{Format, Query};
use super::table::Table;
use super::{Row, Sample, Series, SeriesName, quality_name, utc};
use crate::history::{self, Millis, Periods, Reader, Summary, json_number};

impl Query {
    /// `series` are those that [`Self::admit`] gave.
    pub fn write(
        &self,
        reader: &mut Reader,
        series: &[history::Series],
        out: &mut impl Write,
    ) -> io::Result<()> {
        match self.format {
            Format::Json => self.write_json(reader, series, out),
            Format::Csv => self.write_csv(reader, series, out),
        }?;
        out.flush()
    }

    /// A series that has no sample in the range is left out.
    fn write_json(
        &self,
        reader: &mut Reader,
        all: &[history::Series],
        out: &mut impl Write,
    ) -> io::Result<()> {
        const ENDING: &[u8] = b"]}";
        let until = reader.recorded_until().unwrap_or(0).min(self.range.end);
        let mut separator: &[u8] = b"";

        out.write_all(b"[")?;
        for series in all {
            let mut has_begun = false;

            self.visit_rows(reader, series, |(_, sample)| {
                if has_begun {
                    out.write_all(b",")?;
                } else {
                    let empty = serde_json::to_vec(&Series {
                        name: SeriesName::of(series),
                        until: utc(until),
                        samples: Vec::new(),
                    })?;
                    out.write_all(separator)?;
                    out.write_all(&empty[..empty.len() - ENDING.len()])?;
                    has_begun = true;
                }
                Ok(serde_json::to_writer(&mut *out, &sample)?)
            })?;

            if has_begun {
                out.write_all(ENDING)?;
                separator = b",";
            }
        }
        out.write_all(b"]\n")
    }

    fn write_csv(
        &self,
        reader: &mut Reader,
        all: &[history::Series],
        out: &mut impl Write,
    ) -> io::Result<()> {
        let table = Table {
            style: &self.style,
            has_periods: self.periods.is_some(),
            has_increase: all.iter().any(|series| self.shows_increase(series)),
        };

        out.write_all(table.header().as_bytes())?;
        for series in all {
            self.visit_rows(reader, series, |row| {
                out.write_all(table.line(series, &row).as_bytes())
            })?;
        }
        Ok(())
    }

    fn shows_increase(&self, series: &history::Series) -> bool {
        self.periods.is_some() && self.increase.unwrap_or_else(|| series.is_metered())
    }

    fn visit_rows(
        &self,
        reader: &mut Reader,
        series: &history::Series,
        mut visit: impl FnMut(Row) -> io::Result<()>,
    ) -> io::Result<()> {
        let range = self.range.clone();

        if let Some(periods) = &self.periods {
            let summaries = reader.summaries(series, range, periods);
            let has_increase = self.shows_increase(series);

            for (start, summary) in summaries.map_err(io::Error::other)? {
                visit((start, of_period(start, &summary, periods, has_increase)))?;
            }
            return Ok(());
        }

        let mut written = Ok(());
        let read = reader.samples(series, range, |sample| {
            written = visit((sample.time, of_raw(&sample)));
            match written {
                Ok(()) => ControlFlow::Continue(()),
                Err(_) => ControlFlow::Break(()),
            }
        });
        read.map_err(io::Error::other).and(written)
    }
}

fn of_raw(sample: &history::Sample) -> Sample {
    Sample {
        time: utc(sample.time),
        value: sample.datum.value(),
        quality: quality_name(sample.datum.quality()),
        min: None,
        mean: None,
        max: None,
        coverage: None,
        increase: None,
        increase_since: None,
    }
}

fn of_period(start: Millis, summary: &Summary, periods: &Periods, has_increase: bool) -> Sample {
    let period = periods.around(start);
    let coverage = summary.covered as f64 / (period.end - period.start) as f64;
    let since = summary.increase_since.filter(|since| *since < start);

    Sample {
        time: utc(start),
        value: json_number(summary.mean()),
        quality: "good",
        min: Some(summary.min),
        mean: Some(summary.mean()),
        max: Some(summary.max),
        // Rounded down, so that 1 means all of it.
        coverage: Some(((coverage * 1e4).floor() / 1e4).min(1.0)),
        increase: has_increase.then(|| summary.increase()),
        increase_since: since.filter(|_| has_increase).map(utc),
    }
}
