//! Decides when to seal, roll up and delete.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rusqlite::Connection;

use super::append::Appender;
use super::retention::{self, Room, Tier};
use super::rows::note;
use super::{DAMAGED_FILE, OpenFile, ROLLED_UP, number, sealing};
use crate::history::error::HistoryError;
use crate::history::sample::{DAY, Millis, millis};
use crate::site::HistorySettings;
use crate::store::database;

const PAGE_BYTES: u64 = 4096;

// Batches are sealed once any of these is reached. Longer blocks compress better, but a query reads
// every batch that is not sealed.
const SEAL_SAMPLES_A_SERIES: i64 = 2048;
const SEAL_MIN_SAMPLES: i64 = 64 << 10;
const SEAL_MAX_SAMPLES: i64 = 32 << 20;
const SEAL_GROUP_BYTES: usize = 1 << 20;
const SEAL_BATCHES: i64 = 720;
const SEAL_AGE: Millis = DAY / 2;

// At a stop they are sealed if that gives blocks of some length, and takes no more than a moment.
const STOP_SEAL_SAMPLES_A_SERIES: i64 = 64;
const STOP_SEAL_MAX_SAMPLES: i64 = 4 << 20;

pub struct Upkeep {
    pub dir: PathBuf,
    pub settings: HistorySettings,
    pub is_stopping: Arc<AtomicBool>,
    pub now: Millis,
}

impl Upkeep {
    pub fn run(&self, file: &mut OpenFile, is_expiry_due: bool) -> Result<(), HistoryError> {
        let log_bytes = (self.settings.max_size / 16).min(1 << 20);
        let connection = &file.connection;
        connection.pragma_update(None, "wal_autocheckpoint", (log_bytes / PAGE_BYTES) as i64)?;
        connection.pragma_update(None, "journal_size_limit", log_bytes as i64)?;

        // First, since sealing needs room too.
        self.make_room(file)?;
        if Room::of(&self.dir)?.is_critical() {
            return Ok(());
        }

        if self.is_seal_due(file)? {
            seal(file, &self.is_stopping)?;
        }
        if let Some((begins, ends)) = retention::first_unrolled(&file.connection)?
            && ((self.now - begins).abs() >= DAY || self.now - ends > millis(self.settings.raw))
        {
            self.roll_up(file)?;
        }
        if is_expiry_due {
            let transaction = file.connection.transaction()?;
            retention::expire(&transaction, &self.settings, self.now)?;
            transaction.commit()?;
        }

        self.make_room(file)
    }

    fn is_seal_due(&self, file: &OpenFile) -> rusqlite::Result<bool> {
        let query = "SELECT count(*), total(samples), total(bytes), min(begins) FROM batches";
        let (batches, samples, bytes, begins): (i64, f64, f64, Option<Millis>) =
            file.connection.query_row(query, [], |row| row.try_into())?;
        let Some(begins) = begins else {
            return Ok(false);
        };

        let enough = series_count(file)?.saturating_mul(SEAL_SAMPLES_A_SERIES);

        Ok(batches >= SEAL_BATCHES
            || samples as i64 >= enough.clamp(SEAL_MIN_SAMPLES, SEAL_MAX_SAMPLES)
            || bytes as u64 >= self.settings.max_size / 8
            || file.appender.largest_group_bytes() >= SEAL_GROUP_BYTES
            || self.now.saturating_sub(begins) >= SEAL_AGE.min(millis(self.settings.raw) / 2))
    }

    fn roll_up(&self, file: &mut OpenFile) -> Result<(), HistoryError> {
        let transaction = file.connection.transaction()?;
        sealing::roll_up(&transaction, &self.is_stopping)?;
        Ok(transaction.commit()?)
    }

