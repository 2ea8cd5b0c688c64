//! `uplink.db`: the messages that wait for the broker, the ids of the actions that came from it,
//! and its commands that wait for their twins.

mod fallback;

use std::fs::File;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use rusqlite::{Connection, OptionalExtension, Result, Row, params};

use super::database::{self, SetAside};
use super::error::StoreError;
use fallback::Mode;

pub(super) const FILE: &str = "uplink.db";
/// A released entry never changes.
const MIGRATIONS: &[&str] = &[
    "
    CREATE TABLE queue (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL) STRICT;
    CREATE TABLE actions (number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, answer TEXT) STRICT;
",
    "
    CREATE TABLE held (
        number INTEGER PRIMARY KEY, twin TEXT NOT NULL, action TEXT, payload BLOB NOT NULL
    ) STRICT;
",
];
/// Ids are forgotten by count and not by age, so that no jump of the clock lets a duplicate run.
const KEPT_ACTIONS: u32 = 10_000;
/// The bytes that a row takes beside its topic and payload.
const OVERHEAD: u64 = 32;

#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// Rises with each message.
    pub id: i64,
    /// The part below the tenant's prefix.
    pub topic: String,
    pub payload: Bytes,
}

impl Message {
    /// What it counts toward the queue's size.
    pub fn bytes(&self) -> u64 {
        (self.topic.len() + self.payload.len()) as u64 + OVERHEAD
    }

    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            id: row.get(0)?,
            topic: row.get(1)?,
            payload: row.get::<_, Vec<u8>>(2)?.into(),
        })
    }
}

/// Whether an action's id has come before.
#[derive(Debug, PartialEq, Eq)]
pub enum ActionClaim {
    New,
    /// It was started, and is either still running or was cut off.
    Unanswered,
    Answered {
        answer: String,
    },
}

/// A command that waits for its twin.
#[derive(Clone, Debug, PartialEq)]
pub struct HeldCommand {
    pub twin: String,
    /// `None` for a desired change.
    pub action: Option<String>,
    pub payload: Bytes,
}

pub struct UplinkStore {
    dir: PathBuf,
    connection: Connection,
    mode: Mode,
    /// How many messages the queue has.
    pub count: u64,
    /// The sum of their [`Message::bytes`].
    pub bytes: u64,
}

struct Size {
    count: u64,
    bytes: u64,
}

impl UplinkStore {
    /// Also returns what became of a file that could not be read.
    pub fn open(dir: &Path) -> Result<(Self, Option<SetAside>), StoreError> {
        let path = dir.join(FILE);
        // SQLite would silently open a file read-only if it may not write to it.
        File::options().append(true).create(true).open(&path)?;

        database::open_or_replace(&path, |path| {
            Self::on(database::open(path, MIGRATIONS)?, Mode::Writable, dir)
        })
    }

    fn on(connection: Connection, mode: Mode, dir: &Path) -> Result<Self, StoreError> {
        let Size { count, bytes } = size_up_to(&connection, i64::MAX)?;

        Ok(Self {
            dir: dir.to_owned(),
            connection,
            mode,
            count,
            bytes,
        })
    }

    /// From the first message's id to the last's. `None` if the queue is empty.
    pub fn ids(&self) -> Result<Option<RangeInclusive<i64>>> {
        let sql = "SELECT min(id), max(id) FROM queue";

        match self.connection.query_row(sql, [], |row| row.try_into())? {
            (Some(first), Some(last)) => Ok(Some(first..=last)),
            _ => Ok(None),
        }
    }

    pub fn append(&mut self, messages: &[Message]) -> Result<()> {
        let transaction = self.connection.transaction()?;
        for Message { id, topic, payload } in messages {
            transaction
                .prepare_cached("INSERT INTO queue VALUES (?, ?, ?)")?
                .execute(params![id, topic, &payload[..]])?;
        }
        transaction.commit()?;

        self.count += messages.len() as u64;
        self.bytes += messages.iter().map(Message::bytes).sum::<u64>();
        Ok(())
    }

    /// The oldest messages after the id `after`, until they add up to `bytes`.
    pub fn read(&self, after: i64, bytes: u64) -> Result<Vec<Message>> {
        let mut messages = Vec::new();

        self.scan(after, bytes, |message| messages.push(message))?;
        Ok(messages)
    }

    fn scan(&self, after: i64, bytes: u64, mut take: impl FnMut(Message)) -> Result<()> {
        let sql = "SELECT id, topic, payload FROM queue WHERE id > ? ORDER BY id";
        let mut statement = self.connection.prepare_cached(sql)?;
        let mut rows = statement.query([after])?;

        let mut total = 0;
        while total < bytes {
            let Some(row) = rows.next()? else {
                break;
            };

            let message = Message::from_row(row)?;
            total += message.bytes();
            take(message);
        }

        Ok(())
    }

    /// Deletes the messages up to and including the id `last`. Returns how many went.
    pub fn delete(&mut self, last: i64) -> Result<u64> {
        let size = size_up_to(&self.connection, last)?;
        if size.count == 0 {
            return Ok(0);
        }

        let sql = "DELETE FROM queue WHERE id <= ?";
        let deleted = self.connection.execute(sql, [last]);
        if deleted.is_err() {
            // On a full disk the write-ahead log has room again once it is folded into the file.
            self.connection
                .execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?;
            self.connection.execute(sql, [last])?;
        }

        self.count = self.count.saturating_sub(size.count);
        self.bytes = self.bytes.saturating_sub(size.bytes);
        Ok(size.count)
    }

