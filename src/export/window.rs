//! Which part of history an export sends next. It goes through the spans in the order of recording,
//! so a clock that steps back hides nothing from it.

use std::ops::Range;

use crate::history::{Millis, Span};
use crate::store::ExportCursor;

/// A reading may be stored with a time that is a little older than its arrival.
const SETTLING_TIME: Millis = 2000;
/// The cursor moves only past whole windows.
const LONGEST_WINDOW: Millis = 3600 * 1000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Window {
    /// It may be empty.
    pub range: Range<Millis>,
    /// The recording was broken off at its end.
    pub ends_span: bool,
    /// Nothing after it can be sent yet.
    pub is_latest: bool,
    /// History has deleted samples before this time, and the window begins among those.
    pub lost_until: Option<Millis>,
    /// Once it is sent.
    pub cursor: ExportCursor,
}

/// For an export that is to begin at `start`. The last span is the one that is being recorded.
pub fn first_cursor(spans: &[Span], start: Millis) -> Option<ExportCursor> {
    let now = spans.last()?.until;
    let is_reached = |span: &Span| span.until >= start && span.from <= now;
    let index = spans.iter().position(is_reached).unwrap_or(spans.len() - 1);

    Some(cursor_in(spans, index, start))
}

/// `raw_since` is the time of the oldest sample that history still has.
pub fn next_window(
    spans: &[Span],
    cursor: ExportCursor,
    raw_since: Option<Millis>,
) -> Option<Window> {
    let last = spans.len().checked_sub(1)?;
    let (index, from) = resume(spans, cursor);

    let oldest = raw_since.and_then(|time| {
        let has_it = |span: &Span| (span.from..=span.until).contains(&time);
        Some((spans.iter().position(has_it)?, time))
    });
    let lost_until = oldest.filter(|oldest| (index, from) < *oldest);

    let span = spans[index];
    let end_of_span = if index == last {
        span.until - SETTLING_TIME
    } else {
        span.until + 1
    };
    let to = end_of_span.min(from + LONGEST_WINDOW).max(from);

    Some(Window {
        range: from..to,
        ends_span: index < last && to == end_of_span,
        is_latest: index == last && to >= end_of_span,
        lost_until: lost_until.map(|(_, time)| time),
        cursor: cursor_in(spans, index, to),
    })
}

/// The index of a span, and a time within it.
fn resume(spans: &[Span], cursor: ExportCursor) -> (usize, Millis) {
    let last = spans.len() - 1;
    let is_own = |span: &Span| span.id == cursor.span && span.from == cursor.span_from;
    let is_later = |span: &Span| span.id > cursor.previous_span;

    let index = match spans.iter().position(is_own) {
        Some(index) if index == last || cursor.time <= spans[index].until => {
            return (index, cursor.time.max(spans[index].from));
        }
        Some(index) => index + 1,
        // A kill came before its first batch, or history has been replaced or has expired.
        None => spans.iter().position(is_later).unwrap_or(last),
    };
    (index, spans[index].from)
}

fn cursor_in(spans: &[Span], index: usize, time: Millis) -> ExportCursor {
    ExportCursor {
        span: spans[index].id,
        span_from: spans[index].from,
        previous_span: spans[..index].last().map_or(0, |span| span.id),
        time,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Millis = 60_000;

    /// Each is an id, and its first and last minute.
    fn spans(spans: &[(i64, Millis, Millis)]) -> Vec<Span> {
        let span = |&(id, from, until): &(i64, Millis, Millis)| Span {
            id,
            from: from * MINUTE,
            until: until * MINUTE,
        };
        spans.iter().map(span).collect()
    }

    /// The windows up to the latest, to the nearest minute, and the cursor after them.
    fn sent(spans: &[Span], mut cursor: ExportCursor) -> (Vec<(Millis, Millis)>, ExportCursor) {
        let minute = |time: Millis| (time + MINUTE / 2) / MINUTE;
        let mut windows = Vec::new();

        loop {
            let window = next_window(spans, cursor, None).unwrap();
            windows.push((minute(window.range.start), minute(window.range.end)));
            cursor = window.cursor;

            if window.is_latest {
                return (windows, cursor);
            }
        }
    }

    #[test]
    fn spans_are_sent_in_the_order_of_recording_whatever_their_times() {
        let spans = spans(&[(1, 500, 600), (2, 0, 5), (3, 550, 560)]);
        let start = first_cursor(&spans, 520 * MINUTE).unwrap();
        let (windows, cursor) = sent(&spans, start);

        assert_eq!(windows, [(520, 580), (580, 600), (0, 5), (550, 560)]);
        assert!(next_window(&spans, cursor, None).unwrap().range.is_empty());
    }

    #[test]
    fn a_cursor_beyond_what_a_kill_has_left_goes_on_with_the_next_span() {
        let (_, cursor) = sent(&spans(&[(1, 0, 10), (5, 20, 30)]), ExportCursor::default());

        let cut_short = spans(&[(1, 0, 10), (5, 20, 29), (9, 25, 28)]);
        assert_eq!(sent(&cut_short, cursor).0, [(25, 28)]);

        // The span never reached the disk, and the clock was behind at the next starts.
        for id in [2, 5] {
            let without = spans(&[(1, 0, 10), (id, 12, 14), (id + 1, 15, 16)]);
            assert_eq!(sent(&without, cursor).0, [(12, 14), (15, 16)]);
        }

        let replaced = spans(&[(1, 3, 4)]);
        assert_eq!(sent(&replaced, cursor).0, [(3, 4)]);
    }

    #[test]
    fn samples_that_have_expired_are_a_loss_and_a_clock_that_is_behind_is_no_loss() {
        let spans = spans(&[(1, 100, 200), (2, 300, 400), (3, 0, 10)]);
        let loss_at = |index, minute| {
            let cursor = cursor_in(&spans, index, minute * MINUTE);
            let window = next_window(&spans, cursor, Some(350 * MINUTE));
            window.unwrap().lost_until
        };

        assert_eq!(loss_at(0, 150), Some(350 * MINUTE));
        assert_eq!(loss_at(1, 349), Some(350 * MINUTE));
        assert_eq!(loss_at(1, 350), None);
        assert_eq!(loss_at(2, 0), None);
    }
}
