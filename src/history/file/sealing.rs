//! Turns batches into blocks, and blocks into roll-ups. Each goes through one group at a time, so
//! its memory does not grow with the site.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use rusqlite::Connection;

use super::recent::Recent;
use super::rows::{Table, note, set_note};
use super::{ROLLED_UP, number};
use crate::history::block::{Block, Carry};
use crate::history::codec::bundle::{Bundle, GROUP_SIZE, SeriesId};
use crate::history::codec::bytes::{self, Deflater, put_unsigned};
use crate::history::error::HistoryError;
use crate::history::periods::{Periods, QUARTER};
use crate::history::sample::Millis;
use crate::history::summary::{Summaries, encode_roll_up};

const ALL_TIME: Range<Millis> = Millis::MIN..Millis::MAX;

fn check_running(is_stopping: &AtomicBool) -> Result<(), HistoryError> {
    if is_stopping.load(Ordering::Relaxed) {
        return Err(HistoryError::Interrupted);
    }
    Ok(())
}

/// A row of `blocks` that is being put together.
struct BlockRow {
    bundle: Bundle,
    time: Range<Millis>,
    counts: [u64; GROUP_SIZE],
}

/// Seals every batch.
pub fn seal(connection: &Connection, is_stopping: &AtomicBool) -> Result<(), HistoryError> {
    let recent = Recent::load(connection)?;
    let mut deflater = Deflater::default();

    let groups = format!("SELECT DISTINCT id / {GROUP_SIZE} FROM series");
    let mut groups = connection.prepare(&groups)?;
    let groups = groups.query_map([], |row| row.get(0))?;
    for group in groups.collect::<rusqlite::Result<Vec<i64>>>()? {
        check_running(is_stopping)?;
        seal_group(connection, &recent, group, &mut deflater)?;
    }

    Ok(connection.execute_batch("DELETE FROM recent; DELETE FROM batches")?)
}

fn seal_group(
    connection: &Connection,
    recent: &Recent,
    group: i64,
    deflater: &mut Deflater,
) -> Result<(), HistoryError> {
    let runs = recent.group(connection, group)?;
    let update = "UPDATE series SET carry = ?, ends = max(coalesce(ends, ?2), ?2) WHERE id = ?";
    let mut update = connection.prepare_cached(update)?;
    let mut rows: Vec<BlockRow> = Vec::new();

    for (id, mut carry) in carries(connection, group)? {
        let blocks = carry.assemble(recent.pieces(&runs, id.slot()));
        let Some(ends) = blocks.iter().map(|block| block.until).max() else {
            continue;
        };
        update.execute((carry.encode(), ends, id.0))?;

        for block in blocks {
            let row = row_for(&mut rows, group, block.from..block.until);
            row.bundle.add(id.slot(), &block.encode(deflater)?);
            row.counts[id.slot()] += block.samples.len() as u64;
        }
    }

    let insert = "INSERT INTO blocks (series_group, begins, ends, counts, data) \
                  VALUES (?, ?, ?, ?, ?)";
    let mut insert = connection.prepare_cached(insert)?;
    for row in rows {
        let mut counts = Vec::new();
        for count in row.counts {
            put_unsigned(&mut counts, count);
        }

        let data = bytes::wrap(row.bundle.bytes);
        insert.execute((group, row.time.start, row.time.end, counts, data))?;
    }
    Ok(())
}

/// The blocks of one row all cover the same time, so rows sort as their blocks do.
fn row_for(rows: &mut Vec<BlockRow>, group: i64, time: Range<Millis>) -> &mut BlockRow {
    let index = rows.iter().position(|row| row.time == time);
    let index = index.unwrap_or_else(|| {
        rows.push(BlockRow {
            bundle: Bundle::new(group),
            time,
            counts: [0; GROUP_SIZE],
        });
        rows.len() - 1
    });

    &mut rows[index]
}

fn carries(connection: &Connection, group: i64) -> rusqlite::Result<Vec<(SeriesId, Carry)>> {
    let query = "SELECT id, carry FROM series WHERE id >= ?1 * ?2 AND id < (?1 + 1) * ?2";
    let mut query = connection.prepare_cached(query)?;

    let rows = query.query_map((group, GROUP_SIZE as i64), |row| {
        let carry = row.get_ref(1)?.as_blob().ok().and_then(Carry::decode);
        Ok((SeriesId(row.get(0)?), carry.unwrap_or_default()))
    })?;
    rows.collect()
}

/// Rolls up every block that is not yet.
pub fn roll_up(connection: &Connection, is_stopping: &AtomicBool) -> Result<(), HistoryError> {
    let rolled_up = note(connection, ROLLED_UP)?.unwrap_or(0);
    let mut by_group: BTreeMap<i64, Vec<i64>> = BTreeMap::new();

    let mut query = connection.prepare("SELECT series_group, id FROM blocks WHERE id > ?")?;
    for row in query.query_map([rolled_up], |row| row.try_into())? {
        let (group, id) = row?;
        by_group.entry(group).or_default().push(id);
    }

    for (group, ids) in by_group {
        check_running(is_stopping)?;
        roll_up_group(connection, group, &ids)?;
    }

    let last = number(connection, "SELECT max(id) FROM blocks")?.unwrap_or(0);
    Ok(set_note(connection, ROLLED_UP, last.max(rolled_up))?)
}

fn roll_up_group(connection: &Connection, group: i64, ids: &[i64]) -> Result<(), HistoryError> {
    let periods = Periods::QUARTERS;
    let mut slots: Vec<_> = (0..GROUP_SIZE).map(|_| Summaries::new(&periods)).collect();

    for id in ids {
        Table::Blocks.visit_parts(connection, (group, *id), |slot, part| {
            if let Some(block) = Block::decode(part) {
                slots[slot].add_block(&block, &ALL_TIME);
            }
        })?;
    }

    let mut bundle = Bundle::new(group);
    let mut begins = Millis::MAX;
    let mut ends = Millis::MIN;
    for (slot, summaries) in slots.into_iter().enumerate() {
        let quarters = summaries.finish();
        let starts = quarters.keys().next().zip(quarters.keys().next_back());
        let Some((first, last)) = starts else {
            continue;
        };

        begins = begins.min(*first);
        ends = ends.max(last + QUARTER);
        bundle.add(slot, &encode_roll_up(&quarters)?);
    }

    if bundle.parts > 0 {
        let insert = "INSERT INTO roll_ups (series_group, begins, ends, data) VALUES (?, ?, ?, ?)";
        let mut insert = connection.prepare_cached(insert)?;
        insert.execute((group, begins, ends, bytes::wrap(bundle.bytes)))?;
    }
    Ok(())
}
