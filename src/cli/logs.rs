//! The log: one line for each event, on stderr.

use std::fmt::{self, Write as _};
use std::io::{self, Write as _};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use jiff::Timestamp;
use parking_lot::Mutex;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, SubscriberExt};

use super::floodgate::Floodgate;
use super::terminal::escape;
use crate::gateway::{SITE_LOG, environment};

const OWN_TARGET: &str = "twinbridge";
const MAX_LINE_CHARS: usize = 1000;

static QUIET: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verbosity {
    Normal,
    /// Only errors and faults of the site are logged; the command prints the rest itself.
    Quiet,
}

pub fn start() {
    let targets = targets(&environment("TWINBRIDGE_LOG").unwrap_or_default());
    let lines = Lines {
        floodgate: Mutex::new(Floodgate::new()),
    };
    let subscriber = tracing_subscriber::registry().with(lines).with(targets);

    // This fails only if there is a subscriber already, and then that one logs.
    let _ = tracing::subscriber::set_global_default(subscriber);
}

pub fn set_verbosity(verbosity: Verbosity) {
    QUIET.store(verbosity == Verbosity::Quiet, Relaxed);
}

/// `wanted` is a level, or a list such as `twinbridge=debug,mqtt5=warn`.
fn targets(wanted: &str) -> Targets {
    // A bare level is for our own lines only: libraries log packets, and so passwords.
    if let Ok(level) = wanted.parse::<Level>() {
        return Targets::new().with_target(OWN_TARGET, level);
    }

    match wanted.parse() {
        Ok(targets) if wanted.contains('=') => targets,
        _ => Targets::new().with_target(OWN_TARGET, Level::INFO),
    }
}

struct Lines {
    floodgate: Mutex<Floodgate>,
}

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let level = *event.metadata().level();

        // A site's faults are laid out over several lines, and are always shown whole.
        if event.metadata().target() == SITE_LOG {
            write_line(level, &text_of(event));
            return;
        }
        if QUIET.load(Relaxed) && level != Level::ERROR {
            return;
        }

        let line = escape(&text_of(event))
            .chars()
            .take(MAX_LINE_CHARS)
            .collect();
        let passed = self.floodgate.lock().pass(line, Instant::now());
        if let Some(line) = passed {
            write_line(level, &line);
        }
    }
}

/// The message, and each other field as `name=value`.
fn text_of(event: &Event) -> String {
    let mut text = String::new();

    event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
        let _ = match field.name() {
            "message" => write!(text, "{value:?}"),
            name => write!(text, " {name}={value:?}"),
        };
    });
    text
}

fn write_line(level: Level, text: &str) {
    // In one write, so that the lines of two threads do not mix. A closed stderr is no fault.
    let line = format!("{:.3} {level:5} {text}\n", Timestamp::now());
    let _ = io::stderr().write_all(line.as_bytes());
}
