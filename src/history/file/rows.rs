//! Reading rows that both the writer and readers need. A damaged row reads as one that is absent.

use std::ops::Range;

use rusqlite::{Connection, OptionalExtension};

use crate::history::codec::{bundle, bytes};
use crate::history::entry::Entry;
use crate::history::sample::Millis;

pub fn note(connection: &Connection, name: &str) -> rusqlite::Result<Option<i64>> {
    let mut query = connection.prepare_cached("SELECT value FROM notes WHERE name = ?")?;
    query.query_row([name], |row| row.get(0)).optional()
}

pub(super) fn set_note(connection: &Connection, name: &str, value: i64) -> rusqlite::Result<()> {
    let mut statement = connection.prepare_cached("REPLACE INTO notes VALUES (?, ?)")?;
    statement.execute((name, value)).map(drop)
}

/// A table whose rows are bundles.
#[derive(Clone, Copy)]
pub enum Table {
    Blocks,
    RollUps,
}

impl Table {
    fn name(self) -> &'static str {
        match self {
            Self::Blocks => "blocks",
            Self::RollUps => "roll_ups",
        }
    }

    /// The group's rows that touch the range, as their beginnings and ids, in that order.
    pub fn rows(
        self,
        connection: &Connection,
        group: i64,
        range: &Range<Millis>,
    ) -> rusqlite::Result<Vec<(Millis, i64)>> {
        let mut query = connection.prepare_cached(&format!(
            "SELECT begins, id FROM {} WHERE series_group = ? AND ends >= ? AND begins < ?",
            self.name()
        ))?;

        let rows = query.query_map((group, range.start, range.end), |row| row.try_into())?;
        let mut rows = rows.collect::<rusqlite::Result<Vec<(Millis, i64)>>>()?;
        rows.sort_unstable();
        Ok(rows)
    }

    /// Visits each part of one row with its slot.
    pub fn visit_parts(
        self,
        connection: &Connection,
        (group, id): (i64, i64),
        mut visit: impl FnMut(usize, &[u8]),
    ) -> rusqlite::Result<()> {
        let query = format!("SELECT data FROM {} WHERE id = ?", self.name());
        let mut query = connection.prepare_cached(&query)?;

        if let Some(row) = query.query([id])?.next()?
            && let Ok(envelope) = row.get_ref(0)?.as_blob()
            && let Some(bundle) = bytes::unwrap(envelope)
        {
            bundle::parts(&bundle, group, &mut visit);
        }
        Ok(())
    }
}

/// The entries of one row of the timeline, in the order in which they were noted.
pub fn timeline_lines(connection: &Connection, id: i64) -> rusqlite::Result<Vec<Entry>> {
    let mut query = connection.prepare_cached("SELECT data FROM timeline WHERE id = ?")?;

    if let Some(row) = query.query([id])?.next()?
        && let Ok(envelope) = row.get_ref(0)?.as_blob()
        && let Some(text) = bytes::unwrap(envelope)
    {
        let lines = text.split(|byte| *byte == b'\n');
        return Ok(lines.filter_map(Entry::decode).collect());
    }
    Ok(Vec::new())
}
