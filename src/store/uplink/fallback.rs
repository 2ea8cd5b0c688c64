//! What stands in for `uplink.db` while it cannot be opened for writing, and the way back.

use std::path::Path;

use rusqlite::{Connection, OpenFlags};
use url::Url;

use super::{FILE, MIGRATIONS, UplinkStore};
use crate::store::database::{self, SetAside};
use crate::store::error::StoreError;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Writable,
    /// The backlog can still be sent.
    ReadOnly,
    /// The file cannot even be read. Its stand-in has nothing, and takes nothing.
    Blank,
}

/// What it cost to open the file at last.
#[derive(Default)]
pub struct Reopened {
    pub set_aside: Option<SetAside>,
    /// Messages that could not be read before. Newer ones have overtaken them.
    pub dropped: u64,
}

impl UplinkStore {
    /// Every write to it fails, until [`Self::reopen`] succeeds. A newer format is still refused.
    pub fn open_unwritable(dir: &Path) -> Result<Self, StoreError> {
        match read_only(dir).and_then(|connection| Self::on(connection, Mode::ReadOnly, dir)) {
            Err(newer @ StoreError::Newer { .. }) => Err(newer),
            Err(_) => Self::on(blank()?, Mode::Blank, dir),
            Ok(store) => Ok(store),
        }
    }

    pub fn is_open_for_writing(&self) -> bool {
        self.mode == Mode::Writable
    }

    /// Succeeds if the file takes writes again.
    pub fn reopen(&mut self) -> Result<Reopened, StoreError> {
        if self.is_open_for_writing() {
            let format = MIGRATIONS.len() as u32;
            self.connection
                .pragma_update(None, "user_version", format)?;
            return Ok(Reopened::default());
        }

        // The connections of a process share the log's index, which this one has read-only.
        self.connection = blank()?;

        let reopened = self.open_for_writing();
        if reopened.is_err() && self.mode == Mode::ReadOnly {
            self.connection = read_only(&self.dir)?;
        }
        reopened
    }

    fn open_for_writing(&mut self) -> Result<Reopened, StoreError> {
        let (mut store, set_aside) = Self::open(&self.dir)?;

        let mut dropped = 0;
        if self.mode == Mode::Blank {
            // At the next start these would undo what has been set meanwhile.
            store.connection.execute("DELETE FROM held", [])?;
            dropped = store.delete(i64::MAX)?;
        }

        *self = store;
        Ok(Reopened { set_aside, dropped })
    }
}

fn read_only(dir: &Path) -> Result<Connection, StoreError> {
    let path = std::path::absolute(dir.join(FILE))?;
    let mut uri = Url::from_file_path(&path).or(Err(rusqlite::Error::InvalidPath(path.clone())))?;

    // Otherwise SQLite would have to make a write-ahead log, even to read.
    let log = path.with_extension("db-wal").metadata();
    if !log.is_ok_and(|log| log.len() > 0) {
        uri.set_query(Some("immutable=1"));
    }

    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    let connection = Connection::open_with_flags(uri.as_str(), flags)?;

    let found = database::format(&connection)?;
    let latest = MIGRATIONS.len();
    if found > latest {
        return Err(StoreError::Newer { found, latest });
    }
    Ok(connection)
}

fn blank() -> rusqlite::Result<Connection> {
    let connection = Connection::open_in_memory()?;

    connection.execute_batch(&MIGRATIONS.concat())?;
    connection.execute_batch("PRAGMA query_only = ON")?;
    Ok(connection)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Message;

    fn message(id: i64) -> [Message; 1] {
        let topic = "twins/a/telemetry".to_owned();
        let payload = "{}".into();

        [Message { id, topic, payload }]
    }

    fn store_one(dir: &Path) {
        let (mut store, _) = UplinkStore::open(dir).unwrap();
        store.append(&message(1)).unwrap();
    }

    #[test]
    fn a_backlog_is_read_while_nothing_can_be_written_and_stays_when_that_ends() {
        let dir = tempfile::tempdir().unwrap();
        store_one(dir.path());

        let mut store = UplinkStore::open_unwritable(dir.path()).unwrap();
        assert_eq!(store.read(0, 1).unwrap(), message(1));
        assert!(store.append(&message(2)).is_err());
        assert!(store.claim_action("a/1").is_err());

        assert_eq!(store.reopen().unwrap().dropped, 0);
        store.append(&message(2)).unwrap();
        assert_eq!(store.ids().unwrap(), Some(1..=2));
    }

    #[test]
    fn a_backlog_that_is_found_only_later_is_counted_as_dropped() {
        let parent = tempfile::tempdir().unwrap();
        let dir = parent.path().join("state");

        let mut store = UplinkStore::open_unwritable(&dir).unwrap();
        assert!(store.reopen().is_err());
        assert!(store.append(&message(1)).is_err());
        assert!(store.claim_action("a/1").is_err());

        std::fs::create_dir(&dir).unwrap();
        store_one(&dir);
        assert_eq!(store.reopen().unwrap().dropped, 1);
        store.append(&message(1)).unwrap();
    }
}