    /// Deletes, a little at a time, until the file is within its size and the disk has room.
    fn make_room(&self, file: &mut OpenFile) -> Result<(), HistoryError> {
        // The rest is for the log, and for what is written before the next round.
        let max_size = self.settings.max_size;
        let budget = max_size - (max_size / 6).min(64 << 20);
        let step = (max_size / 64).min(512 << 10);
        let mut raw_bytes = None;

        loop {
            let room = Room::of(&self.dir)?;
            let is_too_large = pages(&file.connection, "page_count")? * PAGE_BYTES > budget;
            if !is_too_large && !room.is_tight() {
                return Ok(());
            }
            if room.is_tight() && database::exists(&self.dir.join(DAMAGED_FILE)) {
                database::remove(&self.dir.join(DAMAGED_FILE))?;
                continue;
            }
            let free_pages = pages(&file.connection, "freelist_count")?;
            release_free_pages(&file.connection)?;
            if pages(&file.connection, "freelist_count")? < free_pages {
                continue;
            }

            // A reader keeps the old pages alive, so more deletions would only grow the log.
            if room.is_tight() && !is_checkpointed(&file.connection)? {
                return Ok(());
            }

            // Raw samples go first, but keep a quarter of the size, or years of roll-ups would
            // leave no room for yesterday.
            let raw = match raw_bytes {
                Some(known) => known,
                None => Tier::Raw.bytes(&file.connection)?,
            };
            let tiers: &[Tier] = match (room.is_tight(), room.is_critical() || is_too_large) {
                (true, false) => &[Tier::Raw],
                (false, _) if raw < budget / 4 => &[Tier::Lasting, Tier::Raw],
                _ => &[Tier::Raw, Tier::Lasting],
            };

            match self.delete_some(file, tiers, step, room)? {
                Some((Tier::Raw, bytes)) => raw_bytes = Some(raw.saturating_sub(bytes)),
                Some((Tier::Lasting, _)) => raw_bytes = Some(raw),
                None => return Ok(()),
            }
        }
    }

    /// From the first of `tiers` that has anything.
    fn delete_some(
        &self,
        file: &mut OpenFile,
        tiers: &[Tier],
        wanted: u64,
        room: Room,
    ) -> Result<Option<(Tier, u64)>, HistoryError> {
        for tier in tiers {
            if *tier == Tier::Raw && !room.is_critical() && would_lose_unrolled(file, wanted)? {
                self.roll_up(file)?;
            }

            let bytes = tier.delete_oldest(&file.connection, wanted)?;
            if bytes > 0 {
                return Ok(Some((*tier, bytes)));
            }
        }
        Ok(None)
    }
}

/// Leaves the file as small as it can quickly be made.
pub fn compact(file: &mut OpenFile) -> Result<(), HistoryError> {
    let samples = number(&file.connection, "SELECT sum(samples) FROM batches")?;
    let least = series_count(file)?.saturating_mul(STOP_SEAL_SAMPLES_A_SERIES);

    if samples.is_some_and(|samples| (least.max(1)..=STOP_SEAL_MAX_SAMPLES).contains(&samples)) {
        seal(file, &AtomicBool::new(false))?;
    }
    Ok(release_free_pages(&file.connection)?)
}

fn seal(file: &mut OpenFile, is_stopping: &AtomicBool) -> Result<(), HistoryError> {
    let transaction = file.connection.transaction()?;
    sealing::seal(&transaction, is_stopping)?;
    retention::forget_empty_series(&transaction)?;
    transaction.commit()?;

    file.appender = Appender::default();
    Ok(())
}

/// Roughly, since counting them would read the whole table.
fn series_count(file: &OpenFile) -> rusqlite::Result<i64> {
    let query = "SELECT (SELECT max(id) FROM series) - (SELECT min(id) FROM series) + 1";
    Ok(number(&file.connection, query)?.unwrap_or(0))
}

/// Whether the oldest `wanted` bytes of blocks reach beyond those that are rolled up.
fn would_lose_unrolled(file: &OpenFile, wanted: u64) -> rusqlite::Result<bool> {
    let rolled_up = note(&file.connection, ROLLED_UP)?.unwrap_or(0);
    let query = "SELECT id, length(data) FROM blocks ORDER BY id";
    let mut query = file.connection.prepare_cached(query)?;
    let mut bytes = 0;

    for row in query.query_map([], |row| row.try_into())? {
        let (id, length): (i64, i64) = row?;
        if id > rolled_up {
            return Ok(true);
        }

        bytes += length.unsigned_abs();
        if bytes >= wanted {
            break;
        }
    }
    Ok(false)
}

fn pages(connection: &Connection, counter: &str) -> rusqlite::Result<u64> {
    let count = number(connection, &format!("PRAGMA {counter}"))?;
    Ok(count.unwrap_or(0).unsigned_abs())
}

/// In small steps, since each needs room in the log first.
fn release_free_pages(connection: &Connection) -> rusqlite::Result<()> {
    for _ in 0..pages(connection, "freelist_count")?.div_ceil(128) {
        // Each step of this statement frees one page.
        let mut vacuum = connection.prepare_cached("PRAGMA incremental_vacuum(128)")?;
        let mut steps = vacuum.query([])?;
        while steps.next()?.is_some() {}
    }

    is_checkpointed(connection).map(drop)
}

/// Moves the log into the file, as far as readers allow. Returns whether that was all of it.
fn is_checkpointed(connection: &Connection) -> rusqlite::Result<bool> {
    let (_, logged, moved): (i64, i64, i64) =
        connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |row| row.try_into())?;

    Ok(logged == moved)
}
