//! Writes rows into `twinbridge.db`.

use std::path::Path;

use rusqlite::{Connection, Result, TransactionBehavior, params};

use super::error::StoreError;
use super::format::MIGRATIONS;
use super::rows::{Key, Rows, Seal, Sealed, Table};
use super::{database, lines};
use crate::twins::WriteLog;

/// Saved with each batch. A store that opens as `Running` was left by a kill.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunState {
    Running,
    /// For the last batch of a clean stop.
    Stopped,
}

/// All that a database is to hold.
#[derive(Clone, Copy)]
pub struct Filling<'a> {
    pub sealed: &'a Sealed,
    /// Those of the other tables.
    pub rows: &'a Rows,
    pub state: RunState,
}

/// Opens a database, and brings it to the latest format and to `filling` in one transaction. It
/// always writes, so it fails on a disk that cannot be written.
pub fn open(path: &Path, filling: Filling) -> Result<Connection, StoreError> {
    let mut connection = database::connect(path, MIGRATIONS)?;

    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    database::migrate(&transaction, MIGRATIONS)?;
    fill(&transaction, filling)?;
    transaction.commit()?;

    Ok(connection)
}

/// Makes a database that is one whole file, or else leaves none.
pub fn create(path: &Path, filling: Filling) -> Result<(), StoreError> {
    database::remove(path)?;

    let created = open(path, filling).and_then(|connection| Ok(fold_log(&connection)?));
    if created.is_err() {
        let _ = database::remove(path);
    }
    created
}

fn fill(connection: &Connection, filling: Filling) -> Result<()> {
    for table in Table::ALL.into_iter().filter(|table| table.is_sealed()) {
        let mut ids = connection.prepare(&format!("SELECT id FROM {}", table.name()))?;
        let ids: Vec<String> = ids
            .query_map([], |row| row.get(0))?
            .collect::<Result<_>>()?;

        for key in ids.into_iter().map(|id| Key::new(table, id)) {
            if !filling.sealed.rows.contains_key(&key) {
                delete(connection, &key)?;
            }
        }
    }

    for (key, record) in filling.sealed.rows.iter().chain(filling.rows) {
        put(connection, key, record)?;
    }

    trim_writes(connection)?;
    set_seal(connection, filling.sealed.seal)?;
    set_state(connection, filling.state)?;
    touch(connection)
}

/// A row that is as it should be costs no write.
pub fn put(connection: &Connection, key: &Key, record: &str) -> Result<()> {
    let sql = format!(
        "INSERT INTO {} VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET record = ?2, checksum = ?3 \
         WHERE record != ?2 OR checksum IS NOT ?3",
        key.table.name()
    );

    let row = params![key.id, record, key.checksum(record)];
    connection.prepare_cached(&sql)?.execute(row)?;
    Ok(())
}

pub fn delete(connection: &Connection, key: &Key) -> Result<()> {
    let sql = format!("DELETE FROM {} WHERE id = ?", key.table.name());

    connection.prepare_cached(&sql)?.execute([&key.id])?;
    Ok(())
}

/// Drops the oldest entries of the log of writes, beyond those that are kept.
pub fn trim_writes(connection: &Connection) -> Result<()> {
    let sql = "DELETE FROM writes WHERE id <= (SELECT max(id) FROM writes) - ?";

    connection.execute(sql, [WriteLog::KEPT as u32])?;
    Ok(())
}

pub fn set_seal(connection: &Connection, seal: Seal) -> Result<()> {
    let checked = lines::line(&seal.to_string());

    connection.execute("UPDATE gateway SET seal = ?", [checked])?;
    Ok(())
}

/// The condition spares the flash a page when nothing has changed.
pub fn set_state(connection: &Connection, state: RunState) -> Result<()> {
    let sql = "UPDATE gateway SET running = ?1 WHERE running != ?1";

    connection.execute(sql, [state == RunState::Running])?;
    Ok(())
}

/// Changes nothing, but makes the transaction write a page.
pub fn touch(connection: &Connection) -> Result<()> {
    connection.pragma_update(None, "user_version", MIGRATIONS.len() as u32)
}

/// Copies the write-ahead log into the file.
pub fn fold_log(connection: &Connection) -> Result<()> {
    connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()))
}
