//! Reads the entries of the timeline.

use std::cmp::Reverse;
use std::ops::{ControlFlow, Range};

use super::Reader;
use crate::history::entry::{Entry, EntryFilter};
use crate::history::error::HistoryError;
use crate::history::file::timeline_lines;
use crate::history::sample::Millis;

/// The rows that touch a range: its parameters are the range, and whether lasting rows and whether
/// the others are wanted.
const ROWS: &str = "SELECT id, ends FROM timeline \
                    WHERE ends >= ?1 AND begins < ?2 AND iif(lasting, ?3, ?4)";

impl Reader {
    /// Batch by batch in the order of recording, and a batch's events after its other entries.
    pub fn entries(
        &self,
        filter: &EntryFilter,
        range: Range<Millis>,
        mut visit: impl FnMut(Entry) -> ControlFlow<()>,
    ) -> Result<(), HistoryError> {
        let mut visit_all = |entries: Vec<Entry>| {
            let mut wanted = entries.into_iter();
            wanted.try_for_each(|entry| match is_wanted(&entry, filter, &range) {
                true => visit(entry),
                false => ControlFlow::Continue(()),
            })
        };

        let mut query = self.connection.prepare(&format!("{ROWS} ORDER BY +id"))?;
        let mut rows = query.query(parameters(filter, &range))?;
        while let Some(row) = rows.next()? {
            if visit_all(timeline_lines(&self.connection, row.get(0)?)?).is_break() {
                return Ok(());
            }
        }

        let _ = visit_all(self.unwritten_entries());
        Ok(())
    }

    /// Newest first.
    pub fn latest_entries(
        &self,
        filter: &EntryFilter,
        range: Range<Millis>,
        limit: usize,
    ) -> Result<Vec<Entry>, HistoryError> {
        let mut latest: Vec<Entry> = Vec::new();
        let take = |latest: &mut Vec<Entry>, entries: Vec<Entry>| {
            let newest_first = entries.into_iter().rev();
            latest.extend(newest_first.filter(|entry| is_wanted(entry, filter, &range)));
            latest.sort_by_key(|entry| Reverse(entry.time));
            latest.truncate(limit);
        };
        take(&mut latest, self.unwritten_entries());

        let query = format!("{ROWS} ORDER BY ends DESC");
        let mut query = self.connection.prepare(&query)?;
        let mut rows = query.query(parameters(filter, &range))?;
        while let Some(row) = rows.next()? {
            let ends: Millis = row.get(1)?;
            if latest.len() == limit && latest.last().is_none_or(|last| last.time >= ends) {
                break;
            }
            take(&mut latest, timeline_lines(&self.connection, row.get(0)?)?);
        }

        Ok(latest)
    }

    fn unwritten_entries(&self) -> Vec<Entry> {
        let encoded = self.tail.unwritten().iter().flat_map(|it| &it.entries);
        let entries = encoded.filter_map(|entry| Entry::decode(entry.line.as_bytes()));
        entries.collect()
    }
}

fn parameters(filter: &EntryFilter, range: &Range<Millis>) -> (Millis, Millis, bool, bool) {
    let has_lasting = filter.has_rows(true);
    (range.start, range.end, has_lasting, filter.has_rows(false))
}

fn is_wanted(entry: &Entry, filter: &EntryFilter, range: &Range<Millis>) -> bool {
    range.contains(&entry.time) && filter.has(entry)
}
