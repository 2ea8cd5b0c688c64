//! `plan --replay`: what the site's files would have done over stored history.

use std::collections::HashSet;
use std::fs::OpenOptions;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Args;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value, json};
use thiserror::Error;
use ureq::http::Method;

use super::client::Client;
use super::failure::{Failure, Outcome};
use super::site;
use super::terminal::{Terminal, count, note};
use crate::files::parse_duration;
use crate::history::{self, Inquiry, Millis, RangeError, ReplayError, Source, parse_range};
use crate::site::Settings;
use crate::store::{Contents, StoreError};
use crate::twins::Stored;
use crate::wire::{Answer, Replay, ReplayEntry, ReplaySide, ReplayTotal};

const DEFAULT_LIMIT: usize = 1000;
/// About 60 MB.
const WINDOW_SAMPLES: usize = 1_000_000;
/// A running gateway is given this long to finish what was under way.
const SETTLING: Duration = Duration::from_millis(1100);

#[derive(Args, Default)]
#[command(next_help_heading = "Replay")]
pub struct ReplayFlags {
    /// Run the files over stored history, and compare with what happened: for a time such as 7d,
    /// or from one such as 2027-03-01T22:00 [default: 1d]
    #[arg(long, value_name = "SPAN", num_args = 0..=1, conflicts_with = "at")]
    replay: Option<Option<String>>,
    /// Begin at this time, in place of SPAN
    #[arg(long, value_name = "TIME", requires = "replay")]
    from: Option<String>,
    /// End at this time [default: now]
    #[arg(long, value_name = "TIME", requires = "replay")]
    to: Option<String>,
    /// List at most so many alarms, writes and actions; all are counted [default: 1000]
    #[arg(long, value_name = "NUMBER", requires = "replay")]
    limit: Option<usize>,
    /// Turn that time into a scenario, in this new file or else on standard output
    #[arg(long, value_name = "FILE", num_args = 0..=1, requires = "replay")]
    record: Option<Option<PathBuf>>,
}

#[derive(Debug, Error)]
enum ReplayFailure {
    #[error("give --replay a time, or give --from, but not both")]
    TwoBeginnings,
    #[error("the store in {} cannot be read: {error}", .dir.display())]
    UnreadableStore { dir: PathBuf, error: StoreError },
    #[error("{} cannot be made: {error}", .path.display())]
    Unwritable { path: PathBuf, error: io::Error },
}

impl ReplayFlags {
    pub fn is_asked(&self) -> bool {
        self.replay.is_some()
    }

    /// A length of time after `--replay` counts back from `--to`.
    fn range(&self, now: Timestamp, zone: &TimeZone) -> Result<Range<Millis>, Failure> {
        let span = self.replay.as_ref().and_then(Option::as_deref);
        if span.is_some() && self.from.is_some() {
            return Err(Failure::wrong_call(ReplayFailure::TwoBeginnings));
        }

        let parse = |from| -> Result<_, RangeError> {
            let range = parse_range(from, self.to.as_deref(), now, zone)?;
            Ok(range.start..range.end.min(now.as_millisecond()))
        };
        let length = span.filter(|it| !it.contains(':')).and_then(parse_duration);

        let range = match length {
            Some(length) => parse(None).map(|range| {
                let length = Millis::try_from(length.as_millis()).unwrap_or(Millis::MAX);
                range.end.saturating_sub(length).max(0)..range.end
            }),
            None => parse(span.or(self.from.as_deref())),
        };
        range.map_err(Failure::wrong_call)
    }
}

