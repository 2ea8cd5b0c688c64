//! The log: one line for each event, on stderr.

mod queue;

use std::backtrace::{Backtrace, BacktraceStatus};
use std::fmt::{self, Write as _};
use std::fs::File;
use std::io::{self, Write as _};
use std::os::fd::AsFd;
use std::panic::{self, PanicHookInfo};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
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
use crate::http::{count_dropped_log_lines, keep_log_line};
use queue::LineQueue;

const OWN_TARGET: &str = "twinbridge";
const MAX_LINE_CHARS: usize = 1000;

static QUIET: AtomicBool = AtomicBool::new(false);
/// Without it, whoever logs a line also writes it.
static QUEUE: OnceLock<Arc<LineQueue>> = OnceLock::new();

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

/// From here on, no thread that logs or panics waits for the reader of stderr.
///
/// A file has no reader to wait for. It is still written at once, so that a kill loses no line.
pub fn stop_blocking() -> io::Result<FlushOnDrop> {
    // A handle of its own, so that a blocked write does not hold the lock of `io::stderr`.
    let stderr = File::from(io::stderr().as_fd().try_clone_to_owned()?);

    if !stderr.metadata()?.is_file() {
        let queue = LineQueue::start(stderr)?;
        QUEUE.get_or_init(|| queue);
        panic::set_hook(Box::new(log_panic));
    }
    Ok(FlushOnDrop)
}

/// Gives the last lines a moment to be written, also after a panic.
#[must_use]
pub struct FlushOnDrop;

impl Drop for FlushOnDrop {
    fn drop(&mut self) {
        if let Some(queue) = QUEUE.get() {
            queue.flush();
        }
    }
}

fn log_panic(panic: &PanicHookInfo) {
    let backtrace = Backtrace::capture();
    let text = match backtrace.status() {
        BacktraceStatus::Captured => format!("{panic}\n{backtrace}"),
        _ => panic.to_string(),
    };

    write_line(Level::ERROR, &text);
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
            let text = text_of(event);
            keep_log_line(level, &text);
            write_line(level, &text);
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
            // Libraries log packets, and so passwords.
            if event.metadata().target().starts_with(OWN_TARGET) {
                keep_log_line(level, &line);
            }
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
    let line = format_line(level, text);
    if let Some(queue) = QUEUE.get() {
        queue.push(line);
        return;
    }

    // In one write, so that the lines of two threads do not mix.
    if io::stderr().write_all(line.as_bytes()).is_err() {
        count_dropped_log_lines(1);
    }
}

fn format_line(level: Level, text: &str) -> String {
    format!("{:.3} {level:5} {text}\n", Timestamp::now())
}