    /// Deletes the oldest messages until the rest fit in `max_bytes`. Returns how many went.
    pub fn trim(&mut self, max_bytes: u64) -> Result<u64> {
        let excess = self.bytes.saturating_sub(max_bytes);

        let mut last = None;
        self.scan(0, excess, |message| last = Some(message.id))?;

        match last {
            Some(last) => self.delete(last),
            None => Ok(0),
        }
    }

    /// Notes that an action is about to run, unless its id has come before.
    pub fn claim_action(&mut self, id: &str) -> Result<ActionClaim> {
        let transaction = self.connection.transaction()?;

        let sql = "SELECT answer FROM actions WHERE id = ?";
        let earlier = transaction.query_row(sql, [id], |row| row.get(0));
        let claim = match earlier.optional()? {
            None => ActionClaim::New,
            Some(None) => ActionClaim::Unanswered,
            Some(Some(answer)) => ActionClaim::Answered { answer },
        };

        if claim == ActionClaim::New {
            transaction.execute("INSERT INTO actions (id) VALUES (?)", [id])?;
            transaction.execute(
                "DELETE FROM actions WHERE number <= last_insert_rowid() - ?",
                [KEPT_ACTIONS],
            )?;
        }

        transaction.commit()?;
        Ok(claim)
    }

    pub fn has_action(&self, id: &str) -> Result<bool> {
        let sql = "SELECT 1 FROM actions WHERE id = ?";

        self.connection.prepare_cached(sql)?.exists([id])
    }

    /// Returns its number, which is above that of every other that is held.
    pub fn hold(&mut self, command: &HeldCommand) -> Result<i64> {
        let sql = "INSERT INTO held (twin, action, payload) VALUES (?, ?, ?)";
        let values = params![command.twin, command.action, &command.payload[..]];

        self.connection.execute(sql, values)?;
        Ok(self.connection.last_insert_rowid())
    }

    /// Oldest first, each with its number.
    pub fn held(&self) -> Result<Vec<(i64, HeldCommand)>> {
        let sql = "SELECT number, twin, action, payload FROM held ORDER BY number";
        let mut statement = self.connection.prepare(sql)?;

        let rows = statement.query_map([], |row| {
            let command = HeldCommand {
                twin: row.get(1)?,
                action: row.get(2)?,
                payload: row.get::<_, Vec<u8>>(3)?.into(),
            };
            Ok((row.get(0)?, command))
        })?;
        rows.collect()
    }

    pub fn release(&mut self, numbers: &[i64]) -> Result<()> {
        let transaction = self.connection.transaction()?;
        for number in numbers {
            transaction.execute("DELETE FROM held WHERE number = ?", [number])?;
        }

        transaction.commit()
    }

    pub fn note_answer(&mut self, id: &str, answer: &str) -> Result<()> {
        let sql = "UPDATE actions SET answer = ? WHERE id = ?";

        self.connection.execute(sql, [answer, id])?;
        Ok(())
    }
}

/// The size of the messages up to and including the id `last`.
fn size_up_to(connection: &Connection, last: i64) -> Result<Size> {
    let sql = "SELECT count(*), coalesce(sum(octet_length(topic) + length(payload)), 0) \
               FROM queue WHERE id <= ?";
    let mut statement = connection.prepare_cached(sql)?;
    let (count, content): (i64, i64) = statement.query_row([last], |row| row.try_into())?;

    let count = count.unsigned_abs();
    Ok(Size {
        count,
        bytes: content.unsigned_abs() + count * OVERHEAD,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORMAT_1: &str = "
    PRAGMA user_version = 1;
    CREATE TABLE queue (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL) STRICT;
    CREATE TABLE actions (number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, answer TEXT) STRICT;
    INSERT INTO queue VALUES (7, 'twins/a/telemetry', x'7B7D');
    INSERT INTO actions VALUES (1, 'a/1', 'answer');
    ";

    #[test]
    fn a_file_of_format_1_opens_whole() {
        let dir = tempfile::tempdir().unwrap();
        Connection::open(dir.path().join(FILE))
            .unwrap()
            .execute_batch(FORMAT_1)
            .unwrap();

        let (mut store, set_aside) = UplinkStore::open(dir.path()).unwrap();
        assert!(set_aside.is_none());

        let message = Message {
            id: 7,
            topic: "twins/a/telemetry".to_owned(),
            payload: "{}".into(),
        };
        assert_eq!(store.ids().unwrap(), Some(7..=7));
        assert_eq!(store.bytes, message.bytes());
        assert_eq!(store.read(0, 1).unwrap(), [message]);

        assert_eq!(store.held().unwrap(), []);

        let mut claim = |id| store.claim_action(id).unwrap();
        let answer = "answer".to_owned();
        assert_eq!(claim("a/1"), ActionClaim::Answered { answer });
        assert_eq!(claim("a/2"), ActionClaim::New);
        assert_eq!(claim("a/2"), ActionClaim::Unanswered);
    }
}
