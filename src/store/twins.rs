//! `twinbridge.db`: twins with their last values, overrides, apps' twins and the log of writes.

use std::fs;
use std::path::Path;

use rusqlite::{Connection, Row, params};

use super::error::{Damage, StoreError};
use super::journal::{self, Journal};
use super::{database, format};
use crate::identity::TwinId;
use crate::twins::{Batch, Overrides, Stored, Update, WriteLog, Written};

pub(super) const FILE: &str = "twinbridge.db";
/// More than a twin can change between two batches. After a kill its version skips this far, so
/// that no version is seen twice.
pub(super) const VERSION_SKIP: u64 = 1_000_000;

// Each table has an id and a record of JSON.
const TWINS: &str = "twins";
const OVERRIDES: &str = "overrides";
const REGISTRATIONS: &str = "registrations";
const REPORTS: &str = "reports";
const WRITES: &str = "writes";

/// Saved with each batch. A store that opens as `Running` was left by a kill.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunState {
    Running,
    /// For the last batch of a clean stop.
    Stopped,
}

pub struct Store {
    connection: Connection,
    pub journal: Journal,
    /// Why the store that was there could not be read, and where it is now.
    pub set_aside: Option<String>,
}

impl Store {
    pub fn open(dir: &Path) -> Result<(Self, Stored), StoreError> {
        let (opened, set_aside) = database::open_or_replace(&dir.join(FILE), Self::open_file)?;
        let (mut store, mut stored) = opened;

        let journaled = store.journal.replay(&mut stored.writes)?;
        let transaction = store.connection.transaction()?;
        append_writes(&transaction, &journaled)?;
        transaction.commit()?;

        store.set_aside = set_aside.map(|how| {
            format!("the store {how}, and the gateway started without its twins and overrides")
        });
        Ok((store, stored))
    }

    /// Reads a copy, since even a reader of SQLite may write beside the file.
    pub fn peek(dir: &Path) -> Result<Stored, StoreError> {
        let scratch = tempfile::tempdir()?;
        database::copy(&dir.join(FILE), &scratch.path().join(FILE))?;
        let _ = fs::copy(dir.join(journal::FILE), scratch.path().join(journal::FILE));

        let (_, stored) = Self::open(scratch.path())?;
        Ok(stored)
    }

    pub(super) fn open_file(path: &Path) -> Result<(Self, Stored), StoreError> {
        let connection = database::open(path, format::MIGRATIONS)?;
        let mut stored = Stored {
            records: read_table(&connection, TWINS, format::read_record)?,
            overrides: read_table(&connection, OVERRIDES, format::read_overrides)?,
            registrations: read_table(&connection, REGISTRATIONS, format::read_registration)?,
            reports: read_table(&connection, REPORTS, format::read_report)?,
            writes: read_table(&connection, WRITES, format::read_written)?,
        };

        let was_killed =
            connection.query_row("SELECT running FROM gateway", [], |row| row.get(0))?;
        if was_killed {
            skip_versions(&mut stored);
        }

        let store = Self {
            connection,
            journal: Journal::new(path.parent().unwrap_or(path)),
            set_aside: None,
        };
        Ok((store, stored))
    }

    pub fn save(&mut self, batch: &Batch, state: RunState) -> Result<(), StoreError> {
        let transaction = self.connection.transaction()?;

        for id in &batch.removed {
            delete(&transaction, TWINS, id.as_str())?;
        }
        for record in &batch.records {
            let text = format::write_record(record);
            put(&transaction, TWINS, record.id.as_str(), &text)?;
        }
        for (id, overrides) in &batch.overrides {
            put_overrides(&transaction, id, overrides)?;
        }
        for (key, reported) in &batch.reports {
            let text = format::write_report(reported);
            put(&transaction, REPORTS, &format::write_key(key), &text)?;
        }
        append_writes(&transaction, &batch.writes)?;

        // The condition spares the flash a page when nothing has changed.
        transaction.execute(
            "UPDATE gateway SET running = ?1 WHERE running != ?1",
            [state == RunState::Running],
        )?;

        Ok(transaction.commit()?)
    }

    pub fn save_update(&mut self, update: &Update) -> Result<(), StoreError> {
        let transaction = self.connection.transaction()?;

        apply_update(&transaction, update)?;
        Ok(transaction.commit()?)
    }
}

fn apply_update(connection: &Connection, update: &Update) -> rusqlite::Result<()> {
    match update {
        Update::Overrides { id, overrides, .. } => put_overrides(connection, id, overrides),
        Update::Registration(key, Some(registration)) => {
            let text = format::write_registration(registration);
            put(connection, REGISTRATIONS, &format::write_key(key), &text)
        }
        Update::Registration(key, None) => {
            let key = format::write_key(key);
            delete(connection, REGISTRATIONS, &key)?;
            delete(connection, REPORTS, &key)
        }
        Update::Forget(id) => {
            delete(connection, TWINS, id.as_str())?;
            delete(connection, OVERRIDES, id.as_str())
        }
        Update::Remote(..) => Ok(()),
        Update::Several(updates) => updates
            .iter()
            .try_for_each(|each| apply_update(connection, each)),
    }
}

fn put_overrides(
    connection: &Connection,
    id: &TwinId,
    overrides: &Overrides,
) -> rusqlite::Result<()> {
    if overrides.is_empty() {
        return delete(connection, OVERRIDES, id.as_str());
    }

    put(
        connection,
        OVERRIDES,
        id.as_str(),
        &format::write_overrides(overrides),
    )
}

fn skip_versions(stored: &mut Stored) {
    for record in &mut stored.records {
        record.version += VERSION_SKIP;
    }
    for (_, reported) in &mut stored.reports {
        reported.version += VERSION_SKIP;
    }
}

fn put(connection: &Connection, table: &str, id: &str, record: &str) -> rusqlite::Result<()> {
    let sql = format!(
        "INSERT INTO {table} VALUES (?, ?) ON CONFLICT DO UPDATE SET record = excluded.record"
    );

    connection.prepare_cached(&sql)?.execute([id, record])?;
    Ok(())
}

fn delete(connection: &Connection, table: &str, id: &str) -> rusqlite::Result<()> {
    let sql = format!("DELETE FROM {table} WHERE id = ?");

    connection.prepare_cached(&sql)?.execute([id])?;
    Ok(())
}

/// Adds to the log of writes, and drops its oldest entries beyond those that are kept.
fn append_writes(connection: &Connection, writes: &[Written]) -> rusqlite::Result<()> {
    for written in writes {
        connection
            .prepare_cached("INSERT OR REPLACE INTO writes VALUES (?, ?)")?
            .execute(params![written.id.0, format::write_written(written)])?;
    }

    connection.execute(
        "DELETE FROM writes WHERE id <= (SELECT max(id) FROM writes) - ?",
        [WriteLog::KEPT as u32],
    )?;
    Ok(())
}

/// `read` is given each row's id and record, in the order of the ids.
fn read_table<T>(
    connection: &Connection,
    table: &str,
    read: impl Fn(&str, &str) -> serde_json::Result<T>,
) -> Result<Vec<T>, StoreError> {
    let sql = format!("SELECT CAST(id AS TEXT), record FROM {table} ORDER BY {table}.id");
    let mut statement = connection.prepare(&sql)?;
    let columns = |row: &Row| <(String, String)>::try_from(row);

    let mut records = Vec::new();
    for row in statement.query_map([], columns)? {
        let (id, text) = row.map_err(|cause| Damage::Row { cause })?;
        let record = read(&id, &text).map_err(|cause| Damage::Record { id, cause })?;
        records.push(record);
    }

    Ok(records)
}
