//! The log: one line for each event on stderr, with floods held back.

use std::collections::HashMap;
use std::fmt::{self, Write as _};
use std::io::Write as _;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, SubscriberExt};

use super::terminal::plain;
use crate::gateway::{SITE_LOG, environment};
use crate::twins::RateLimit;

/// For one and the same line, as when a device flaps.
const REPEATS: RateLimit = RateLimit::new(5, Duration::from_secs(600));
/// For all lines together. The burst has room for a large site's start.
const ALL: RateLimit = RateLimit::new(5000, Duration::from_millis(500));
const MAX_REMEMBERED: usize = 2000;
const MAX_LINE_CHARS: usize = 1000;

static QUIET: AtomicBool = AtomicBool::new(false);

/// `TWINBRIDGE_LOG` is a level, or a list such as `twinbridge=debug,mqtt5=warn`.
pub fn start() {
    let wanted = environment("TWINBRIDGE_LOG").unwrap_or_default();
    // A bare level is for our own lines only: libraries log packets, and so passwords.
    let wanted = if wanted.parse::<Level>().is_ok() {
        format!("twinbridge={wanted}")
    } else {
        wanted
    };
    let targets = wanted
        .parse()
        .ok()
        .filter(|_| wanted.contains('='))
        .unwrap_or(Targets::new().with_target("twinbridge", Level::INFO));
    let _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry()
            .with(Lines(Mutex::new(Floodgate::new())))
            .with(targets),
    );
}

/// While quiet, only errors and faults of the site are logged; the command prints the rest itself.
pub fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Relaxed);
}

struct Lines(Mutex<Floodgate>);

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let (level, of_site) = (
            *event.metadata().level(),
            event.metadata().target() == SITE_LOG,
        );
        if QUIET.load(Relaxed) && level != Level::ERROR && !of_site {
            return;
        }
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = if field.name() == "message" {
                write!(text, "{value:?}")
            } else {
                write!(text, " {field}={value:?}")
            };
        });
        let line = if of_site {
            Some(text)
        } else {
            self.0.lock().pass(
                plain(&text).chars().take(MAX_LINE_CHARS).collect(),
                Instant::now(),
            )
        };
        if let Some(line) = line {
            let _ = std::io::stderr()
                .write_all(format!("{:.3} {level:5} {line}\n", jiff::Timestamp::now()).as_bytes());
        }
    }
}

struct Floodgate {
    /// Each recent line's allowance, and how often it was held back.
    lines: HashMap<String, (RateLimit, u64)>,
    all: (RateLimit, u64),
}

impl Floodgate {
    fn new() -> Self {
        Self {
            lines: HashMap::new(),
            all: (ALL, 0),
        }
    }

    fn pass(&mut self, mut line: String, now: Instant) -> Option<String> {
        if self.lines.len() >= MAX_REMEMBERED {
            self.lines
                .retain(|_, (allowance, held)| *held > 0 && !allowance.is_full(now));
            if self.lines.len() >= MAX_REMEMBERED / 2 {
                self.lines.clear();
            }
        }
        let own = self.lines.entry(line.clone()).or_insert((REPEATS, 0));
        let mut notes = String::new();
        for ((allowance, held), what) in [(own, "like this"), (&mut self.all, "of all kinds")] {
            if !allowance.take(now) {
                *held += 1;
                return None;
            }
            if *held > 0 {
                let _ = write!(
                    notes,
                    " ({} lines {what} were left out)",
                    std::mem::take(held)
                );
            }
        }
        line += &notes;
        Some(line)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_device_that_flaps_for_an_hour_costs_a_few_lines() {
        let (mut gate, start) = (Floodgate::new(), Instant::now());
        let passed: Vec<String> = (0..3600)
            .filter_map(|second| {
                gate.pass(
                    "a is offline".to_owned(),
                    start + Duration::from_secs(second),
                )
            })
            .collect();
        assert_eq!(passed.len(), 10);
        assert_eq!(
            passed[9],
            "a is offline (599 lines like this were left out)"
        );
        assert!(
            gate.pass("b is offline".to_owned(), start + Duration::from_secs(3600))
                .is_some()
        );
    }

    #[test]
    fn a_flood_of_distinct_lines_is_bounded_too() {
        let (mut gate, now) = (Floodgate::new(), Instant::now());
        assert_eq!(
            (0..20_000)
                .filter_map(|number| gate.pass(number.to_string(), now))
                .count(),
            5000
        );
        assert!(gate.lines.len() <= MAX_REMEMBERED);
    }
}
