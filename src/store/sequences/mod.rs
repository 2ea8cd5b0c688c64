//! `sequences`: counters that never repeat a number, and cost the disk next to nothing.
//!
//! Each number is written in place before it leaves the process, but not synced: the kernel's cache
//! outlives a kill. Only a power cut loses it. That shows in the boot id, and every counter then
//! skips ahead. A number that cannot be written raises the floor, below which no counter goes on.

mod format;

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use super::state_dir::{INSTALL_ID, sync_dir};
use super::uplink;
use format::{BOOT_AT, BOOT_LENGTH, Contents, DIGITS, FLOOR_AT, HEADER_LENGTH, STOPPED};

pub(super) const FILE: &str = "sequences";
/// See [`super::StateDir`].
const LOCK: &str = "lock";
const BOOT_ID: &str = "/proc/sys/kernel/random/boot_id";
/// How far each counter skips after a power cut. The file is synced long before one goes this far.
const SKIP: u64 = 1_000_000;
const SYNC_AFTER: u64 = SKIP / 4;
/// In microseconds since 1970: the start of 2026. A clock that says less has not been set.
const EARLIEST_TIME: i64 = 1_767_225_600_000_000;
/// Numbers within this many bytes of each other are written in one call.
const NEAR: usize = 4096;

struct Counter {
    last: u64,
    /// Its number when it last had the file synced.
    synced: u64,
    /// Where its line begins. A full disk may have left it without one.
    offset: Option<usize>,
}

impl Counter {
    fn new(last: u64, offset: Option<usize>) -> Self {
        Self {
            last,
            synced: last,
            offset,
        }
    }
}

pub struct Sequences {
    file: Arc<File>,
    /// What the file is to hold. Zeros stand for the header, so that offsets are the same in both.
    text: Vec<u8>,
    /// The offsets of the numbers that the file lacks.
    unwritten: Vec<usize>,
    floor: u64,
    counters: HashMap<String, Counter>,
    wants_sync: bool,
}

impl Sequences {
    /// Leaves an empty file, which counts as damaged, if there is none although a gateway has run
    /// here before. Call it before the queue's file is made, which is one sign of that.
    pub fn note_if_missing(dir: &Path) -> io::Result<()> {
        let path = dir.join(FILE);

        if !path.exists() && (dir.join(uplink::FILE).exists() || is_later_start(dir)) {
            File::create(path)?;
            sync_dir(dir)?;
        }
        Ok(())
    }

    pub fn open(dir: &Path) -> io::Result<Self> {
        let boot = fs::read_to_string(BOOT_ID).unwrap_or_default();
        let boot = boot.trim();

        Self::open_in_boot(dir, (boot.len() == BOOT_LENGTH).then_some(boot))
    }

    fn open_in_boot(dir: &Path, boot: Option<&str>) -> io::Result<Self> {
        let path = dir.join(FILE);
        let is_new = !path.exists();
        let mut file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(path)?;

        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        let contents = format::parse(&bytes).map_err(io::Error::other)?;
        let mut sequences = Self::resume(file, &contents, boot);

        // With lines lost, only the time is sure to be above every number that was used. It is in
        // microseconds, so that no counter outruns it, not even by skipping.
        let is_whole = contents.header.is_some() && sequences.text.len() == bytes.len();
        if !is_whole && !is_new {
            let time = jiff::Timestamp::now().as_microsecond().max(EARLIEST_TIME);
            sequences.floor = sequences.floor.max(time.unsigned_abs());
        }

        sequences.rewrite(boot)?;
        sync_dir(dir)?;
        Ok(sequences)
    }

    /// Goes on from what the file held.
    fn resume(file: File, contents: &Contents, boot: Option<&str>) -> Self {
        let mut sequences = Self {
            file: Arc::new(file),
            text: vec![0; HEADER_LENGTH],
            unwritten: Vec::new(),
            floor: 0,
            counters: HashMap::new(),
            wants_sync: false,
        };
        let Some(header) = &contents.header else {
            return sequences;
        };

        let has_lost_nothing = header.text == STOPPED || Some(header.text) == boot;
        let skip = if has_lost_nothing { 0 } else { SKIP };
        sequences.floor = header.number + skip;

        for line in &contents.counters {
            // A line is below the floor if a write of it may have failed.
            let last = line.number.max(header.number) + skip;
            let counter = Counter::new(last, Some(sequences.text.len()));

            sequences.text.extend(format::line(last, line.text).bytes());
            sequences.counters.insert(line.text.to_owned(), counter);
        }

        sequences
    }

