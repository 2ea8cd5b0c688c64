//! Reads all that can be read of `twinbridge.db`, table by table and row by row. It writes nothing,
//! so it also works on a disk that is full or read-only.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::Path;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags, Row};

use super::error::{Damage, StoreError};
use super::format::MIGRATIONS;
use super::rows::{Key, Replica, Rows, Seal, Table, digest};
use super::{database, lines};

/// Format 1 has no seal. Its rows get one of this lineage, if SQLite finds their tables sound.
const FORMAT_1_LINEAGE: u64 = 0;
/// No release will have a format beyond this, so such a number is damage.
const MAX_FORMAT: usize = 0xFFFF;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sharing {
    Alone,
    /// A gateway may be writing to the file.
    BesideGateway,
}

#[derive(Debug, Default)]
pub struct Salvaged {
    pub sealed: Replica,
    /// Those of the other tables.
    pub rows: Rows,
    pub is_format_1: bool,
    pub was_stopped_cleanly: bool,
    /// The first that was found.
    pub damage: Option<Damage>,
}

impl Salvaged {
    /// It fails only for a file that this user may not read, or that has a newer format.
    pub fn read(path: &Path, sharing: Sharing) -> Result<Self, StoreError> {
        let mut salvaged = Self::default();

        for file in database::files_of(path) {
            if let Err(error) = File::open(&file)
                && error.kind() == ErrorKind::PermissionDenied
                && file.exists()
            {
                return Err(error.into());
            }
        }

        match fs::metadata(path) {
            Err(_) => salvaged.note(Damage::Missing),
            // SQLite would take it for a new file, and delete its write-ahead log.
            Ok(file) if file.len() == 0 => salvaged.note(Damage::Empty),
            Ok(_) => match salvaged.read_file(path, sharing) {
                Err(StoreError::Sqlite(cause)) => salvaged.note(Damage::Unreadable { cause }),
                other => other?,
            },
        }

        Ok(salvaged)
    }

    pub fn note(&mut self, damage: Damage) {
        self.damage.get_or_insert(damage);
    }

    fn read_file(&mut self, path: &Path, sharing: Sharing) -> Result<(), StoreError> {
        let connection = open(path, sharing)?;
        // The pragma lets it read a file that is cut short, or whose schema is damaged in part.
        connection.execute_batch(
            "PRAGMA writable_schema = ON; PRAGMA cache_size = -512; PRAGMA cell_size_check = ON; BEGIN",
        )?;

        let found = database::format(&connection)?;
        let latest = MIGRATIONS.len();
        if found > latest && found <= MAX_FORMAT {
            return Err(StoreError::Newer { found, latest });
        }

        self.is_format_1 = found == 1 && connection.prepare("SELECT seal FROM gateway").is_err();
        if found != latest && !self.is_format_1 {
            self.note(Damage::Format { found });
        }
        if let Err(damage) = check_integrity(&connection, "1") {
            self.note(damage);
        }

        let mut are_sealed_sound = true;
        for table in Table::ALL {
            if self.is_format_1 && matches!(table, Table::Holds | Table::Logic) {
                continue;
            }

            if let Err(damage) = self.read_table(&connection, table) {
                are_sealed_sound &= !table.is_sealed();
                self.note(damage);
            }
        }

        if self.is_format_1 && are_sealed_sound {
            self.sealed.seal = Some(Seal {
                lineage: FORMAT_1_LINEAGE,
                generation: 0,
                digest: digest(&self.sealed.rows),
            });
        }
        self.read_gateway(&connection)
    }

    fn read_gateway(&mut self, connection: &Connection) -> Result<(), StoreError> {
        if !self.is_format_1 {
            let seal: String = connection.query_row("SELECT seal FROM gateway", [], first)?;
            let checked = lines::parse(seal.as_bytes()).next().flatten();
            self.sealed.seal = checked.and_then(Seal::parse);

            if !self.sealed.is_whole() {
                self.note(Damage::Seal);
            }
        }

        let running: i64 = connection.query_row("SELECT running FROM gateway", [], first)?;
        self.was_stopped_cleanly = running == 0;
        Ok(())
    }

    /// A bad page ends a scan, so the rows after it are tried from the other end.
    fn read_table(&mut self, connection: &Connection, table: Table) -> Result<(), Damage> {
        let mut is_sound = true;

        if let Err(cause) = self.scan(connection, table, "ASC", &mut is_sound) {
            let _ = self.scan(connection, table, "DESC", &mut is_sound);
            return Err(Damage::Unreadable { cause });
        }
        if !is_sound {
            return Err(Damage::Row {
                table: table.name(),
            });
        }

        // With no checksums, only its index can tell that a row is missing or has another id.
        if self.is_format_1 && table.is_sealed() {
            check_integrity(connection, table.name())?;
        }
        Ok(())
    }

    fn scan(
        &mut self,
        connection: &Connection,
        table: Table,
        order: &str,
        is_sound: &mut bool,
    ) -> rusqlite::Result<()> {
        let checksum = if self.is_format_1 { "0" } else { "checksum" };
        let name = table.name();
        let sql = format!(
            "SELECT CAST(id AS TEXT), record, {checksum} FROM {name} ORDER BY rowid {order}"
        );

        let mut statement = connection.prepare(&sql)?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            *is_sound &= self.take_row(table, row).is_some();
        }

        Ok(())
    }

    /// `None` if it is damaged.
    fn take_row(&mut self, table: Table, row: &Row) -> Option<()> {
        let text = |index: usize| row.get_ref(index).ok()?.as_str().ok();
        let key = Key::new(table, text(0)?);
        let checksum = row.get_ref(2).ok()?.as_i64().ok()?;

        let record = text(1).filter(|record| self.is_format_1 || key.checksum(record) == checksum);
        let Some(record) = record else {
            if table.is_sealed() && key.is_named_by(checksum) {
                self.sealed.damaged.push((key, checksum));
            }
            return None;
        };

        if table.is_sealed() {
            self.sealed.rows.insert(key, record.to_owned());
        } else {
            self.rows.insert(key, record.to_owned());
        }
        Some(())
    }
}

fn first<T: rusqlite::types::FromSql>(row: &Row) -> rusqlite::Result<T> {
    row.get(0)
}

/// An ordinary reader would make the `-wal` and `-shm` files, and write to the second.
fn open(path: &Path, sharing: Sharing) -> rusqlite::Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;

    if !database::has_log(path) {
        return database::open_read_only(path);
    }

    if sharing == Sharing::BesideGateway
        && let Ok(connection) = Connection::open_with_flags(path, flags)
        && database::format(&connection).is_ok()
    {
        return Ok(connection);
    }

    // In exclusive mode the index of the log is kept in memory. This file system takes no locks.
    let connection = Connection::open_with_flags_and_vfs(path, flags, "unix-none")?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
    Ok(connection)
}

/// `scope` is a table's name, or else how many faults of the whole file to look for.
fn check_integrity(connection: &Connection, scope: &str) -> Result<(), Damage> {
    let sql = format!("PRAGMA integrity_check({scope})");
    let verdict: String = connection
        .query_row(&sql, [], first)
        .map_err(|cause| Damage::Unreadable { cause })?;

    if verdict == "ok" {
        return Ok(());
    }
    let verdict = verdict.lines().last().unwrap_or_default().to_owned();
    Err(Damage::Integrity { verdict })
}
