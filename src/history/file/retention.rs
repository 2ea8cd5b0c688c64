//! Deletes what is too old, and what there is no room for.

use std::io;
use std::path::Path;

use nix::sys::statvfs::statvfs;
use rusqlite::Connection;

use super::rows::note;
use super::{ROLLED_UP, number};
use crate::history::sample::{DAY, Millis, millis};
use crate::site::HistorySettings;

/// History leaves a tenth of the disk free, within these bounds.
const MIN_RESERVE_BYTES: u64 = 1 << 20;
const MAX_RESERVE_BYTES: u64 = 256 << 20;

/// How much room the disk has.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    free: u64,
    reserve: u64,
}

impl Room {
    pub fn of(dir: &Path) -> io::Result<Self> {
        let disk = statvfs(dir)?;
        // These types are narrower on 32-bit machines.
        #[allow(clippy::useless_conversion)]
        let bytes = |blocks| u64::from(blocks).saturating_mul(u64::from(disk.fragment_size()));

        // Some file systems tell no size.
        if disk.blocks() == 0 {
            let free = u64::MAX;
            return Ok(Self { free, reserve: 0 });
        }
        Ok(Self {
            free: bytes(disk.blocks_available()),
            reserve: (bytes(disk.blocks()) / 10).clamp(MIN_RESERVE_BYTES, MAX_RESERVE_BYTES),
        })
    }

    /// Raw samples give way.
    pub fn is_tight(self) -> bool {
        self.free < self.reserve
    }

    /// Roll-ups give way too, and nothing new is written.
    pub fn is_critical(self) -> bool {
        self.free < self.reserve / 4
    }
}

/// What is deleted together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    /// Blocks, and events.
    Raw,
    /// Roll-ups, and the rest of the timeline.
    Lasting,
}

impl Tier {
    /// Each as a table and a condition.
    fn tables(self) -> [(&'static str, &'static str); 2] {
        match self {
            Self::Raw => [("blocks", "true"), ("timeline", "NOT lasting")],
            Self::Lasting => [("roll_ups", "true"), ("timeline", "lasting")],
        }
    }

    pub fn bytes(self, connection: &Connection) -> rusqlite::Result<u64> {
        let mut bytes = 0;

        for (table, condition) in self.tables() {
            let query = format!("SELECT sum(length(data)) FROM {table} WHERE {condition}");
            bytes += number(connection, &query)?.unwrap_or(0).unsigned_abs();
        }
        Ok(bytes)
    }

    /// Deletes about `wanted` bytes, and returns how many. The first recorded go first, whatever
    /// the clock said then.
    pub fn delete_oldest(self, connection: &Connection, wanted: u64) -> rusqlite::Result<u64> {
        let mut oldest = Vec::new();
        for (table, condition) in self.tables() {
            let query = format!("SELECT ends FROM {table} WHERE {condition} ORDER BY id LIMIT 1");
            oldest.extend(number(connection, &query)?.map(|ends| (ends, table, condition)));
        }
        let Some((_, table, condition)) = oldest.into_iter().min() else {
            return Ok(0);
        };

        let query = format!("SELECT id, length(data) FROM {table} WHERE {condition} ORDER BY id");
        let mut query = connection.prepare(&query)?;
        let mut bytes = 0;
        let mut last = 0;
        for row in query.query_map([], |row| row.try_into())? {
            let (id, length): (i64, Option<i64>) = row?;
            last = id;
            bytes += length.unwrap_or(0).unsigned_abs().max(1);
            if bytes >= wanted {
                break;
            }
        }

        let delete = format!("DELETE FROM {table} WHERE {condition} AND id <= ?");
        connection.execute(&delete, [last])?;
        Ok(bytes)
    }
}

/// When the first block that is not rolled up begins and ends.
pub fn first_unrolled(connection: &Connection) -> rusqlite::Result<Option<(Millis, Millis)>> {
    let rolled_up = note(connection, ROLLED_UP)?.unwrap_or(0);
    let query = "SELECT begins, ends FROM blocks WHERE id > ? ORDER BY id LIMIT 1";

    let mut query = connection.prepare_cached(query)?;
    let mut rows = query.query_map([rolled_up], |row| row.try_into())?;
    rows.next().transpose()
}

/// Deletes by age. Blocks that are not rolled up stay.
pub fn expire(
    connection: &Connection,
    settings: &HistorySettings,
    now: Millis,
) -> rusqlite::Result<()> {
    if has_leapt(connection, now)? {
        return Ok(());
    }

    let rolled_up = note(connection, ROLLED_UP)?.unwrap_or(0);
    let raw = now.saturating_sub(millis(settings.raw));
    let lasting = now.saturating_sub(millis(settings.roll_ups));

    // Through the indexes, which are far smaller than their tables.
    connection.execute(
        "DELETE FROM blocks WHERE id IN \
         (SELECT id FROM blocks INDEXED BY blocks_by_time WHERE ends < ? AND +id <= ?)",
        [raw, rolled_up],
    )?;
    connection.execute(
        "DELETE FROM roll_ups WHERE id IN \
         (SELECT id FROM roll_ups INDEXED BY roll_ups_by_time WHERE ends < ?)",
        [lasting],
    )?;
    connection.execute(
        "DELETE FROM timeline WHERE ends < ?1 AND (NOT lasting OR ends < ?2)",
        [raw, lasting],
    )?;
    connection.execute("DELETE FROM spans WHERE ends < ?", [lasting])?;
    Ok(())
}

/// Whether the clock is more than a year past what was recorded before, and has been so for less
/// than a day. One wrong answer of a time server must not delete everything.
fn has_leapt(connection: &Connection, now: Millis) -> rusqlite::Result<bool> {
    let query = "SELECT coalesce(sum(ends - begins) FILTER (WHERE ends >= ?1), 0) < ?2 \
                 AND count(*) FILTER (WHERE ends < ?1) > 0 FROM spans";

    connection.query_row(query, [now - 365 * DAY, DAY], |row| row.get(0))
}

/// Forgets the series of which nothing is left. Only for when no batch is unsealed.
pub fn forget_empty_series(connection: &Connection) -> rusqlite::Result<()> {
    let delete = "DELETE FROM series WHERE ends < min(
        coalesce((SELECT min(begins) FROM blocks), ends),
        coalesce((SELECT min(begins) FROM roll_ups), ends + 1)
    )";

    connection.execute(delete, []).map(drop)
}
