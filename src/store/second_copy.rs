//! `overrides`: the second copy of all that callers have set. It is plain text, so that it shares
//! no weakness with the database and its write-ahead log.
//!
//! The first line has the format and a seal. Then come the rows, one a line, and after them each
//! change since, with the seal that it led to. A change costs one line and one sync. The first line
//! is then brought up to date in place, so that a file which has lost its end shows it.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::error::StoreError;
use super::lines;
use super::rows::{Changes, Key, Replica, Seal, Sealed, Table};
use super::state_dir::sync_dir;

pub(super) const FILE: &str = "overrides";
const HEADER: &str = "twinbridge overrides, format ";
const FORMAT: usize = 1;
/// The file is written anew once its changes have outgrown its rows by this.
const SLACK_BYTES: u64 = 64 << 10;

#[derive(Serialize, Deserialize)]
struct Line<'a> {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    seal: Option<String>,
    /// Each with its table, id and record. Null deletes it.
    rows: Vec<(Table, Cow<'a, str>, Option<Cow<'a, str>>)>,
}

pub struct SecondCopy {
    dir: PathBuf,
    /// Up to the end of the last change that was confirmed.
    length: u64,
    max_length: u64,
}

/// A change that is on disk here, and not yet in the database.
pub struct Appended {
    file: File,
    bytes: u64,
    seal: Seal,
}

impl SecondCopy {
    pub fn new(dir: &Path) -> Self {
        Self {
            dir: dir.to_owned(),
            length: 0,
            max_length: 0,
        }
    }

    /// `None` if there is no such file.
    pub fn read(dir: &Path) -> Result<Option<Replica>, StoreError> {
        let Some(bytes) = lines::read(&dir.join(FILE))? else {
            return Ok(None);
        };

        let mut replica = Replica::default();
        for text in lines::parse(&bytes).flatten() {
            if let Some(header) = text.strip_prefix(HEADER) {
                replica.seal = read_header(header)?;
            } else if let Ok(line) = serde_json::from_str(text) {
                replay(line, &mut replica);
            }
        }

        Ok(Some(replica))
    }

    /// Gives the present file a second name, under which it outlasts [`Self::rewrite`].
    pub fn keep_aside(&self) -> io::Result<()> {
        let mut names = (1..).map(|count| self.dir.join(format!("damaged-{count}.{FILE}")));
        let aside = names.find(|path| !path.exists()).unwrap_or_default();

        fs::hard_link(self.path(), aside)
    }

    pub fn rewrite(&mut self, sealed: &Sealed) -> io::Result<()> {
        let mut text = header(sealed.seal);
        for (key, record) in &sealed.rows {
            text += &line(None, [(key, Some(record))]);
        }

        lines::draft(&self.dir, &text)?.persist(self.path())?;
        self.length = text.len() as u64;
        self.max_length = 2 * self.length + SLACK_BYTES;

        sync_dir(&self.dir)
    }

    /// Adds `changes` to `sealed`, which is what the file should have. [`Self::confirm`] or
    /// [`Self::take_back`] must follow.
    pub fn append(&mut self, sealed: &Sealed, changes: &Changes) -> io::Result<Appended> {
        let is_as_left = fs::metadata(self.path()).is_ok_and(|file| file.len() == self.length);
        if !is_as_left || self.length > self.max_length {
            self.rewrite(sealed)?;
        }

        let seal = sealed.seal_after(changes);
        let rows = changes.iter().map(|(key, record)| (key, record.as_ref()));
        let text = line(Some(seal), rows);
        let appended = Appended {
            file: File::options().write(true).open(self.path())?,
            bytes: text.len() as u64,
            seal,
        };

        let written = appended.file.write_all_at(text.as_bytes(), self.length);
        match written.and_then(|()| appended.file.sync_data()) {
            Ok(()) => Ok(appended),
            Err(error) => {
                self.take_back(appended);
                Err(error)
            }
        }
    }

    pub fn confirm(&mut self, appended: Appended) {
        self.length += appended.bytes;

        // The first line may lag behind the changes, so this needs no sync and may fail.
        let header = header(appended.seal);
        let _ = appended.file.write_all_at(header.as_bytes(), 0);
    }

    /// If it fails, the next change finds the file too long, and writes it anew.
    pub fn take_back(&self, appended: Appended) {
        let file = appended.file;
        let _ = file.set_len(self.length).and_then(|()| file.sync_data());
    }

    fn path(&self) -> PathBuf {
        self.dir.join(FILE)
    }
}

fn header(seal: Seal) -> String {
    lines::line(&format!("{HEADER}{FORMAT}: {seal}"))
}

fn read_header(text: &str) -> Result<Option<Seal>, StoreError> {
    let (format, seal) = text.split_once(": ").unwrap_or((text, ""));

    match format.parse() {
        Ok(found) if found > FORMAT => Err(StoreError::Newer {
            found,
            latest: FORMAT,
        }),
        _ => Ok(Seal::parse(seal)),
    }
}

fn line<'a>(
    seal: Option<Seal>,
    rows: impl IntoIterator<Item = (&'a Key, Option<&'a String>)>,
) -> String {
    let row = |(key, record): (&'a Key, Option<&'a String>)| {
        (key.table, Cow::from(&key.id), record.map(Cow::from))
    };
    let line = Line {
        seal: seal.map(|seal| seal.to_string()),
        rows: rows.into_iter().map(row).collect(),
    };

    // It has only lists and text, so it cannot fail.
    lines::line(&serde_json::to_string(&line).unwrap_or_default())
}

fn replay(line: Line, replica: &mut Replica) {
    for (table, id, record) in line.rows {
        let key = Key::new(table, id);

        match record {
            Some(record) => replica.rows.insert(key, record.into_owned()),
            None => replica.rows.remove(&key),
        };
    }

    // Without the first line nothing tells that this change is the last, so there is no seal.
    if let Some(newest) = &mut replica.seal
        && let Some(seal) = line.seal.as_deref().and_then(Seal::parse)
        && seal.generation > newest.generation
    {
        *newest = seal;
    }
}
