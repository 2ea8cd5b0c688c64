//! `sequences`: counters that never repeat a number, and cost the disk next to nothing.
//!
//! Each number is written in place before it leaves the process, but not synced: the kernel's cache
//! outlives a kill. Only a power cut loses it. That shows in the boot id, and every counter then
//! skips ahead. A number that cannot be written raises the floor, below which no counter goes on.
//!
//! Where the file is lost or takes nothing, only the time is sure to be above every number that
//! was used, and all counters go on from it.

mod format;

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::mem;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use jiff::Timestamp;

use super::state_dir::sync_dir;
use super::uplink;
use format::{BOOT_AT, BOOT_LENGTH, Contents, DIGITS, FLOOR_AT, HEADER_LENGTH, STOPPED};

pub(super) const FILE: &str = "sequences";
const BOOT_ID: &str = "/proc/sys/kernel/random/boot_id";
/// How far each counter skips after a power cut. The file is synced long before one goes this far.
const SKIP: u64 = 1_000_000;
const SYNC_AFTER: u64 = SKIP / 4;
/// In microseconds since 1970: the start of 2026. A clock that says less has not been set.
const EARLIEST_TIME: i64 = 1_767_225_600_000_000;
/// No counter gets this far by itself, and JavaScript can still count on from it.
const HIGHEST_CREDIBLE: u64 = 1 << 52;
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

/// The numbers taken since the last write are noted nowhere, so they must not be used. Those that
/// are taken from now on are safe.
#[derive(Debug)]
pub struct Unrecorded;

pub struct Sequences {
    path: PathBuf,
    boot: Option<String>,
    /// Or why it takes nothing.
    file: Result<Arc<File>, Arc<io::Error>>,
    /// What the file is to hold. Zeros stand for the header, so that offsets are the same in both.
    text: Vec<u8>,
    /// The offsets of the numbers that the file lacks.
    unwritten: Vec<usize>,
    floor: u64,
    is_floor_unwritten: bool,
    /// In the order of their lines.
    counters: IndexMap<String, Counter>,
    wants_sync: bool,
}

impl Sequences {
    /// Fails only for a file of a newer format. Call it before the queue's file is made, which is
    /// the sign that a missing file was lost.
    pub fn open(dir: &Path) -> io::Result<Self> {
        let boot = fs::read_to_string(BOOT_ID).unwrap_or_default();
        let boot = boot.trim();

        Self::open_in_boot(dir, (boot.len() == BOOT_LENGTH).then_some(boot))
    }

    fn open_in_boot(dir: &Path, boot: Option<&str>) -> io::Result<Self> {
        let path = dir.join(FILE);
        let is_new = !path.exists() && !dir.join(uplink::FILE).exists();
        let bytes = fs::read(&path).unwrap_or_default();
        let contents = format::parse(&bytes).map_err(io::Error::other)?;

        let mut sequences = Self::resume(path, &contents, boot);
        if !is_new && !contents.is_whole {
            sequences.skip_to_time();
        }

        let synced = sequences.rewrite().and_then(|file| file.sync_all());
        if let Err(error) = synced.and_then(|()| sync_dir(dir)) {
            sequences.give_up_file(error);
            sequences.skip_to_time();
        }
        Ok(sequences)
    }

    /// Goes on from what the file held.
    fn resume(path: PathBuf, contents: &Contents, boot: Option<&str>) -> Self {
        let mut sequences = Self {
            path,
            boot: boot.map(str::to_owned),
            file: Err(Arc::new(ErrorKind::NotFound.into())),
            text: Vec::new(),
            unwritten: Vec::new(),
            floor: 0,
            is_floor_unwritten: false,
            counters: IndexMap::new(),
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
            let counter = Counter::new(last, None);

            sequences.counters.insert(line.text.to_owned(), counter);
        }

        sequences
    }

