//! `sequences`: counters that never repeat a number, and cost the disk next to nothing.
//!
//! Each number is written in place before it leaves the process, but not synced: the kernel's cache
//! outlives a kill. Only a power cut loses it. That shows in the boot id, and every counter then
//! skips ahead.
//!
//! Format 1 is text. The first line is `1 FLOOR BOOT`, where FLOOR is what a counter without a line
//! goes on from, and BOOT the kernel's boot id, or dashes after a clean stop. Each other line is
//! `COUNT NAME`. Numbers have 20 digits.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

pub(super) const FILE: &str = "sequences";
/// After a power cut. The file is synced long before a counter has gone this far.
const SKIP: u64 = 1_000_000;
const SYNC_AFTER: u64 = SKIP / 4;
const DIGITS: usize = 20;
/// Numbers this near each other are written in one call.
const NEAR: usize = 4096;
const FLOOR_AT: u64 = 2;
const BOOT_AT: u64 = 23;
const STOPPED: &str = "------------------------------------";

struct Counter {
    last: u64,
    synced: u64,
    /// Where its line begins. A full disk may have left it without one.
    at: Option<usize>,
}

pub struct Sequences {
    file: Arc<File>,
    /// What the file is to hold, from its second line on; the first is only a filler.
    text: Vec<u8>,
    /// The places in `text` of the numbers that the file lacks.
    unwritten: Vec<usize>,
    floor: u64,
    counters: HashMap<String, Counter>,
    wants_sync: bool,
}

fn line_of(number: u64, name: &str) -> String {
    format!("{number:020} {name}\n")
}

fn put(text: &mut [u8], at: usize, mut number: u64) {
    for digit in text[at..][..DIGITS].iter_mut().rev() {
        (*digit, number) = (b'0' + (number % 10) as u8, number / 10);
    }
}

impl Sequences {
    pub fn open(dir: &Path) -> io::Result<Self> {
        let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
        Self::open_in(
            dir,
            Some(boot.trim()).filter(|boot| boot.len() == STOPPED.len()),
        )
    }

