//! The store of twins with their last values, overrides, apps' twins and the log of writes.
//!
//! Reading and writing are apart. What the folder holds is read first, whatever the state of the
//! disk. The files are then brought in line with that, at once or when the disk next allows it.

use std::collections::BTreeSet;
use std::fs;

use rusqlite::{Connection, TransactionBehavior};

use super::contents::{Condition, Contents, FILE, damage_of_database};
use super::error::{Damage, StoreError};
use super::journal::Journal;
use super::rows::{Changes, Key, Sealed, Table};
use super::second_copy::SecondCopy;
use super::state_dir::{StateDir, sync_dir};
use super::tables::{self, Filling, RunState};
use super::{database, format, logic_format};
use crate::identity::TwinId;
use crate::twins::{Batch, Overrides, Stored, Update};

/// A database that is being made to take the place of a damaged one.
const DRAFT: &str = "twinbridge-draft.db";

/// Writes the rows of a transaction that are not under the seal.
type Unsealed<'a> = &'a dyn Fn(&Connection) -> rusqlite::Result<()>;

pub struct Store {
    dir: StateDir,
    /// `None` until the files hold `sealed`, and after a failure that a new connection may mend.
    connection: Option<Connection>,
    copy: SecondCopy,
    /// As it was last acknowledged. This is what the files are mended from while the gateway runs.
    sealed: Sealed,
    /// Its own, and those of the files that it was read from. Any other file is not overwritten.
    lineages: BTreeSet<u64>,
    /// As the database has it, or is to have it.
    state: RunState,
    is_failing: bool,
    damage: Option<String>,
    pub journal: Journal,
}

impl Store {
    /// It fails only if the files may not be read, or have a newer format. A disk that cannot be
    /// written shows when something is saved.
    pub fn open_in(dir: StateDir) -> Result<(Self, Stored), StoreError> {
        let mut contents = Contents::read(dir.path())?;
        let stored = std::mem::take(&mut contents.stored);

        let mut store = Self {
            connection: None,
            copy: SecondCopy::new(dir.path()),
            sealed: contents.sealed.clone(),
            lineages: contents.lineages.clone(),
            state: if contents.was_stopped_cleanly {
                RunState::Stopped
            } else {
                RunState::Running
            },
            is_failing: false,
            damage: contents.damage(),
            journal: Journal::new(dir.path()),
            dir,
        };
        store.lineages.insert(store.sealed.seal.lineage);

        if contents.has_losses {
            // It may hold more than could be read of it. There may be none, or no room for a name.
            let _ = store.copy.keep_aside();
        }
        store.connection = store.connect(contents).ok();

        Ok((store, stored))
    }

    #[cfg(test)]
    pub fn open(dir: &std::path::Path) -> Result<(Self, Stored), StoreError> {
        Self::open_in(StateDir::unlocked(dir))
    }

    /// What was found wrong with the files since the start, and what became of them.
    pub fn damage(&self) -> Option<&str> {
        self.damage.as_deref()
    }

    pub fn save(&mut self, batch: &Batch, state: RunState) -> Result<(), StoreError> {
        let mut changes = Changes::new();
        for (id, overrides) in &batch.overrides {
            set_overrides(&mut changes, id, overrides);
        }
        if let Some(hold) = &batch.hold {
            let record = hold.is_in_force().then(|| format::write_hold(hold));
            changes.insert(Key::of_hold(), record);
        }

        let old_state = self.state;
        self.write(changes, &|connection| {
            write_batch(connection, batch)?;
            tables::set_state(connection, state)
        })?;
        self.state = state;

        // The file itself must tell of a run, or the loss of its write-ahead log would not show.
        if let Some(connection) = &self.connection
            && state != old_state
        {
            let _ = tables::fold_log(connection);
        }

        self.dir.write_unwritten()
    }

    pub fn save_update(&mut self, update: &Update) -> Result<(), StoreError> {
        let mut changes = Changes::new();
        let mut removed = Vec::new();
        add_update(update, &mut changes, &mut removed);

        self.write(changes, &|connection| {
            for key in &removed {
                tables::delete(connection, key)?;
            }
            Ok(())
        })
    }

    /// One transaction. A database that turns out to be damaged is made anew for it.
    fn write(&mut self, mut changes: Changes, unsealed: Unsealed) -> Result<(), StoreError> {
        changes.retain(|key, record| self.sealed.rows.get(key) != record.as_ref());

        let result = match self.try_write(&changes, unsealed, None) {
            Err(StoreError::Sqlite(cause)) if database::is_fault_of_file(&cause) => {
                self.try_write(&changes, unsealed, Some(Damage::Unreadable { cause }))
            }
            result => result,
        };

        self.is_failing = result.is_err();
        result
    }

