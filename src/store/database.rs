//! Opening an SQLite file of the state folder.

use std::fs;
use std::path::{Path, PathBuf};

use rusqlite::{Connection, ErrorCode};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{0}")]
    Sqlite(#[from] rusqlite::Error),
    #[error("{0}")]
    Io(#[from] std::io::Error),
    #[error(
        "it has format {found}, from a newer twinbridge; this one reads up to format {latest}. It was left untouched"
    )]
    Newer { found: usize, latest: usize },
    #[error("it is damaged: {0}")]
    Damaged(String),
}

impl StoreError {
    fn is_damage(&self) -> bool {
        match self {
            Self::Sqlite(error) => {
                matches!(
                    error.sqlite_error_code(),
                    Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase)
                )
            }
            other => matches!(other, Self::Damaged(_)),
        }
    }
}

/// 0 for a new file.
pub fn format(connection: &Connection) -> rusqlite::Result<usize> {
    Ok(connection.query_row("PRAGMA user_version", [], |row| row.get::<_, u32>(0))? as usize)
}

/// Entry N of `migrations` takes the file from format N to N + 1, which is kept in `user_version`.
pub fn open(path: &Path, migrations: &[&str]) -> Result<Connection, StoreError> {
    let mut connection = Connection::open(path)?;
    let found = format(&connection)?;
    let due = migrations.get(found..).ok_or(StoreError::Newer {
        found,
        latest: migrations.len(),
    })?;
    // So that a file which has emptied gives its room back.
    if found == 0 {
        connection.execute_batch("PRAGMA auto_vacuum = FULL")?;
    }
    // FULL syncs each commit, so what was acknowledged survives a power cut.
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -512;",
    )?;
    let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
    if verdict != "ok" {
        return Err(StoreError::Damaged(verdict));
    }
    if !due.is_empty() {
        let transaction = connection.transaction()?;
        transaction.execute_batch(&due.concat())?;
        transaction.pragma_update(None, "user_version", migrations.len() as u32)?;
        transaction.commit()?;
    }
    Ok(connection)
}

/// A damaged file is set aside, never deleted, and a new one takes its place. Returns what became
/// of it.
pub fn or_anew<T>(
    path: &Path,
    open: impl Fn(&Path) -> Result<T, StoreError>,
) -> Result<(T, Option<String>), StoreError> {
    match open(path) {
        Err(error) if error.is_damage() => {
            let aside = set_aside(path, "damaged")?;
            Ok((
                open(path)?,
                Some(format!(
                    "could not be read ({error}); it is kept as {}",
                    aside.display()
                )),
            ))
        }
        result => Ok((result?, None)),
    }
}

/// Renames it to the first free `{name}-N.db`.
pub fn set_aside(path: &Path, name: &str) -> std::io::Result<PathBuf> {
    let mut names = (1..).map(|count| path.with_file_name(format!("{name}-{count}.db")));
    let aside = names.find(|path| !path.exists()).unwrap_or_default();
    parts(path)
        .zip(parts(&aside))
        .filter(|(from, _)| from.exists())
        .try_for_each(|(from, to)| fs::rename(from, to))?;
    Ok(aside)
}

/// A database file and its write-ahead log.
pub fn parts(path: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    [path.to_owned(), path.with_extension("db-wal")].into_iter()
}
