//! The batches that are on disk but not yet sealed.

use std::ops::Range;

use rusqlite::Connection;

use crate::history::batch::Span;
use crate::history::block::Piece;
use crate::history::codec::bundle::{self, GROUP_SIZE};
use crate::history::codec::bytes;

/// The low bits of a row's id are its group. So a batch's rows go to the table's end, and need no
/// index.
const GROUP_BITS: u32 = 20;
pub const MAX_GROUP: i64 = 1 << GROUP_BITS;
pub const MAX_BATCH: i64 = 1 << (62 - GROUP_BITS);

pub fn row_id(batch: i64, group: i64) -> i64 {
    batch << GROUP_BITS | group
}

#[derive(Clone, Copy)]
pub struct RecentBatch {
    pub number: i64,
    pub span: Span,
    pub samples: i64,
}

/// Oldest first.
pub struct Recent(pub Vec<RecentBatch>);

/// What the batches have of one group.
pub struct RecentGroup {
    pub group: i64,
    runs: Vec<u8>,
    /// For each slot, the batches that have a run of it, and where that is.
    places: [Vec<(usize, Range<usize>)>; GROUP_SIZE],
    damaged_batches: Vec<usize>,
}

impl Recent {
    pub fn load(connection: &Connection) -> rusqlite::Result<Self> {
        let query = "SELECT number, span, begins, ends, samples FROM batches ORDER BY number";
        let mut query = connection.prepare_cached(query)?;

        let batches = query.query_map([], |row| {
            let span = Span {
                id: row.get(1)?,
                from: row.get(2)?,
                until: row.get(3)?,
            };
            Ok(RecentBatch {
                number: row.get(0)?,
                span,
                samples: row.get(4)?,
            })
        })?;

        let mut batches = batches.collect::<rusqlite::Result<Vec<_>>>()?;
        batches.retain(|batch| batch.span.is_sound());
        Ok(Self(batches))
    }

    pub fn group(&self, connection: &Connection, group: i64) -> rusqlite::Result<RecentGroup> {
        let mut query = connection.prepare_cached("SELECT data FROM recent WHERE id = ?")?;
        let mut found = RecentGroup {
            group,
            runs: Vec::new(),
            places: Default::default(),
            damaged_batches: Vec::new(),
        };

        for (index, batch) in self.0.iter().enumerate() {
            if let Some(row) = query.query([row_id(batch.number, group)])?.next()? {
                let envelope = row.get_ref(0)?.as_blob().unwrap_or_default();
                if found.add(index, envelope).is_none() {
                    found.damaged_batches.push(index);
                }
            }
        }

        Ok(found)
    }

    /// What each batch has of one series of the group.
    pub fn pieces<'a>(
        &'a self,
        group: &'a RecentGroup,
        slot: usize,
    ) -> impl Iterator<Item = (Span, Piece<'a>)> {
        let mut places = group.places[slot].iter().peekable();

        self.0.iter().enumerate().map(move |(index, batch)| {
            let piece = match places.next_if(|(of_batch, _)| *of_batch == index) {
                Some((_, place)) => Piece::Run(&group.runs[place.clone()]),
                None if group.damaged_batches.binary_search(&index).is_ok() => Piece::Damaged,
                None => Piece::Run(&[]),
            };
            (batch.span, piece)
        })
    }
}

impl RecentGroup {
    fn add(&mut self, batch: usize, envelope: &[u8]) -> Option<()> {
        let bundle = bytes::unwrap(envelope)?;

        bundle::parts(&bundle, self.group, |slot, run| {
            let start = self.runs.len();
            self.runs.extend_from_slice(run);
            self.places[slot].push((batch, start..self.runs.len()));
        })
    }
}