    /// Opens the file and writes all of it. The header goes last, so that after a kill halfway the
    /// counters skip again.
    fn rewrite(&mut self) -> io::Result<Arc<File>> {
        let mut options = File::options();
        options.read(true).write(true).create(true).truncate(false);
        let file = Arc::new(options.open(&self.path)?);
        self.file = Ok(file.clone());

        self.text = vec![0; HEADER_LENGTH];
        for (name, counter) in &mut self.counters {
            counter.offset = Some(self.text.len());
            self.text.extend(format::line(counter.last, name).bytes());
        }
        self.write_at(HEADER_LENGTH, &self.text[HEADER_LENGTH..])?;
        file.set_len(self.text.len() as u64)?;

        let header = format::header(self.floor, self.boot.as_deref());
        self.write_at(0, header.as_bytes())?;
        Ok(file)
    }

    fn write_at(&self, offset: usize, bytes: &[u8]) -> io::Result<()> {
        let file = self.file.as_ref().map_err(|error| error.kind())?;
        file.write_all_at(bytes, offset as u64)
    }

    /// A disk that takes no byte may still let the file be emptied. The next start then knows that
    /// numbers are missing.
    fn give_up_file(&mut self, error: io::Error) {
        if let Ok(file) = mem::replace(&mut self.file, Err(Arc::new(error))) {
            let _ = file.set_len(0);
        }
    }

    /// Why the counters are only in memory.
    pub fn fault(&self) -> Option<Arc<io::Error>> {
        self.file.as_ref().err().cloned()
    }

    /// Tries the file again, if there is a [`Self::fault`].
    pub fn reopen(&mut self) {
        if self.file.is_ok() {
            return;
        }

        match self.rewrite() {
            Ok(_) => self.wants_sync = true,
            Err(error) => self.give_up_file(error),
        }
    }

    /// The time is in microseconds, so that no counter outruns it, not even by skipping.
    fn skip_to_time(&mut self) {
        let time = Timestamp::now().as_microsecond().max(EARLIEST_TIME);
        self.skip_to(time.unsigned_abs());
    }

    fn skip_to(&mut self, floor: u64) {
        self.raise_floor(floor);

        for counter in self.counters.values_mut() {
            counter.last = counter.last.max(floor);
        }
    }

    /// Takes word from elsewhere that a counter has reached `used`. If that is news, a run has left
    /// no trace in the file, and all counters skip.
    pub fn note_used(&mut self, name: &str, used: u64) {
        let last = self.counters.get(name).map_or(self.floor, |own| own.last);

        if last < used && used <= HIGHEST_CREDIBLE {
            self.skip_to(used + SKIP);
            self.skip_to_time();
        }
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
    pub fn write(&mut self) -> Result<(), Unrecorded> {
        if self.file.is_err() {
            self.unwritten.clear();
            return Ok(());
        }

        self.unwritten.sort_unstable();
        self.unwritten.dedup();
        match self.write_numbers() {
            Ok(()) => self.unwritten.clear(),
            Err(_) => {
                let numbers = self.counters.values().map(|counter| counter.last);
                self.raise_floor(numbers.max().unwrap_or(0));
            }
        }

        if mem::take(&mut self.is_floor_unwritten)
            && let Err(error) = self.write_at(FLOOR_AT, &format::digits(self.floor))
        {
            self.give_up_file(error);
            self.skip_to_time();
            return Err(Unrecorded);
        }
        Ok(())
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
        self.is_floor_unwritten = true;
    }

    /// The file, when it is time to sync it.
    pub fn due_for_sync(&mut self) -> Option<Arc<File>> {
        let is_due = mem::take(&mut self.wants_sync);
        self.file.as_ref().ok().filter(|_| is_due).cloned()
    }

    /// Marks a clean stop. No number may be taken after this.
    pub fn close(&mut self) -> io::Result<()> {
        // A failure shows in `file`.
        let _ = self.write();
        self.reopen();

        let file = self.file.clone().map_err(io::Error::other)?;
        file.sync_all()?;

        self.write_at(BOOT_AT, STOPPED.as_bytes())?;
        file.sync_all()
    }
}

#[cfg(test)]
mod tests;