    /// The header goes last, so that after a kill halfway the counters skip again.
    fn rewrite(&self, boot: Option<&str>) -> io::Result<()> {
        self.write_at(HEADER_LENGTH, &self.text[HEADER_LENGTH..])?;
        self.file.set_len(self.text.len() as u64)?;

        self.write_at(0, format::header(self.floor, boot).as_bytes())?;
        self.file.sync_all()
    }

    fn write_at(&self, offset: usize, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all_at(bytes, offset as u64)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.counters.keys().map(String::as_str)
    }

    pub fn has(&self, name: &str) -> bool {
        self.counters.contains_key(name)
    }

    /// The last number that was taken. Makes the counter if it is new.
    pub fn last(&mut self, name: &str) -> u64 {
        if !self.has(name) {
            self.add_counter(name);
        }

        self.counters[name].last
    }

    fn add_counter(&mut self, name: &str) {
        let line = format::line(self.floor, name);
        let end = self.text.len();

        let offset = match self.write_at(end, line.as_bytes()) {
            Ok(()) => {
                self.text.extend(line.bytes());
                Some(end)
            }
            Err(_) => None,
        };

        let counter = Counter::new(self.floor, offset);
        self.counters.insert(name.to_owned(), counter);
    }

    /// Takes a number. It may not be sent or stored before [`Self::write`].
    pub fn next(&mut self, name: &str) -> u64 {
        let Some(counter) = self.counters.get_mut(name) else {
            self.add_counter(name);
            return self.next(name);
        };

        counter.last += 1;
        let number = counter.last;

        if number - counter.synced >= SYNC_AFTER {
            counter.synced = number;
            self.wants_sync = true;
        }

        match counter.offset {
            Some(offset) => {
                self.text[offset..][..DIGITS].copy_from_slice(&format::digits(number));
                self.unwritten.push(offset);
            }
            None => self.raise_floor(number),
        }
        number
    }

    /// Writes the numbers that were taken. If that fails, the floor covers them, and the next call
    /// tries them again.
    pub fn write(&mut self) {
        self.unwritten.sort_unstable();
        self.unwritten.dedup();

        match self.write_numbers() {
            Ok(()) => self.unwritten.clear(),
            Err(_) => {
                let numbers = self.counters.values().map(|counter| counter.last);
                self.raise_floor(numbers.max().unwrap_or(0));
            }
        }
    }

    fn write_numbers(&self) -> io::Result<()> {
        for offsets in self.unwritten.chunk_by(|one, next| next - one < NEAR) {
            let start = offsets[0];
            let end = offsets[offsets.len() - 1] + DIGITS;

            self.write_at(start, &self.text[start..end])?;
        }

        Ok(())
    }

    fn raise_floor(&mut self, number: u64) {
        self.floor = self.floor.max(number);

        // This is the last resort: if it fails too, there is nowhere left to note the number.
        let _ = self.write_at(FLOOR_AT, &format::digits(self.floor));
    }

    /// The file, when it is time to sync it.
    pub fn due_for_sync(&mut self) -> Option<Arc<File>> {
        let is_due = std::mem::take(&mut self.wants_sync);
        is_due.then(|| self.file.clone())
    }

    /// Marks a clean stop. No number may be taken after this.
    pub fn close(&mut self) -> io::Result<()> {
        self.write();
        self.file.sync_all()?;

        self.write_at(BOOT_AT, STOPPED.as_bytes())?;
        self.file.sync_all()
    }
}

/// Each start rewrites the lock, and only the first goes on to write the install's id.
fn is_later_start(dir: &Path) -> bool {
    let modified = |name| fs::metadata(dir.join(name))?.modified();

    match (modified(INSTALL_ID), modified(LOCK)) {
        (Ok(installed), Ok(locked)) => installed < locked,
        _ => false,
    }
}

#[cfg(test)]
mod tests;