    fn try_write(
        &mut self,
        changes: &Changes,
        unsealed: Unsealed,
        damage: Option<Damage>,
    ) -> Result<(), StoreError> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.reconnect(damage)?,
        };

        let result = self.commit(&mut connection, changes, unsealed);
        if result.as_ref().err().is_none_or(StoreError::is_passing) {
            self.connection = Some(connection);
        }
        result
    }

    /// The second copy is written first, so it is never behind.
    fn commit(
        &mut self,
        connection: &mut Connection,
        changes: &Changes,
        unsealed: Unsealed,
    ) -> Result<(), StoreError> {
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        unsealed(&transaction)?;

        // Or a batch with nothing in it would pass for a sign that the disk is back.
        if self.is_failing {
            tables::touch(&transaction)?;
        }
        if changes.is_empty() {
            return Ok(transaction.commit()?);
        }

        for (key, record) in changes {
            match record {
                Some(record) => tables::put(&transaction, key, record)?,
                None => tables::delete(&transaction, key)?,
            }
        }
        tables::set_seal(&transaction, self.sealed.seal_after(changes))?;

        let appended = self.copy.append(&self.sealed, changes)?;
        if let Err(error) = transaction.commit() {
            self.copy.take_back(appended);
            return Err(error.into());
        }

        self.copy.confirm(appended);
        self.sealed.apply(changes);
        Ok(())
    }

    fn reconnect(&mut self, damage: Option<Damage>) -> Result<Connection, StoreError> {
        let mut contents = Contents::read(self.dir.path())?;
        if !contents.lineages.is_subset(&self.lineages) {
            return Err(StoreError::Replaced);
        }

        if let Some(damage) = damage {
            contents.database = Condition::Damaged(damage);
        }
        self.connect(contents)
    }

    /// Makes both files hold what is sealed, and the database the other rows of `contents`.
    fn connect(&mut self, contents: Contents) -> Result<Connection, StoreError> {
        self.dir.claim()?;
        self.copy.rewrite(&self.sealed)?;

        let path = self.dir.path().join(FILE);
        let filling = Filling {
            sealed: &self.sealed,
            rows: &contents.rows,
            state: self.state,
        };

        let damage = match contents.database {
            Condition::New => None,
            Condition::Damaged(damage) => Some(damage),
            Condition::Sound => match tables::open(&path, filling) {
                Err(StoreError::Sqlite(cause)) if database::is_fault_of_file(&cause) => {
                    Some(Damage::Unreadable { cause })
                }
                opened => return opened,
            },
        };

        // The old file stays in place until the new one is whole.
        let draft = self.dir.path().join(DRAFT);
        tables::create(&draft, filling)?;

        if let Some(damage) = damage {
            let told = self
                .damage
                .get_or_insert_with(|| damage_of_database(&damage));

            if database::exists(&path) {
                let aside = database::set_aside(&path, "damaged")?;
                *told += &format!(". The damaged file is kept as {}", aside.display());
            }
        }
        fs::rename(draft, &path)?;
        sync_dir(self.dir.path())?;

        database::connect(&path, format::MIGRATIONS)
    }
}

/// `removed` takes the rows that go and are not under the seal.
fn add_update(update: &Update, changes: &mut Changes, removed: &mut Vec<Key>) {
    match update {
        Update::Overrides { id, overrides, .. } => set_overrides(changes, id, overrides),
        Update::Registration(key, registration) => {
            let id = format::write_key(key);
            let record = registration.as_ref().map(format::write_registration);

            if record.is_none() {
                removed.push(Key::new(Table::Reports, &id));
            }
            changes.insert(Key::new(Table::Registrations, id), record);
        }
        Update::Forget(id) => {
            removed.push(Key::new(Table::Twins, id));
            changes.insert(Key::new(Table::Overrides, id), None);
        }
        Update::Remote(..) => {}
        Update::Several(updates) => {
            for update in updates {
                add_update(update, changes, removed);
            }
        }
    }
}

fn set_overrides(changes: &mut Changes, id: &TwinId, overrides: &Overrides) {
    let record = (!overrides.is_empty()).then(|| format::write_overrides(overrides));
    changes.insert(Key::new(Table::Overrides, id), record);
}

fn write_batch(connection: &Connection, batch: &Batch) -> rusqlite::Result<()> {
    for id in &batch.removed {
        tables::delete(connection, &Key::new(Table::Twins, id))?;
    }
    for record in &batch.records {
        let key = Key::new(Table::Twins, &record.id);
        tables::put(connection, &key, &format::write_record(record))?;
    }
    for (app, reported) in &batch.reports {
        let key = Key::new(Table::Reports, format::write_key(app));
        tables::put(connection, &key, &format::write_report(reported))?;
    }
    for (key, row) in &batch.logic {
        let key = Key::new(Table::Logic, logic_format::write_key(key));
        match row {
            Some(row) => tables::put(connection, &key, &logic_format::write(row))?,
            None => tables::delete(connection, &key)?,
        }
    }
    for written in &batch.writes {
        let key = Key::new(Table::Writes, written.id.0);
        tables::put(connection, &key, &format::write_written(written))?;
    }

    tables::trim_writes(connection)
}
