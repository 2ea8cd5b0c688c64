//! `write-journal`: the entries of the log of writes that no batch has taken to the database yet.
//!
//! Appending to it is far cheaper than a transaction, so each write can wait for it. The first line
//! names the format. Each other line has an entry's id and record, and an entry comes again with
//! its outcome.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::error::StoreError;
use super::state_dir::sync_dir;
use super::{format, lines};
use crate::twins::{WriteState, Written};

pub(super) const FILE: &str = "write-journal";
const HEADER: &str = "twinbridge write journal, format ";
const FORMAT: usize = 1;

#[derive(Clone)]
pub struct Journal {
    dir: PathBuf,
}

impl Journal {
    pub(super) fn new(dir: &Path) -> Self {
        Self {
            dir: dir.to_owned(),
        }
    }

    /// What it appends outlasts a kill at once, and a power cut after [`Self::sync`].
    pub fn append(&self, entries: &[Written]) -> io::Result<()> {
        let mut file = File::options()
            .append(true)
            .create(true)
            .mode(0o600)
            .open(self.path())?;

        // The line break ends what a full disk or a power cut may have left of a line.
        let start = match file.metadata()?.len() {
            0 => header(),
            _ => "\n".to_owned(),
        };
        file.write_all([start, text_of(entries)].concat().as_bytes())
    }

    pub fn sync(&self) -> io::Result<()> {
        File::open(self.path())?.sync_data()?;
        sync_dir(&self.dir)
    }

    /// Leaves only `entries` in it.
    pub fn replace(&self, entries: &[Written]) -> io::Result<()> {
        if entries.is_empty() {
            return match fs::remove_file(self.path()) {
                Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
                _ => Ok(()),
            };
        }

        let draft = lines::draft(&self.dir, &[header(), text_of(entries)].concat())?;
        draft.persist(self.path())?;
        Ok(())
    }

    /// Adds its entries to `log`, which is in the order of ids. Returns those that were news.
    pub(super) fn replay(&self, log: &mut Vec<Written>) -> Result<Vec<Written>, StoreError> {
        let bytes = lines::read(&self.path())?.unwrap_or_default();
        let mut news = Vec::new();

        for line in lines::parse(&bytes).flatten() {
            check_format(line)?;
            let Some(entry) = entry_of(line) else {
                continue;
            };

            match log.binary_search_by_key(&entry.id, |known| known.id) {
                Ok(index) if log[index].state != WriteState::Pending => continue,
                Ok(index) => log[index] = entry.clone(),
                Err(index) => log.insert(index, entry.clone()),
            }
            news.push(entry);
        }

        Ok(news)
    }

    fn path(&self) -> PathBuf {
        self.dir.join(FILE)
    }
}

fn header() -> String {
    lines::line(&format!("{HEADER}{FORMAT}"))
}

fn check_format(line: &str) -> Result<(), StoreError> {
    let found = line.strip_prefix(HEADER).and_then(|text| text.parse().ok());

    match found {
        Some(found) if found > FORMAT => Err(StoreError::Newer {
            found,
            latest: FORMAT,
        }),
        _ => Ok(()),
    }
}

fn text_of(entries: &[Written]) -> String {
    let line = |entry: &Written| {
        let record = format::write_written(entry);
        lines::line(&format!("{} {record}", entry.id.0))
    };

    entries.iter().map(line).collect()
}

fn entry_of(line: &str) -> Option<Written> {
    let (id, record) = line.split_once(' ')?;
    format::read_written(id, record).ok()
}
