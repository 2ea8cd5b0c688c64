//! Reads history as the facts of a replay.
//!
//! The `course` says which spans are replayed and where each begins. `windows` reads them a little at
//! a time, and `facts` says what an entry means.

mod course;
mod facts;
mod windows;

use std::collections::HashSet;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::time::Instant;

use super::error::HistoryError;
use super::reader::Reader;
use super::sample::{Millis, timestamp};
use crate::replay::{Caveat, Findings, Halt, Replay, Request};
use crate::scenarios::Runaway;
use crate::site::Site;
use crate::twins::Stored;
use course::Course;
use windows::Feeder;

/// A period that ends less than this before it was asked to is not worth a word.
const SLACK: Millis = 5000;

pub struct Inquiry<'a> {
    pub site: &'a Arc<Site>,
    /// The twins as they are known today. History does not keep what hardware says of itself by a
    /// standard.
    pub present: Stored,
    /// It does not go beyond now.
    pub range: Range<Millis>,
    /// Of the entries that are listed.
    pub limit: usize,
    /// Names of points whose writes must not show.
    pub hidden: HashSet<String>,
    pub wants_scenario: bool,
    /// How many samples are held at a time. With more, fewer blocks are decoded twice.
    pub window: usize,
    /// Any instant.
    pub origin: Instant,
    /// Once it is true, the replay ends with the part that is done.
    pub must_stop: &'a dyn Fn() -> bool,
}

#[derive(Debug, thiserror::Error)]
pub enum ReplayError {
    #[error("nothing has been recorded, so there is nothing to replay")]
    NoHistory,
    #[error("history has nothing to replay in that time; it has samples from {from} to {until}")]
    NothingThen { from: String, until: String },
    #[error("the replay takes too long here; twinbridge plan --replay has no limit")]
    TooSlow,
    #[error("the replay cannot go on after {time}: {cause}")]
    Runaway { time: String, cause: Runaway },
    #[error("history cannot be read: {0}")]
    Unreadable(#[from] HistoryError),
}

/// Why the feeding of facts ends early.
#[derive(Debug, thiserror::Error)]
enum Interruption {
    #[error(transparent)]
    Halt(#[from] Halt),
    #[error(transparent)]
    Unreadable(#[from] HistoryError),
}

/// It blocks, and writes nothing.
pub fn replay(reader: &mut Reader, inquiry: Inquiry) -> Result<Findings, ReplayError> {
    let site = inquiry.site;
    let course = Course::find(reader, &inquiry.range)?;
    let Some(period) = course.period(&inquiry.range) else {
        return Err(nothing_to_replay(reader, site));
    };

    let request = Request {
        period: timestamp(*period.start())..=timestamp(*period.end()),
        limit: inquiry.limit,
        hidden: inquiry.hidden,
        wants_scenario: inquiry.wants_scenario,
    };
    let mut replay = Replay::new(site, request, inquiry.origin, inquiry.must_stop);
    let mut caveats = caveats(&period, &inquiry.range, reader, site)?;

    let feeder = Feeder::new(reader, &mut replay, site, inquiry.present, inquiry.window)?;
    let fed = feeder.feed(&course);

    let reached = replay.time();
    let time = shown(reached.as_millisecond(), site);
    match fed {
        Ok(()) => {}
        Err(Interruption::Unreadable(error)) => return Err(error.into()),
        Err(Interruption::Halt(Halt::Runaway(cause))) => {
            return Err(ReplayError::Runaway { time, cause });
        }
        Err(Interruption::Halt(Halt::Stopped)) if reached <= timestamp(*period.start()) => {
            return Err(ReplayError::TooSlow);
        }
        Err(Interruption::Halt(Halt::Stopped)) => caveats.push(Caveat::Unfinished { until: time }),
    }

    let mut findings = replay.finish();
    if matches!(caveats.last(), Some(Caveat::Unfinished { .. })) {
        findings.to = findings.to.min(reached);
    }
    findings.caveats.splice(1..1, caveats);
    Ok(findings)
}

fn caveats(
    period: &RangeInclusive<Millis>,
    asked: &Range<Millis>,
    reader: &Reader,
    site: &Site,
) -> Result<Vec<Caveat>, HistoryError> {
    let mut caveats = Vec::new();

    if *period.start() > asked.start {
        let since = shown(*period.start(), site);
        caveats.push(Caveat::BeginsLate { since });
    }
    if *period.end() < asked.end - SLACK {
        let until = shown(*period.end(), site);
        caveats.push(Caveat::EndsEarly { until });
    }
    if let Some(until) = reader.simulated_until()?.filter(|it| it > period.start()) {
        let until = shown(until, site);
        caveats.push(Caveat::Simulated { until });
    }
    Ok(caveats)
}

fn nothing_to_replay(reader: &Reader, site: &Site) -> ReplayError {
    let first = reader.spans().first().map(|span| span.from);
    let since = reader.whole_since().ok().flatten().or(first);

    match since.zip(reader.recorded_until()) {
        Some((from, until)) => ReplayError::NothingThen {
            from: shown(from, site),
            until: shown(until, site),
        },
        None => ReplayError::NoHistory,
    }
}

/// By the site's clock.
fn shown(time: Millis, site: &Site) -> String {
    let local = site.settings.locality.zone().to_datetime(timestamp(time));
    local.strftime("%Y-%m-%d %H:%M:%S").to_string()
}
