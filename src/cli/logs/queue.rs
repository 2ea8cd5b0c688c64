//! The lines that wait for a slow reader of the log, and the thread that writes them.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{mem, thread};

use parking_lot::{Condvar, Mutex};
use tracing::Level;

use super::format_line;
use crate::http::count_dropped_log_lines;

/// Beyond this the oldest lines are dropped. It has room for a large site's start.
const MAX_BYTES: usize = 1 << 20;
/// What is kept at a stop that cannot wait for all.
const LAST_BYTES: usize = 4096;
/// A stop gives up on a reader that takes no line for so long.
const STALL_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a stop waits for a reader that is only slow, before it skips to the last lines.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(3);
/// A full pipe that is set not to block is tried again after this.
const RETRY_DELAY: Duration = Duration::from_millis(20);

#[derive(Default)]
pub struct LineQueue {
    state: Mutex<State>,
    queued: Condvar,
    written: Condvar,
}

#[derive(Default)]
struct State {
    lines: VecDeque<String>,
    bytes: usize,
    /// Since the last line that the writer took.
    dropped: u64,
    is_writing: bool,
}

impl State {
    fn pop(&mut self) -> Option<String> {
        let line = self.lines.pop_front()?;
        self.bytes -= line.len();
        Some(line)
    }

    /// The newest line stays, however long it is.
    fn trim(&mut self, max_bytes: usize) {
        while self.bytes > max_bytes && self.lines.len() > 1 {
            self.pop();
            self.dropped += 1;
            count_dropped_log_lines(1);
        }
    }

    fn is_drained(&self) -> bool {
        self.lines.is_empty() && !self.is_writing
    }
}

impl LineQueue {
    pub fn start(output: impl Write + Send + 'static) -> io::Result<Arc<Self>> {
        let queue = Arc::new(Self::default());

        let writer = queue.clone();
        thread::Builder::new()
            .name("log".to_owned())
            .spawn(move || writer.write_for_ever(output))?;

        Ok(queue)
    }

    pub fn push(&self, line: String) {
        let mut state = self.state.lock();
        state.bytes += line.len();
        state.lines.push_back(line);
        state.trim(MAX_BYTES);

        self.queued.notify_one();
    }

    /// Blocks until all is written, or the reader has had its time.
    pub fn flush(&self) {
        self.drain(DRAIN_TIMEOUT);

        self.state.lock().trim(LAST_BYTES);
        self.drain(STALL_TIMEOUT);
    }

    fn drain(&self, timeout: Duration) {
        let deadline = Instant::now() + timeout;
        let mut state = self.state.lock();

        while !state.is_drained() && Instant::now() < deadline {
            if self.written.wait_for(&mut state, STALL_TIMEOUT).timed_out() {
                return;
            }
        }
    }

    fn write_for_ever(&self, mut output: impl Write) {
        loop {
            let text = self.next_text();
            if write_whole(&mut output, text.as_bytes()).is_err() {
                count_dropped_log_lines(1);
            }

            self.state.lock().is_writing = false;
            self.written.notify_all();
        }
    }

    /// Waits for a line. Where lines are missing before it, another says how many.
    fn next_text(&self) -> String {
        let mut state = self.state.lock();
        self.queued
            .wait_while(&mut state, |state| state.lines.is_empty());

        state.is_writing = true;
        let line = state.pop().unwrap_or_default();

        match mem::take(&mut state.dropped) {
            0 => line,
            dropped => {
                let notice = format!("{dropped} lines were dropped, since the log was not read");
                format_line(Level::WARN, &notice) + line.as_str()
            }
        }
    }
}

fn write_whole(output: &mut impl Write, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match output.write(bytes) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(count) => bytes = &bytes[count..],
            Err(error) if error.kind() == ErrorKind::WouldBlock => thread::sleep(RETRY_DELAY),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }

    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};

    use super::*;

    #[test]
    fn each_line_is_written_in_order_or_counted_where_it_is_missing() {
        let (reader, writer) = io::pipe().unwrap();
        let queue = LineQueue::start(writer).unwrap();

        for number in 0..3000 {
            queue.push(format!("{number:1000}\n"));
        }
        assert!(queue.state.lock().bytes <= MAX_BYTES);

        let mut lines = BufReader::new(reader).lines();
        let mut next = 0;
        let mut dropped = 0;
        while next < 3000 {
            let line = lines.next().unwrap().unwrap();
            let words: Vec<&str> = line.split_whitespace().collect();

            if let [_time, "WARN", count, ..] = words[..] {
                let count: usize = count.parse().unwrap();
                dropped += count;
                next += count;
            } else {
                assert_eq!(words, [next.to_string()]);
                next += 1;
            }
        }
        assert!(dropped > 0);
    }
}
