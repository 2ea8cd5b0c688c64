//! `history.db`: its tables, and opening it.

mod append;
mod recent;
mod retention;
mod rows;
mod sealing;
mod upkeep;
mod writer;

use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, OptionalExtension};

pub(super) use recent::{Recent, RecentGroup};
pub(super) use rows::{Table, note, timeline_lines};
pub use writer::{Extent, Writer};

use super::error::HistoryError;
use super::sample::Millis;
use crate::store::{HISTORY_FILE, database};

/// Entry N takes the file from format N to N + 1.
const MIGRATIONS: [&str; 1] = [include_str!("format_1.sql")];
/// Only the last damaged file is kept, since it can be large.
const DAMAGED_FILE: &str = "history-damaged.db";
const BUSY_TIMEOUT: Duration = Duration::from_secs(5);

/// In the table `notes`: the number of the last batch that was appended.
pub(super) const LAST_BATCH: &str = "last_batch";
/// The id of the last row of `blocks` that is in the roll-ups.
pub(super) const ROLLED_UP: &str = "rolled_up";
/// What was recorded before this time is made up.
pub(super) const SIMULATED_UNTIL: &str = "simulated_until";

/// Free pages are given back only on request, since most are soon used again. The cache is 512 KiB.
const WRITER_SETTINGS: &str = "
    PRAGMA auto_vacuum = INCREMENTAL;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA secure_delete = OFF;
    PRAGMA cache_size = -512;
";

struct OpenFile {
    connection: Connection,
    /// Tells that the file has been deleted or replaced.
    inode: u64,
    appender: append::Appender,
}

fn open_to_write(path: &Path) -> Result<Connection, HistoryError> {
    let mut connection = Connection::open(path)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    format(&connection)?;
    connection.execute_batch(WRITER_SETTINGS)?;
    connection.set_prepared_statement_cache_capacity(32);

    let transaction = connection.transaction()?;
    database::migrate(&transaction, &MIGRATIONS)?;
    transaction.commit()?;

    Ok(connection)
}

/// The connection sees the file as it is now, whatever is written later. A folder with no history
/// reads as an empty one.
pub(super) fn open_to_read(dir: &Path) -> Result<Connection, HistoryError> {
    let path = dir.join(HISTORY_FILE);
    if !path.try_exists()? {
        return empty();
    }

    let connection = database::open_read_only(&path)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.execute_batch("PRAGMA cache_size = -256; BEGIN")?;
    match format(&connection)? {
        0 => empty(),
        _ => Ok(connection),
    }
}

fn empty() -> Result<Connection, HistoryError> {
    let connection = Connection::open_in_memory()?;

    database::migrate(&connection, &MIGRATIONS)?;
    Ok(connection)
}

fn format(connection: &Connection) -> Result<usize, HistoryError> {
    let found = database::format(connection)?;
    let latest = MIGRATIONS.len();

    if found > latest {
        return Err(HistoryError::Newer { found, latest });
    }
    Ok(found)
}

/// The number for a run's first batch. It is no less than the second of the clock, so that numbers
/// rise even if the file cannot be read now, or has been replaced.
pub fn first_batch(dir: &Path, now: Millis) -> i64 {
    let last = open_to_read(dir).and_then(|connection| Ok(note(&connection, LAST_BATCH)?));
    let sound = last.ok().flatten().filter(|last| *last < recent::MAX_BATCH);

    (sound.unwrap_or(0) + 1).max(now / 1000)
}

/// The one number that a query gives, if it gives any.
pub(super) fn number(connection: &Connection, query: &str) -> rusqlite::Result<Option<i64>> {
    let mut query = connection.prepare_cached(query)?;
    let found = query.query_row([], |row| row.get(0));
    Ok(found.optional()?.flatten())
}