pub fn replay(dir: &Path, flags: &ReplayFlags, is_strict: bool, terminal: Terminal) -> Outcome {
    let site = Arc::new(site::load(dir)?.0);
    let settings = &site.settings;
    let zone = settings.locality.zone();
    let range = flags.range(Timestamp::now(), zone)?;

    let present = catch_up(settings, range.end)?;
    let source = Source::of_folder(&settings.state_dir);
    let mut reader = source.open().map_err(ReplayError::from)?;

    let inquiry = Inquiry {
        site: &site,
        present,
        range,
        limit: flags.limit.unwrap_or(DEFAULT_LIMIT),
        hidden: HashSet::new(),
        wants_scenario: flags.record.is_some(),
        window: WINDOW_SAMPLES,
        origin: Instant::now(),
        must_stop: &|| false,
    };
    let mut findings = history::replay(&mut reader, inquiry)?;
    let scenario = findings.scenario.take().transpose()?;
    let replay = Replay::of(findings);

    match (scenario, flags.record.as_ref().and_then(Option::as_ref)) {
        (None, _) => terminal.show(&replay, || print(&replay, zone, terminal)),
        (Some(text), None) => {
            let mut document = json!(replay);
            document["scenario"] = Value::from(text.as_str());
            terminal.show(&document, || terminal.verbatim(&text));
        }
        (Some(text), Some(path)) => {
            write_new(path, &text)?;
            terminal.show(&replay, || print(&replay, zone, terminal));
            note(&format!("the scenario is in {}", path.display()));
        }
    }

    let is_certain = replay.totals.iter().all(|total| total.certain);
    if is_strict && (replay.differences > 0 || !is_certain) {
        note("--strict: the replay differs from what happened, or history lacks an input");
        return Err(Failure::Shown);
    }
    Ok(())
}

/// Has a running gateway write what it still holds of the time until `end`. Returns its twins.
fn catch_up(settings: &Settings, end: Millis) -> Result<Stored, Failure> {
    let dir = &settings.state_dir;

    let contents = match Client::if_running(settings)? {
        Some(client) => {
            let ago = Timestamp::now().as_millisecond() - end;
            let ago = Duration::from_millis(ago.try_into().unwrap_or(0));
            std::thread::sleep(SETTLING.saturating_sub(ago));

            let flushed = client.send::<Answer>(Method::POST, &["history", "flush"], &json!({}));
            if let Err(error) = flushed {
                note(&format!("the gateway's last minutes are left out: {error}"));
            }
            Contents::read_beside_gateway(dir)
        }
        None => Contents::read(dir),
    };

    let dir = dir.clone();
    let contents = contents.map_err(|error| ReplayFailure::UnreadableStore { dir, error })?;
    Ok(contents.stored)
}

fn write_new(path: &Path, text: &str) -> Result<(), ReplayFailure> {
    let file = OpenOptions::new().write(true).create_new(true).open(path);
    let written = file.and_then(|mut file| file.write_all(text.as_bytes()));

    written.map_err(|error| ReplayFailure::Unwritable {
        path: path.to_owned(),
        error,
    })
}

fn print(replay: &Replay, zone: &TimeZone, terminal: Terminal) {
    if !replay.entries.is_empty() {
        terminal.table("", replay.entries.iter().map(|it| entry_row(it, zone)));
        terminal.line("");
    }
    if replay.entries_left_out > 0 {
        let more = replay.entries_left_out;
        terminal.lines(
            "",
            &format!("{more} more are counted below; --limit lists them\n\n"),
        );
    }

    for total in &replay.totals {
        terminal.line(format!("{} {}", total_mark(total), total.text));
    }
    if !replay.totals.is_empty() {
        terminal.line("");
    }
    for caveat in &replay.caveats {
        terminal.line(format!("note: {}", caveat.text));
    }

    let number = |number: u64| usize::try_from(number).unwrap_or(usize::MAX);
    let verdict = match replay.differences {
        0 => "no difference from what happened".to_owned(),
        differences => format!(
            "{} from what happened (+ would have happened, - would not)",
            count(number(differences), "difference")
        ),
    };
    terminal.line(format!(
        "Replayed {} from {} to {}: {verdict}. Nothing was written.",
        count(number(replay.readings), "reading"),
        local(&replay.from, zone),
        local(&replay.to, zone),
    ));
}

fn entry_row(entry: &ReplayEntry, zone: &TimeZone) -> Vec<String> {
    let mark = match entry.side {
        ReplaySide::Both => '=',
        ReplaySide::Replay => '+',
        ReplaySide::History => '-',
    };

    let time = format!("{mark} {}", local(&entry.time, zone));
    vec![time, entry.twin_id.clone(), entry.text.clone()]
}

fn total_mark(total: &ReplayTotal) -> char {
    match total {
        _ if !total.certain => '?',
        _ if total.would == total.same && total.happened == total.same => '=',
        _ => '~',
    }
}

fn local(time: &str, zone: &TimeZone) -> String {
    match time.parse() {
        Ok(time) => zone
            .to_datetime(time)
            .strftime("%Y-%m-%d %H:%M:%S")
            .to_string(),
        Err(_) => time.to_owned(),
    }
}
