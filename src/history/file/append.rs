//! Appends a batch. That touches few pages, since each table grows only at its end.

use std::collections::HashMap;
use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension};

use super::recent::{MAX_GROUP, row_id};
use super::rows::{note, set_note};
use super::{LAST_BATCH, number};
use crate::history::batch::Batch;
use crate::history::codec::bundle::{Bundle, SeriesId};
use crate::history::codec::bytes::Deflater;
use crate::history::error::HistoryError;
use crate::history::series::Series;

/// Samples of further series are not stored.
pub const MAX_SERIES: i64 = 250_000;

/// What the writer remembers from one batch to the next.
#[derive(Default)]
pub struct Appender {
    /// By the series' address, which hashes faster than its names. Holding the series keeps that
    /// from being used again.
    ids: HashMap<usize, (SeriesId, Arc<Series>)>,
    /// By group, the bytes of the runs that were appended.
    run_bytes: HashMap<i64, usize>,
    pub has_refused_series: bool,
}

impl Appender {
    pub fn largest_group_bytes(&self) -> usize {
        self.run_bytes.values().copied().max().unwrap_or(0)
    }

    /// After a failure it must be dropped, since it knows ids that were rolled back.
    pub fn append(
        &mut self,
        connection: &Connection,
        batch: &Batch,
        deflater: &mut Deflater,
    ) -> Result<(), HistoryError> {
        match note(connection, LAST_BATCH)? {
            // A commit that was reported as failed has reached the disk all the same.
            Some(last) if last == batch.number => return Ok(()),
            Some(last) if last > batch.number => return Err(HistoryError::OutOfOrder),
            _ => {}
        }

        let bytes = self.append_runs(connection, batch, deflater)?;
        for are_lasting in [true, false] {
            append_entries(connection, batch, are_lasting, deflater)?;
        }

        let span = batch.span;
        let samples = batch.samples as i64;
        connection
            .prepare_cached("INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?)")?
            .execute((batch.number, span.id, span.from, span.until, samples, bytes))?;
        connection
            .prepare_cached(
                "INSERT INTO spans VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET ends = ?3",
            )?
            .execute((span.id, span.from, span.until))?;

        Ok(set_note(connection, LAST_BATCH, batch.number)?)
    }

    /// Returns how many bytes they took.
    fn append_runs(
        &mut self,
        connection: &Connection,
        batch: &Batch,
        deflater: &mut Deflater,
    ) -> rusqlite::Result<i64> {
        let runs = self.runs_by_id(connection, batch)?;
        let mut insert = connection.prepare_cached("INSERT INTO recent VALUES (?, ?)")?;
        let mut stored_bytes = 0;

        for of_group in runs.chunk_by(|(a, _), (b, _)| a.group() == b.group()) {
            let group = of_group[0].0.group();
            let mut bundle = Bundle::new(group);
            for (id, run) in of_group {
                bundle.add(id.slot(), run);
            }

            *self.run_bytes.entry(group).or_default() += bundle.bytes.len();
            let envelope = deflater.wrap(bundle.bytes);
            stored_bytes += envelope.len() as i64;
            insert.execute((row_id(batch.number, group), envelope))?;
        }

        Ok(stored_bytes)
    }

    fn runs_by_id<'a>(
        &mut self,
        connection: &Connection,
        batch: &'a Batch,
    ) -> rusqlite::Result<Vec<(SeriesId, &'a [u8])>> {
        let mut runs = Vec::with_capacity(batch.runs.len());
        let mut unknown = Vec::new();
        for (series, run) in &batch.runs {
            match self.ids.get(&Arc::as_ptr(series).addr()) {
                Some((id, _)) => runs.push((*id, &**run)),
                None => unknown.push((series, &**run)),
            }
        }

        // In order, so that the series which a query asks for together mostly share a group.
        unknown.sort_unstable_by_key(|(series, _)| *series);
        let mut room = None;
        for (series, run) in unknown {
            match find_or_add(connection, series, &mut room)? {
                Some(id) => {
                    let address = Arc::as_ptr(series).addr();
                    self.ids.insert(address, (id, series.clone()));
                    runs.push((id, run));
                }
                None => self.has_refused_series = true,
            }
        }

        runs.sort_unstable_by_key(|(id, _)| *id);
        Ok(runs)
    }
}

/// `room` is for how many more series there is room, once that has been counted.
fn find_or_add(
    connection: &Connection,
    series: &Series,
    room: &mut Option<i64>,
) -> rusqlite::Result<Option<SeriesId>> {
    let unit = series.unit.as_deref().unwrap_or_default();
    let key = (series.twin.as_str(), &*series.name, unit);

    let find = "SELECT id FROM series WHERE twin = ? AND name = ? AND unit = ?";
    let mut find = connection.prepare_cached(find)?;
    let id = match find.query_row(key, |row| row.get(0)).optional()? {
        Some(id) => id,
        None => {
            let left = match *room {
                Some(left) => left,
                None => {
                    MAX_SERIES - number(connection, "SELECT count(*) FROM series")?.unwrap_or(0)
                }
            };
            *room = Some(left - 1);
            if left <= 0 {
                return Ok(None);
            }

            let add = "INSERT INTO series (twin, name, unit) VALUES (?, ?, ?)";
            connection.prepare_cached(add)?.insert(key)?
        }
    };

    Ok(Some(SeriesId(id)).filter(|id| (0..MAX_GROUP).contains(&id.group())))
}

fn append_entries(
    connection: &Connection,
    batch: &Batch,
    are_lasting: bool,
    deflater: &mut Deflater,
) -> rusqlite::Result<()> {
    let entries = batch.entries.iter();
    let entries = entries.filter(|entry| entry.is_lasting == are_lasting);
    let times = entries.clone().map(|entry| entry.time);
    let (Some(first), Some(last)) = (times.clone().min(), times.max()) else {
        return Ok(());
    };

    let lines: Vec<&str> = entries.map(|entry| &*entry.line).collect();
    let envelope = deflater.wrap(lines.join("\n").into_bytes());

    let insert = "INSERT INTO timeline (lasting, begins, ends, data) VALUES (?, ?, ?, ?)";
    let mut insert = connection.prepare_cached(insert)?;
    insert.execute((are_lasting, first, last, envelope))?;
    Ok(())
}
