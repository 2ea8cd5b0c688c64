//! Opening, migrating and setting aside an SQLite file of the state folder.

use std::path::{Path, PathBuf};
use std::{fmt, fs, io};

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::error::{Damage, StoreError};

/// `synchronous = FULL` syncs each commit, so what was acknowledged survives a power cut. The cache
/// is 512 KiB.
const SETTINGS: &str = "
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA cache_size = -512;
";

/// A damaged file that a new one has replaced. Its text follows the file's name.
#[derive(Debug)]
pub struct SetAside {
    error: StoreError,
    kept_as: PathBuf,
}

impl fmt::Display for SetAside {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.kept_as.display();
        write!(
            f,
            "could not be read ({}); it is kept as {path}",
            self.error
        )
    }
}

/// The file's format, which is 0 for a new one.
pub fn format(connection: &Connection) -> rusqlite::Result<usize> {
    let format: i32 = connection.query_row("PRAGMA user_version", [], |row| row.get(0))?;
    Ok(format.cast_unsigned() as usize)
}

/// Checks the file, and brings it to the latest format.
pub fn open(path: &Path, migrations: &[&str]) -> Result<Connection, StoreError> {
    let mut connection = connect(path, migrations)?;
    check_integrity(&connection)?;

    let transaction = connection.transaction()?;
    migrate(&transaction, migrations)?;
    transaction.commit()?;

    Ok(connection)
}

/// Opens a file whose format is not beyond `migrations`.
pub fn connect(path: &Path, migrations: &[&str]) -> Result<Connection, StoreError> {
    let connection = Connection::open(path)?;

    let found = format(&connection)?;
    let latest = migrations.len();
    if found > latest {
        return Err(StoreError::Newer { found, latest });
    }

    // So that a file which has emptied gives its room back. Only a new file can be told so.
    if found == 0 {
        connection.execute_batch("PRAGMA auto_vacuum = FULL")?;
    }
    connection.execute_batch(SETTINGS)?;

    Ok(connection)
}

/// Entry N of `migrations` takes the file from format N to N + 1.
pub fn migrate(transaction: &Connection, migrations: &[&str]) -> rusqlite::Result<()> {
    let found = format(transaction)?;

    if found < migrations.len() {
        transaction.execute_batch(&migrations[found..].concat())?;
        transaction.pragma_update(None, "user_version", migrations.len() as u32)?;
    }
    Ok(())
}

/// Whether a write failed for the file, and not for its disk or for another user of it.
pub fn is_fault_of_file(error: &rusqlite::Error) -> bool {
    // One bit of a file's header makes it read-only. A missing table is an unknown error.
    error.sqlite_error_code().is_none_or(|code| {
        matches!(
            code,
            ErrorCode::DatabaseCorrupt
                | ErrorCode::NotADatabase
                | ErrorCode::ReadOnly
                | ErrorCode::Unknown
                | ErrorCode::ConstraintViolation
        )
    })
}

fn check_integrity(connection: &Connection) -> Result<(), StoreError> {
    let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;

    if verdict == "ok" {
        Ok(())
    } else {
        Err(Damage::Integrity { verdict }.into())
    }
}

/// Opens a file with `open`. A damaged one is set aside, never deleted, and a new one takes its
/// place.
pub fn open_or_replace<T>(
    path: &Path,
    open: impl Fn(&Path) -> Result<T, StoreError>,
) -> Result<(T, Option<SetAside>), StoreError> {
    match open(path) {
        Ok(opened) => Ok((opened, None)),
        Err(error) if error.is_damage() => {
            let kept_as = set_aside(path, "damaged")?;
            Ok((open(path)?, Some(SetAside { error, kept_as })))
        }
        Err(error) => Err(error),
    }
}

/// Renames a database to the first free `{name}-N.db`, and returns that path.
pub fn set_aside(path: &Path, name: &str) -> io::Result<PathBuf> {
    let mut names = (1..).map(|count| path.with_file_name(format!("{name}-{count}.db")));
    let aside = names.find(|path| !exists(path)).unwrap_or_default();

    move_over(path, &aside)?;
    Ok(aside)
}

/// Renames a database, in the place of any that has that name.
pub fn move_over(path: &Path, to: &Path) -> io::Result<()> {
    remove(to)?;

    for (from, to) in files_of(path).into_iter().zip(files_of(to)) {
        if from.exists() {
            fs::rename(from, to)?;
        }
    }

    remove(path)
}

/// A connection that writes nothing, and leaves no file behind.
pub fn open_read_only(path: &Path) -> rusqlite::Result<Connection> {
    // With no log there is no writer, and SQLite would make one.
    let is_immutable = u8::from(!has_log(path));
    let name = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY
        | OpenFlags::SQLITE_OPEN_NO_MUTEX
        | OpenFlags::SQLITE_OPEN_URI;

    Connection::open_with_flags(format!("file:{name}?immutable={is_immutable}"), flags)
}

pub fn remove(path: &Path) -> io::Result<()> {
    let index = path.with_extension("db-shm");

    for file in files_of(path).into_iter().chain([index]) {
        if file.exists() {
            fs::remove_file(file)?;
        }
    }

    Ok(())
}

pub fn has_log(path: &Path) -> bool {
    let [_, log] = files_of(path);
    log.exists()
}

pub fn exists(path: &Path) -> bool {
    files_of(path).iter().any(|file| file.exists())
}

/// A database file and its write-ahead log.
pub fn files_of(path: &Path) -> [PathBuf; 2] {
    [path.to_owned(), path.with_extension("db-wal")]
}
