//! `uplink.db`: the messages that wait for the broker, and the ids of the actions that came from
//! it.

use std::path::Path;

use bytes::Bytes;
use rusqlite::{Connection, OptionalExtension, Result, params};

use super::{StoreError, database};

const FILE: &str = "uplink.db";
/// A released entry never changes.
const MIGRATIONS: &[&str] = &["
    CREATE TABLE queue (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL) STRICT;
    CREATE TABLE actions (number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, answer TEXT) STRICT;
"];
/// Ids are forgotten by count and not by age, so that no jump of the clock lets a duplicate run.
const KEPT_ACTIONS: u32 = 10_000;
/// What a row takes beside its topic and payload.
const OVERHEAD: u64 = 32;

#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// Rises with each message.
    pub id: i64,
    /// Below the tenant's.
    pub topic: String,
    pub payload: Bytes,
}

impl Message {
    pub fn bytes(&self) -> u64 {
        (self.topic.len() + self.payload.len()) as u64 + OVERHEAD
    }
}

pub struct UplinkStore {
    connection: Connection,
    /// Of the queue's messages.
    pub count: u64,
    pub bytes: u64,
}

impl UplinkStore {
    /// Also returns what became of a file that could not be read.
    pub fn open(dir: &Path) -> Result<(Self, Option<String>), StoreError> {
        database::or_anew(&dir.join(FILE), |path| {
            let connection = database::open(path, MIGRATIONS)?;
            let (count, bytes) = measure(&connection, i64::MAX)?;
            Ok(Self {
                connection,
                count,
                bytes,
            })
        })
    }

    /// The ids of the first and the last message.
    pub fn ends(&self) -> Result<Option<(i64, i64)>> {
        let ends = |row: &rusqlite::Row| Ok(row.get::<_, Option<i64>>(0)?.zip(row.get(1)?));
        self.connection
            .query_row("SELECT min(id), max(id) FROM queue", [], ends)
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

    /// The oldest after `id`, until they make `bytes`.
    pub fn read(&self, id: i64, bytes: u64) -> Result<Vec<Message>> {
        let mut messages = Vec::new();
        self.scan(id, bytes, |message| messages.push(message))?;
        Ok(messages)
    }

    fn scan(&self, after: i64, bytes: u64, mut take: impl FnMut(Message)) -> Result<()> {
        let mut statement = self
            .connection
            .prepare_cached("SELECT id, topic, payload FROM queue WHERE id > ? ORDER BY id")?;
        let (mut rows, mut total) = (statement.query([after])?, 0);
        while total < bytes
            && let Some(row) = rows.next()?
        {
            let message = Message {
                id: row.get(0)?,
                topic: row.get(1)?,
                payload: row.get::<_, Vec<u8>>(2)?.into(),
            };
            total += message.bytes();
            take(message);
        }
        Ok(())
    }

    /// Deletes up to and with `id`. Returns how many that were.
    pub fn delete(&mut self, id: i64) -> Result<u64> {
        let (count, bytes) = measure(&self.connection, id)?;
        if count > 0 {
            let delete = |connection: &Connection| {
                connection.execute("DELETE FROM queue WHERE id <= ?", [id])
            };
            // On a full disk the log has room again only once it has been folded into the file.
            delete(&self.connection).or_else(|_| {
                self.connection
                    .execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?;
                delete(&self.connection)
            })?;
        }
        (self.count, self.bytes) = (
            self.count.saturating_sub(count),
            self.bytes.saturating_sub(bytes),
        );
        Ok(count)
    }

    /// Deletes the oldest until the rest fit. Returns how many went.
    pub fn trim(&mut self, most: u64) -> Result<u64> {
        let mut last = None;
        self.scan(0, self.bytes.saturating_sub(most), |message| {
            last = Some(message.id)
        })?;
        last.map_or(Ok(0), |last| self.delete(last))
    }

    /// Notes that an action is about to run. If its id has come before, returns its answer so far.
    pub fn claim_action(&mut self, id: &str) -> Result<Option<Option<String>>> {
        let transaction = self.connection.transaction()?;
        let earlier = transaction
            .query_row("SELECT answer FROM actions WHERE id = ?", [id], |row| {
                row.get(0)
            })
            .optional()?;
        if earlier.is_none() {
            transaction.execute("INSERT INTO actions (id) VALUES (?)", [id])?;
            transaction.execute(
                "DELETE FROM actions WHERE number <= last_insert_rowid() - ?",
                [KEPT_ACTIONS],
            )?;
        }
        transaction.commit().map(|()| earlier)
    }

    pub fn note_answer(&mut self, id: &str, answer: &str) -> Result<()> {
        self.connection
            .execute("UPDATE actions SET answer = ? WHERE id = ?", [answer, id])
            .map(drop)
    }
}

/// The count and the bytes of the messages up to and with `id`.
fn measure(connection: &Connection, id: i64) -> Result<(u64, u64)> {
    let sql = "SELECT count(*), coalesce(sum(octet_length(topic) + length(payload)), 0) FROM queue WHERE id <= ?";
    let (count, bytes): (i64, i64) = connection
        .prepare_cached(sql)?
        .query_row([id], |row| row.try_into())?;
    Ok((
        count.unsigned_abs(),
        bytes.unsigned_abs() + count.unsigned_abs() * OVERHEAD,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_of_format_1_opens_whole() {
        let dir = tempfile::tempdir().unwrap();
        let format_1 = "
            PRAGMA user_version = 1;
            CREATE TABLE queue (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL) STRICT;
            CREATE TABLE actions (number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, answer TEXT) STRICT;
            INSERT INTO queue VALUES (7, 'twins/a/telemetry', x'7B7D');
            INSERT INTO actions VALUES (1, 'a/1', 'answer');";
        Connection::open(dir.path().join(FILE))
            .unwrap()
            .execute_batch(format_1)
            .unwrap();
        let (mut store, lost) = UplinkStore::open(dir.path()).unwrap();
        let message = Message {
            id: 7,
            topic: "twins/a/telemetry".to_owned(),
            payload: "{}".into(),
        };
        assert_eq!(
            (lost, store.bytes, store.read(0, 1).unwrap()),
            (None, message.bytes(), vec![message])
        );
        let claims = ["a/1", "a/2", "a/2"].map(|id| store.claim_action(id).unwrap());
        assert_eq!(claims, [Some(Some("answer".to_owned())), None, Some(None)]);
    }
}
