//! Turns history into requests' worth of lines. All of it blocks.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::Duration;

use super::cursors::Cursors;
use super::error::ExportError;
use super::line::SeriesLines;
use super::window::{Window, first_cursor, next_window};
use crate::history::{
    Datum, HistoryError, Millis, ONLINE, Reader, Sample, Selection, Series, millis,
};
use crate::hub::Hub;
use crate::site::ExportSettings;
use crate::store::ExportCursor;

/// About 4,000 lines, which is near what InfluxDB takes in best, and within a web proxy's 1 MB.
const BATCH_BYTES: usize = 512 << 10;

/// How far an export has come.
#[derive(Clone)]
pub enum Place {
    /// Its stored cursor is yet to be read.
    Unknown,
    Between(ExportCursor),
    /// A window goes series by series, and this is the first sample that is left.
    Within(Window, Series, Millis),
}

pub struct Batch {
    pub lines: String,
    pub window: Window,
    /// Once it is sent.
    pub next: Place,
}

#[derive(Clone)]
pub struct Source {
    pub settings: Arc<ExportSettings>,
    pub hub: Arc<Hub>,
    pub cursors: Arc<Cursors>,
    pub began: Began,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Began {
    /// A new export then gets the gateway's first readings, which may come before it is ready.
    WithGateway,
    AtReload,
}

impl Source {
    pub fn next_batch(&self, place: Place) -> Result<Batch, ExportError> {
        let history = self.hub.history(&Selection::default());
        let mut reader = history.ok_or(ExportError::NoHistory)?.open()?;

        let (window, first) = match place {
            Place::Unknown => (self.window(&reader, self.stored_cursor(&reader)?)?, None),
            Place::Between(cursor) => (self.window(&reader, cursor)?, None),
            Place::Within(window, series, time) => (window, Some((series, time))),
        };

        let mut lines = String::new();
        let mut next = Place::Between(window.cursor);
        for series in self.series(&mut reader)? {
            let mut range = window.range.clone();
            match &first {
                Some((first, _)) if series < *first => continue,
                Some((first, time)) if series == *first => range.start = *time,
                _ => {}
            }

            let left =
                self.add_series(&mut reader, &series, range, window.ends_span, &mut lines)?;
            if let Some(time) = left {
                next = Place::Within(window.clone(), series, time);
                break;
            }
        }

        Ok(Batch {
            lines,
            window,
            next,
        })
    }

    /// All before `cursor` has been sent.
    pub fn keep(&self, cursor: ExportCursor) {
        self.cursors.set(&self.settings.name, cursor);
    }

    /// A new export begins at a time at which each value is stated.
    fn stored_cursor(&self, reader: &Reader) -> Result<ExportCursor, ExportError> {
        if let Some(cursor) = self.cursors.get(&self.settings.name)? {
            return Ok(cursor);
        }

        let now = reader.spans().last().map_or(0, |span| span.until);
        let start = now.saturating_sub(millis(self.settings.backfill)).max(0);
        let start = match reader.spans().last() {
            Some(span) if self.began == Began::WithGateway => start.min(span.from),
            _ => start,
        };
        let start = start - start % self.settings.repeat.map_or(1, millis);

        let cursor = first_cursor(reader.spans(), start).ok_or(ExportError::NoHistory)?;
        self.keep(cursor);
        Ok(cursor)
    }

    fn window(&self, reader: &Reader, cursor: ExportCursor) -> Result<Window, ExportError> {
        let health = self.hub.history_health();
        let raw_since = health.and_then(|health| health.extent.raw_since);
        next_window(reader.spans(), cursor, raw_since).ok_or(ExportError::NoHistory)
    }

    /// In order.
    fn series(&self, reader: &mut Reader) -> Result<Vec<Series>, HistoryError> {
        let filter = &self.settings.filter;
        let mut all = reader.series(&Selection::default())?;
        if let Ok(presence) = Selection::new(None, Some(ONLINE)) {
            all.extend(reader.series(&presence)?);
        }

        all.retain(|it| filter.twins.takes(it.twin.as_str()) && filter.names.takes(&it.name));
        all.sort_unstable();
        Ok(all)
    }

