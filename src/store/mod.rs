//! The state folder: an SQLite file with twins, overrides and last values, and a few small files.
//!
//! May import `twins` and all below it.

pub mod backup;
mod database;
mod format;
mod sequences;
mod state_dir;
mod uplink;

use std::fs;
use std::path::Path;

use rusqlite::Connection;

pub use database::StoreError;
pub use sequences::Sequences;
pub use state_dir::StateDir;
pub use uplink::{Message, UplinkStore};

use crate::identity::TwinId;
use crate::twins::{Batch, Overrides, Stored, Update, WriteLog};
use database::parts;

const FILE: &str = "twinbridge.db";
/// More than a twin can change between two batches. After a kill its version skips this far, so
/// that no version is seen twice.
const VERSION_SKIP: u64 = 1_000_000;

pub struct Store {
    connection: Connection,
    /// Why the store that was there could not be read, and where it is now.
    pub set_aside: Option<String>,
}

impl Store {
    pub fn open(dir: &Path) -> Result<(Self, Stored), StoreError> {
        let ((store, stored), lost) = database::or_anew(&dir.join(FILE), Self::open_file)?;
        let set_aside = lost.map(|how| {
            format!("the store {how}, and the gateway started without its twins and overrides")
        });
        Ok((Self { set_aside, ..store }, stored))
    }

    /// Reads a copy, since even a reader of SQLite may write beside the file.
    pub fn peek(dir: &Path) -> Result<Stored, StoreError> {
        let scratch = tempfile::tempdir()?;
        for (from, to) in parts(&dir.join(FILE))
            .zip(parts(&scratch.path().join(FILE)))
            .filter(|(from, _)| from.exists())
        {
            fs::copy(from, to)?;
        }
        Ok(Self::open(scratch.path())?.1)
    }

    fn open_file(path: &Path) -> Result<(Self, Stored), StoreError> {
        let connection = database::open(path, format::MIGRATIONS)?;
        let id = |text: &str| TwinId::from_any(text);
        let mut stored = Stored {
            records: rows(&connection, "twins", |key, text| {
                format::read_record(id(key), text)
            })?,
            overrides: rows(&connection, "overrides", |key, text| {
                format::read_overrides(id(key), text)
            })?,
            registrations: rows(&connection, "registrations", format::read_registration)?,
            reports: rows(&connection, "reports", format::read_report)?,
            writes: rows(&connection, "writes", format::read_written)?,
        };
        let was_killed =
            connection.query_row("SELECT running FROM gateway", [], |row| row.get(0))?;
        if was_killed {
            stored
                .records
                .iter_mut()
                .for_each(|record| record.version += VERSION_SKIP);
            stored
                .reports
                .iter_mut()
                .for_each(|(_, reported)| reported.version += VERSION_SKIP);
        }
        Ok((
            Self {
                connection,
                set_aside: None,
            },
            stored,
        ))
    }

    /// `running` is false for the last batch of a clean stop.
    pub fn save(&mut self, batch: &Batch, running: bool) -> Result<(), StoreError> {
        let transaction = self.connection.transaction()?;
        batch
            .removed
            .iter()
            .try_for_each(|id| put(&transaction, "twins", id.as_str(), None))?;
        batch.records.iter().try_for_each(|record| {
            put(
                &transaction,
                "twins",
                record.id.as_str(),
                Some(format::write_record(record)),
            )
        })?;
        batch.reports.iter().try_for_each(|(key, reported)| {
            put(
                &transaction,
                "reports",
                &format::write_key(key),
                Some(format::write_report(reported)),
            )
        })?;
        for written in &batch.writes {
            transaction
                .prepare_cached("INSERT INTO writes (record) VALUES (?)")?
                .execute([format::write_written(written)])?;
        }
        transaction.execute(
            "DELETE FROM writes WHERE id <= (SELECT max(id) FROM writes) - ?",
            [WriteLog::KEPT as u32],
        )?;
        transaction.execute(
            "UPDATE gateway SET running = ?1 WHERE running != ?1",
            [running],
        )?;
        Ok(transaction.commit()?)
    }

    pub fn save_update(&mut self, update: &Update) -> Result<(), StoreError> {
        let transaction = self.connection.transaction()?;
        match update {
            Update::Overrides { id, overrides, .. } => {
                put(
                    &transaction,
                    "overrides",
                    id.as_str(),
                    (*overrides != Overrides::default())
                        .then(|| format::write_overrides(overrides)),
                )?;
            }
            Update::Registration(key, Some(registration)) => put(
                &transaction,
                "registrations",
                &format::write_key(key),
                Some(format::write_registration(registration)),
            )?,
            Update::Registration(key, None) => ["registrations", "reports"]
                .iter()
                .try_for_each(|table| put(&transaction, table, &format::write_key(key), None))?,
            Update::Forget(id) => ["twins", "overrides"]
                .iter()
                .try_for_each(|table| put(&transaction, table, id.as_str(), None))?,
            Update::Remote(..) => {}
        }
        Ok(transaction.commit()?)
    }
}

/// `None` deletes the row.
fn put(
    connection: &Connection,
    table: &str,
    id: &str,
    record: Option<String>,
) -> rusqlite::Result<()> {
    match record {
        Some(record) => connection
            .prepare_cached(&format!(
                "INSERT INTO {table} VALUES (?, ?) ON CONFLICT DO UPDATE SET record = excluded.record"
            ))?
            .execute([id, &record]),
        None => connection.prepare_cached(&format!("DELETE FROM {table} WHERE id = ?"))?.execute([id]),
    }
    .map(drop)
}

fn rows<T>(
    connection: &Connection,
    table: &str,
    read: impl Fn(&str, &str) -> serde_json::Result<T>,
) -> Result<Vec<T>, StoreError> {
    let mut statement = connection.prepare(&format!(
        "SELECT CAST(id AS TEXT), record FROM {table} ORDER BY id"
    ))?;
    let found = statement.query_map([], |row| {
        Ok((row.get::<_, String>(0)?, row.get::<_, String>(1)?))
    })?;
    found
        .map(|row| {
            let (id, text) = row.map_err(|error| StoreError::Damaged(error.to_string()))?;
            read(&id, &text)
                .map_err(|error| StoreError::Damaged(format!("the record of {id}: {error}")))
        })
        .collect()
}

#[cfg(test)]
mod tests;
