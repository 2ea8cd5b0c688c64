//! History on a made-up clock, in a folder of its own.

mod codec;
mod damage;
mod reading;
mod released;
mod replaying;
mod retention;
mod summaries;

use std::ops::{ControlFlow, Range};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use tempfile::TempDir;

use super::sample::DAY;
use super::*;
use crate::files::{Faults, Node};
use crate::identity::TwinId;
use crate::rules::Thinning;
use crate::site::HistorySettings;
use crate::twins::Quality;

const SECOND: Millis = 1000;
const MINUTE: Millis = 60 * SECOND;
const HOUR: Millis = 60 * MINUTE;
/// Midnight in UTC, on Monday 1 March 2027.
const START: Millis = 1_803_859_200_000;
const ALL_TIME: Range<Millis> = 0..Millis::MAX / 2;
const STALE: Datum = Datum::Gap(Quality::Stale);

fn at(time: &str) -> Millis {
    time.parse::<Timestamp>().unwrap().as_millisecond()
}

fn number(number: f64) -> Datum {
    Datum::Number(number)
}

/// A collector and a writer, as a gateway has them.
struct Rig {
    dir: TempDir,
    collector: Collector,
    writer: Writer,
    thinning: Thinning,
}

impl Rig {
    fn new() -> Self {
        Self::with(|_| {})
    }

    fn with(change: impl FnOnce(&mut HistorySettings)) -> Self {
        let mut settings = HistorySettings::compile(Node::absent(), &mut Faults::default());
        change(&mut settings);

        // Syncing is most of these tests' time on a real disk.
        let dir = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir());
        let dir = dir.unwrap();
        Self {
            collector: Collector::new(first_batch(dir.path(), START), START),
            writer: Writer::new(dir.path(), settings, Arc::default()),
            thinning: Thinning::default(),
            dir,
        }
    }

    fn path(&self) -> &Path {
        self.dir.path()
    }

    fn file(&self) -> PathBuf {
        self.path().join("history.db")
    }

    fn read_at(&mut self, time: Millis, name: &str, datum: Datum) {
        let twin = TwinId::from_any("room");

        self.collector.advance(time);
        let mut intake = self.collector.intake(&twin, time);
        intake.state(&name.into(), None, self.thinning, datum);
    }

    fn read(&mut self, time: Millis, value: f64) {
        self.read_at(time, "level", number(value));
    }

    fn save(&mut self, time: Millis) {
        self.collector.advance(time);
        self.collector.cut();
        self.write();
    }

    fn write(&mut self) {
        while let Some(batch) = self.collector.next_unwritten() {
            self.writer.append(&batch).unwrap();
            self.collector.mark_written();
        }

        self.writer.maintain(self.collector.now()).unwrap();
        if self.writer.take_loss() {
            self.collector.break_span(self.collector.now());
        }
    }

    /// What was not saved is lost, as after a kill.
    fn start_again(&mut self, time: Millis) {
        let settings = self.writer.settings.clone();

        self.writer = Writer::new(self.dir.path(), settings, Arc::default());
        self.collector = Collector::new(first_batch(self.path(), time), time);
    }

    fn reader(&mut self) -> Reader {
        let unwritten = self.collector.unwritten(&Selection::default());
        Source::new(self.path(), unwritten).open().unwrap()
    }

    fn find(&mut self, name: &str) -> Option<(Reader, Series)> {
        let mut reader = self.reader();
        let selection = Selection::new(None, Some(name)).unwrap();

        let series = reader.series(&selection).unwrap().pop()?;
        Some((reader, series))
    }

    fn samples_of(&mut self, name: &str, range: Range<Millis>) -> Vec<(Millis, Datum)> {
        let mut samples = Vec::new();

        if let Some((mut reader, series)) = self.find(name) {
            let take = |sample: Sample| {
                samples.push((sample.time, sample.datum));
                ControlFlow::Continue(())
            };
            reader.samples(&series, range, take).unwrap();
        }
        samples
    }

    fn samples(&mut self) -> Vec<(Millis, Datum)> {
        self.samples_of("level", ALL_TIME)
    }

    fn periods(&mut self, every: &str, zone: &str, range: Range<Millis>) -> Vec<(Millis, Summary)> {
        let periods = Periods {
            every: every.parse().unwrap(),
            zone: TimeZone::get(zone).unwrap(),
        };

        let (mut reader, series) = self.find("level").unwrap();
        let summaries = reader.summaries(&series, range, &periods).unwrap();
        summaries.into_iter().collect()
    }

    fn rows_in(&self, table: &str) -> i64 {
        let connection = file::open_to_read(self.path()).unwrap();
        let query = format!("SELECT count(*) FROM {table}");
        connection.query_row(&query, [], |row| row.get(0)).unwrap()
    }
}

fn random_datum(random: &mut fastrand::Rng) -> Datum {
    match random.u8(..12) {
        0 => Datum::Bool(random.bool()),
        1 => Datum::Json(format!("\"{}\"", random.alphanumeric()).into()),
        2 => STALE,
        3 => Datum::Gap(Quality::Error),
        4 => number((random.f64() - 0.5) * 10f64.powi(random.i32(-300..300))),
        5 => number(f64::from(random.f32())),
        6 => number(random.i64(-1 << 53..1 << 53) as f64),
        _ => number(f64::from(random.i16(..)) / 10f64.powi(random.i32(0..4))),
    }
}