    fn open_in(dir: &Path, boot: Option<&str>) -> io::Result<Self> {
        let is_new = !dir.join(FILE).exists();
        let mut file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(dir.join(FILE))?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        let mut lines = bytes
            .split_inclusive(|byte| *byte == b'\n')
            .map_while(|line| str::from_utf8(line).ok()?.strip_suffix('\n'));
        let numbered = |line: &'_ str| {
            let (number, rest) = line.split_at_checked(DIGITS)?;
            Some((
                number
                    .parse::<u64>()
                    .ok()
                    .filter(|number| *number < 1 << 62)?,
                rest.strip_prefix(' ')?.to_owned(),
            ))
        };
        let first = lines.next().unwrap_or_default();
        if first
            .split(' ')
            .next()
            .and_then(|format| format.parse::<u8>().ok())
            .is_some_and(|format| format > 1)
        {
            return Err(io::Error::other(format!(
                "{FILE} is from a newer twinbridge, and was left untouched"
            )));
        }
        let header = first
            .strip_prefix("1 ")
            .and_then(numbered)
            .filter(|(_, then)| then.len() == STOPPED.len());
        let skip = if header
            .as_ref()
            .is_some_and(|(_, then)| then == STOPPED || Some(then.as_str()) == boot)
        {
            0
        } else {
            SKIP
        };
        let first_length = BOOT_AT as usize + STOPPED.len() + 1;
        let (mut counters, mut text) = (HashMap::new(), vec![0; first_length]);
        for (last, name) in lines.map_while(numbered).filter(|_| header.is_some()) {
            let (last, at) = (last + skip, Some(text.len()));
            text.extend(line_of(last, &name).bytes());
            counters.insert(
                name,
                Counter {
                    last,
                    synced: last,
                    at,
                },
            );
        }
        file.write_all_at(&text[first_length..], first_length as u64)?;
        // With lines lost, only the time is sure to be above all that was used.
        let by_time = jiff::Timestamp::now().as_millisecond().unsigned_abs();
        let floor = match header {
            _ if is_new => 0,
            Some((floor, _)) if text.len() == bytes.len() => floor + skip,
            other => by_time.max(other.map_or(0, |(floor, _)| floor + skip)),
        };
        file.set_len(text.len() as u64)?;
        file.write_all_at(
            format!(
                "1 {floor:020} {}\n",
                boot.unwrap_or(&"?".repeat(STOPPED.len()))
            )
            .as_bytes(),
            0,
        )?;
        file.sync_all()?;
        File::open(dir)?.sync_all()?;
        Ok(Self {
            file: Arc::new(file),
            text,
            unwritten: Vec::new(),
            floor,
            counters,
            wants_sync: false,
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.counters.keys().map(String::as_str)
    }

    pub fn has(&self, name: &str) -> bool {
        self.counters.contains_key(name)
    }

    /// Makes the counter if it is new.
    pub fn last(&mut self, name: &str) -> u64 {
        if let Some(counter) = self.counters.get(name) {
            return counter.last;
        }
        let line = line_of(self.floor, name);
        let at = self
            .file
            .write_all_at(line.as_bytes(), self.text.len() as u64)
            .ok()
            .map(|()| self.text.len());
        self.text.extend(line.bytes().filter(|_| at.is_some()));
        self.counters.insert(
            name.to_owned(),
            Counter {
                last: self.floor,
                synced: self.floor,
                at,
            },
        );
        self.floor
    }

    /// The number may not be sent or stored before [`Self::write`].
    pub fn next(&mut self, name: &str) -> u64 {
        let Some(counter) = self.counters.get_mut(name) else {
            self.last(name);
            return self.next(name);
        };
        counter.last += 1;
        let Counter { last, synced, at } = *counter;
        if last - synced >= SYNC_AFTER {
            (counter.synced, self.wants_sync) = (last, true);
        }
        match at {
            Some(at) => {
                put(&mut self.text, at, last);
                self.unwritten.push(at);
            }
            None => self.raise_floor(last),
        }
        last
    }

    pub fn write(&mut self) {
        self.unwritten.sort_unstable();
        let written = self
            .unwritten
            .chunk_by(|one, next| next - one < NEAR)
            .try_for_each(|places| {
                self.file.write_all_at(
                    &self.text[places[0]..places[places.len() - 1] + DIGITS],
                    places[0] as u64,
                )
            });
        self.unwritten.clear();
        if written.is_err() {
            self.raise_floor(
                self.counters
                    .values()
                    .map(|counter| counter.last)
                    .max()
                    .unwrap_or(0),
            );
        }
    }

    fn raise_floor(&mut self, number: u64) {
        self.floor = self.floor.max(number);
        let _ = self
            .file
            .write_all_at(format!("{:020}", self.floor).as_bytes(), FLOOR_AT);
    }

    /// The file, when it is time to sync it.
    pub fn due_for_sync(&mut self) -> Option<Arc<File>> {
        std::mem::take(&mut self.wants_sync).then(|| self.file.clone())
    }

    /// No number may be taken after this.
    pub fn close(&mut self) -> io::Result<()> {
        self.write();
        self.file.sync_all()?;
        self.file.write_all_at(STOPPED.as_bytes(), BOOT_AT)?;
        self.file.sync_all()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BOOTS: [&str; 2] = [
        "aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa",
        "bbbbbbbb-bbbb-bbbb-bbbb-bbbbbbbbbbbb",
    ];

    #[test]
    fn a_counter_goes_on_after_a_stop_or_a_kill_and_skips_after_a_power_cut() {
        let dir = tempfile::tempdir().unwrap();
        let open = |boot: usize| Sequences::open_in(dir.path(), Some(BOOTS[boot])).unwrap();
        let next = |boot, name| {
            let mut sequences = open(boot);
            (sequences.next(name), sequences.write()).0
        };
        assert_eq!([next(0, "a"), next(0, "a"), next(0, "b")], [1, 2, 1]);
        open(0).close().unwrap();
        assert_eq!(next(1, "a"), 3);
        assert_eq!(
            [next(0, "a"), next(0, "b"), next(0, "lost")],
            [SKIP + 4, SKIP + 2, SKIP + 1]
        );
    }

    #[test]
    fn numbers_near_and_far_apart_are_all_written() {
        let (dir, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
        let open = || Sequences::open_in(dir.path(), Some(BOOTS[0])).unwrap();
        let mut counts = [0; 2000];
        for taken in [0, 1, 5, 30, 3000, 0] {
            let mut sequences = open();
            assert!(
                counts
                    .iter()
                    .enumerate()
                    .all(|(twin, count)| sequences.last(&twin.to_string()) == *count)
            );
            for twin in (0..taken).map(|_| random.usize(..2000)) {
                counts[twin] += 1;
                assert_eq!(sequences.next(&twin.to_string()), counts[twin]);
            }
            sequences.write();
        }
    }

    #[test]
    fn format_1_is_read_and_no_damage_repeats_a_number() {
        let dir = tempfile::tempdir().unwrap();
        let whole = format!("1 00000000000000000000 {STOPPED}\n00000000000000000041 room\n");
        let next = |text: &[u8]| {
            fs::write(dir.path().join(FILE), text).unwrap();
            Sequences::open_in(dir.path(), Some(BOOTS[0]))
                .unwrap()
                .next("room")
        };
        assert_eq!(next(whole.as_bytes()), 42);
        for at in 0..whole.len() {
            let zeroed = [&whole.as_bytes()[..at], &vec![0; whole.len() - at]].concat();
            assert!(next(&zeroed) > 41, "{at}");
        }
    }
}
