//! The one writer of `history.db`. It opens the file when it needs it, and replaces one that is
//! damaged.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::append::{Appender, MAX_SERIES};
use super::retention::Room;
use super::rows::{note, set_note};
use super::upkeep::{Upkeep, compact};
use super::{DAMAGED_FILE, OpenFile, SIMULATED_UNTIL, number, open_to_write};
use crate::history::batch::Batch;
use crate::history::codec::bytes::Deflater;
use crate::history::error::HistoryError;
use crate::history::sample::Millis;
use crate::site::HistorySettings;
use crate::store::{HISTORY_FILE, database};

const EXPIRE_EVERY: Millis = 3600 * 1000;

/// How much history there is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Extent {
    pub bytes: u64,
    pub since: Option<Millis>,
    pub raw_since: Option<Millis>,
    pub simulated_until: Option<Millis>,
    /// What was found damaged since the start, and what is being left out.
    pub warnings: Vec<String>,
}

pub struct Writer {
    dir: PathBuf,
    pub settings: HistorySettings,
    is_stopping: Arc<AtomicBool>,
    file: Option<OpenFile>,
    deflater: Option<Deflater>,
    expired_at: Option<Millis>,
    damage: Option<String>,
    has_lost_file: bool,
}

impl Writer {
    /// Setting `is_stopping` cuts [`Self::maintain`] short, which loses nothing.
    pub fn new(dir: &Path, settings: HistorySettings, is_stopping: Arc<AtomicBool>) -> Self {
        Self {
            dir: dir.to_owned(),
            settings,
            is_stopping,
            file: None,
            deflater: None,
            expired_at: None,
            damage: None,
            has_lost_file: false,
        }
    }

    pub fn append(&mut self, batch: &Batch) -> Result<(), HistoryError> {
        if Room::of(&self.dir)?.is_critical() {
            return Err(HistoryError::NoRoom);
        }

        let mut deflater = self.deflater.take().unwrap_or_default();
        let appended = self.with_file(|file| {
            let transaction = file.connection.transaction()?;
            file.appender.append(&transaction, batch, &mut deflater)?;
            Ok(transaction.commit()?)
        });

        self.deflater = Some(deflater);
        appended
    }

    /// Seals, rolls up and deletes, as far as each is due.
    pub fn maintain(&mut self, now: Millis) -> Result<(), HistoryError> {
        let is_expiry_due = self
            .expired_at
            .is_none_or(|last| (now - last).abs() >= EXPIRE_EVERY);
        let upkeep = Upkeep {
            dir: self.dir.clone(),
            settings: self.settings.clone(),
            is_stopping: self.is_stopping.clone(),
            now,
        };

        self.with_file(|file| upkeep.run(file, is_expiry_due))?;
        if is_expiry_due {
            self.expired_at = Some(now);
        }
        Ok(())
    }

    /// Whether the file has been replaced by an empty one since this was last asked. That one does
    /// not know the values which have not changed since.
    pub fn take_loss(&mut self) -> bool {
        std::mem::take(&mut self.has_lost_file)
    }

    pub fn mark_simulated(&mut self, until: Millis) -> Result<(), HistoryError> {
        self.with_file(|file| Ok(set_note(&file.connection, SIMULATED_UNTIL, until)?))
    }

    pub fn extent(&mut self) -> Result<Extent, HistoryError> {
        let mut extent = self.with_file(|file| {
            let connection = &file.connection;
            let first = |table: &str| {
                let query = format!("SELECT begins FROM {table} ORDER BY rowid LIMIT 1");
                number(connection, &query)
            };

            let raw_since = first("blocks")?.or(first("batches")?);
            let refusal = format!("there are {MAX_SERIES} series, so further ones are not stored");
            Ok(Extent {
                bytes: 0,
                since: first("roll_ups")?.into_iter().chain(raw_since).min(),
                raw_since,
                simulated_until: note(connection, SIMULATED_UNTIL)?,
                warnings: Vec::from_iter(file.appender.has_refused_series.then_some(refusal)),
            })
        })?;

        let files = database::files_of(&self.dir.join(HISTORY_FILE));
        let sizes = files.iter().filter_map(|file| file.metadata().ok());
        extent.bytes = sizes.map(|file| file.len()).sum();
        extent.warnings.extend(self.damage.clone());
        if Room::of(&self.dir)?.is_tight() {
            let warning = "the disk is nearly full, so old history is being deleted";
            extent.warnings.push(warning.to_owned());
        }
        Ok(extent)
    }

    /// Leaves one compact file. The next use opens it again.
    pub fn close(&mut self) {
        if let Some(mut file) = self.file.take() {
            // A file that stays larger than it need be is no fault.
            let _ = compact(&mut file);
        }
    }

    /// If the file proves damaged, `work` runs again on a new one.
    fn with_file<T>(
        &mut self,
        mut work: impl FnMut(&mut OpenFile) -> Result<T, HistoryError>,
    ) -> Result<T, HistoryError> {
        match self.attempt(&mut work) {
            Err(error) if error.is_damage() => {
                self.set_aside(&error)?;
                self.attempt(&mut work)
            }
            result => result,
        }
    }

    /// After a failure the file is closed, so that the next attempt begins afresh.
    fn attempt<T>(
        &mut self,
        work: &mut impl FnMut(&mut OpenFile) -> Result<T, HistoryError>,
    ) -> Result<T, HistoryError> {
        let path = self.dir.join(HISTORY_FILE);
        let inode = || Ok::<_, std::io::Error>(path.metadata()?.ino());

        let mut file = match self.file.take() {
            Some(file) if inode().ok() == Some(file.inode) => file,
            old => {
                self.has_lost_file |= old.is_some();
                drop(old);
                // The log of a file that has been deleted would damage a new one.
                if !path.try_exists()? {
                    database::remove(&path)?;
                }

                OpenFile {
                    connection: open_to_write(&path)?,
                    inode: inode()?,
                    appender: Appender::default(),
                }
            }
        };

        let result = work(&mut file)?;
        self.file = Some(file);
        Ok(result)
    }

    fn set_aside(&mut self, error: &HistoryError) -> Result<(), HistoryError> {
        database::move_over(&self.dir.join(HISTORY_FILE), &self.dir.join(DAMAGED_FILE))?;

        let damage = format!(
            "{HISTORY_FILE} was damaged ({error}), so history has begun anew; the old file is \
             kept as {DAMAGED_FILE}"
        );
        tracing::error!("{damage}");
        self.damage = Some(damage);
        self.has_lost_file = true;
        Ok(())
    }
}