    /// If the batch becomes full, it returns the time from which the series is left.
    fn add_series(
        &self,
        reader: &mut Reader,
        series: &Series,
        range: Range<Millis>,
        ends_span: bool,
        lines: &mut String,
    ) -> Result<Option<Millis>, HistoryError> {
        if range.is_empty() {
            return Ok(None);
        }

        let mut walk = Walk::new(self, series, range.clone(), lines);
        if ends_span || walk.next_repeat < range.end {
            // It costs more, but tells what was in force before, and where the recording ends.
            reader.samples(series, range.start - 1..range.end, |it| walk.take(it))?;
        } else {
            let mut changes = Vec::new();
            reader.changes(series, range.clone(), |change| {
                changes.push(change);
                ControlFlow::Continue(())
            })?;

            // After a step of the clock, the order of recording is not that of time.
            changes.sort_by_key(|change| change.time);
            let _ = changes.into_iter().try_for_each(|it| walk.take(it));
        }

        Ok(walk.finish())
    }

    /// `None` if the value has become a secret since it was recorded.
    fn lines_of(&self, series: &Series) -> Option<SeriesLines> {
        let known = self.hub.with_twin(series.twin.as_str(), |view| {
            (view.twin.name(), view.twin.is_secret(&series.name))
        });
        let (twin_name, is_secret) = known.unwrap_or_default();

        (!is_secret).then(|| SeriesLines::new(&self.settings, series, &twin_name))
    }
}

/// Goes through the samples of one series in a range, and states its value again between them.
struct Walk<'a> {
    source: &'a Source,
    series: &'a Series,
    range: Range<Millis>,
    text: &'a mut String,
    /// Made for the first line, since most series have none in a short window.
    lines: Option<Option<SeriesLines>>,
    in_force: Datum,
    /// A multiple of `repeat`, so that sending a window again gives the same lines.
    next_repeat: Millis,
    last_time: Option<Millis>,
    /// The first time that the batch has no room for.
    left_from: Option<Millis>,
}

impl<'a> Walk<'a> {
    fn new(
        source: &'a Source,
        series: &'a Series,
        range: Range<Millis>,
        text: &'a mut String,
    ) -> Self {
        Self {
            next_repeat: repeat_from(range.start, source.settings.repeat),
            source,
            series,
            range,
            text,
            lines: None,
            in_force: Datum::MISSING,
            last_time: None,
            left_from: None,
        }
    }

    fn take(&mut self, sample: Sample) -> ControlFlow<()> {
        if sample.time >= self.range.start {
            self.repeat_before(sample.time)?;
            self.write(sample.time, &sample.datum)?;
            self.next_repeat = self.repeat_after(sample.time).max(self.next_repeat);
        }

        self.in_force = sample.datum;
        ControlFlow::Continue(())
    }

    fn finish(mut self) -> Option<Millis> {
        if self.left_from.is_none() {
            let _ = self.repeat_before(self.range.end);
        }
        self.left_from
    }

    fn repeat_before(&mut self, time: Millis) -> ControlFlow<()> {
        while self.in_force.is_good() && self.next_repeat < time {
            self.write(self.next_repeat, &self.in_force.clone())?;
            self.next_repeat = self.repeat_after(self.next_repeat);
        }
        ControlFlow::Continue(())
    }

    fn repeat_after(&self, time: Millis) -> Millis {
        repeat_from(time + 1, self.source.settings.repeat)
    }

    fn write(&mut self, time: Millis, datum: &Datum) -> ControlFlow<()> {
        // The samples of one millisecond stay in one batch.
        if self.text.len() >= BATCH_BYTES && self.last_time.is_none_or(|last| time > last) {
            self.left_from = Some(self.last_time.map_or(self.range.start, |last| last + 1));
            return ControlFlow::Break(());
        }
        self.last_time = self.last_time.max(Some(time));

        let lines = self
            .lines
            .get_or_insert_with(|| self.source.lines_of(self.series));
        if let Some(lines) = lines {
            lines.write(time, datum, self.text);
        }
        ControlFlow::Continue(())
    }
}

/// The first multiple of `repeat` that is not before `time`.
fn repeat_from(time: Millis, repeat: Option<Duration>) -> Millis {
    repeat.map_or(Millis::MAX, |repeat| {
        time + (-time).rem_euclid(millis(repeat))
    })
}
