//! What a state folder holds, put together from the database, the second copy and the journal.
//! Nothing is written for it, so `run`, `plan`, `doctor` and `backup` all see the same.

use std::collections::BTreeSet;
use std::path::Path;

use super::error::{Damage, StoreError};
use super::journal::Journal;
use super::mending::{Mended, Verdict, mend};
use super::rows::{Key, Replica, Rows, Sealed, Table};
use super::salvage::{Salvaged, Sharing};
use super::second_copy::{self, SecondCopy};
use super::state_dir::INSTALL_ID;
use super::{database, format, logic_format};
use crate::identity::TwinId;
use crate::twins::{Hold, Stored, WriteLog};

pub(super) const FILE: &str = "twinbridge.db";
/// More than a twin can change between two batches. After a kill its version skips this far, so
/// that no version is seen twice.
pub(super) const VERSION_SKIP: u64 = 1_000_000;

pub struct Contents {
    pub stored: Stored,
    pub(super) sealed: Sealed,
    /// Those of the other tables.
    pub(super) rows: Rows,
    pub(super) database: Condition,
    /// Whether the twins' versions are the last that were used.
    pub(super) was_stopped_cleanly: bool,
    /// Those of the files that were found.
    pub(super) lineages: BTreeSet<u64>,
    /// Whether something that a caller had set may be lost, and this is the first to know.
    pub(super) has_losses: bool,
    /// What is wrong with the files, in words.
    findings: Vec<String>,
}

/// Of `twinbridge.db`.
pub(super) enum Condition {
    /// No gateway has stored anything in the folder yet.
    New,
    Sound,
    Damaged(Damage),
}

impl Contents {
    pub fn read(dir: &Path) -> Result<Self, StoreError> {
        Self::read_with(dir, Sharing::Alone)
    }

    /// For when a gateway is writing to the folder.
    pub fn read_beside_gateway(dir: &Path) -> Result<Self, StoreError> {
        Self::read_with(dir, Sharing::BesideGateway)
    }

    pub(super) fn read_with(dir: &Path, sharing: Sharing) -> Result<Self, StoreError> {
        let path = dir.join(FILE);
        let database = Salvaged::read(&path, sharing)?;
        let copy = SecondCopy::read(dir)?;

        // The install's id is stored only once there is a store.
        if !database::exists(&path) && copy.is_none() && !dir.join(INSTALL_ID).exists() {
            return Self::of_new_folder(dir);
        }

        let mut findings = compare(&database, copy.as_ref());
        let copy = copy.unwrap_or_default();
        let mut mended = mend(&database.sealed, &copy);

        // Only a clean stop takes the write-ahead log away. Without it the database may be behind,
        // and only the second copy could tell.
        let is_sound = database.damage.is_none() && !database.is_format_1;
        let has_lost_log = is_sound && !database.was_stopped_cleanly && !database::has_log(&path);
        if has_lost_log && copy.seal.is_none() {
            findings.push(format!("{FILE}-wal is missing"));
            mended.verdict = Verdict::Unknown;
        }

        let seals = [database.sealed.seal, copy.seal].into_iter().flatten();
        let lineages = seals.map(|seal| seal.lineage).collect();

        let mut contents = Self::assemble(database, mended, findings)?;
        contents.lineages = lineages;
        contents.add_journal(dir)?;
        Ok(contents)
    }

    /// Of a backup, which has no second copy. It begins a lineage, and is refused if it is damaged.
    pub(super) fn of_backup(path: &Path) -> Result<Self, StoreError> {
        let mut database = Salvaged::read(path, Sharing::Alone)?;
        let rows = std::mem::take(&mut database.sealed.rows);

        let contents = Self::assemble(database, without_losses(rows), Vec::new())?;
        match contents.database {
            Condition::Damaged(damage) => Err(damage.into()),
            _ => Ok(contents),
        }
    }

    fn of_new_folder(dir: &Path) -> Result<Self, StoreError> {
        let nothing = without_losses(Rows::new());

        let mut contents = Self::assemble(Salvaged::default(), nothing, Vec::new())?;
        contents.database = Condition::New;
        contents.was_stopped_cleanly = true;
        contents.add_journal(dir)?;
        Ok(contents)
    }

    fn assemble(
        mut database: Salvaged,
        mut mended: Mended,
        mut findings: Vec<String>,
    ) -> Result<Self, StoreError> {
        let mut stored = Stored::default();
        let unparsed = parse(&mut mended.rows, &mut stored);
        let others = parse(&mut database.rows, &mut stored);
        stored.writes.sort_by_key(|written| written.id);

        if let Some(key) = unparsed.first().or(others.first()) {
            let table = key.table.name();
            database.note(Damage::Row { table });
        }
        if let Some(damage) = &database.damage {
            findings.insert(0, damage_of_database(damage));
        }

        let is_current =
            matches!(mended.verdict, Verdict::Whole(seal) if Some(seal) == database.sealed.seal);
        let was_stopped_cleanly =
            database.was_stopped_cleanly && database.damage.is_none() && is_current;
        if !was_stopped_cleanly {
            skip_versions(&mut stored);
        }

        stored.may_lack_twins = database.damage.is_some() || !is_current;

        // Format 1 has no lineage to go on with.
        let is_as_sealed = unparsed.is_empty() && !database.is_format_1;
        let has_losses = hold_what_is_lost(&mended.verdict, &unparsed, &mut stored.hold);
        if stored.hold.is_in_force() && has_losses {
            let hold = format::write_hold(&stored.hold);
            mended.rows.insert(Key::of_hold(), hold);
        }

        let sealed = match mended.verdict {
            Verdict::Whole(seal) if is_as_sealed => Sealed {
                rows: mended.rows,
                seal,
            },
            _ => Sealed::new(mended.rows)?,
        };

        Ok(Self {
            stored,
            sealed,
            rows: database.rows,
            database: database.damage.map_or(Condition::Sound, Condition::Damaged),
            was_stopped_cleanly,
            lineages: BTreeSet::new(),
            has_losses,
            findings,
        })
    }

    fn add_journal(&mut self, dir: &Path) -> Result<(), StoreError> {
        let writes = &mut self.stored.writes;

        for written in Journal::new(dir).replay(writes)? {
            let key = Key::new(Table::Writes, written.id.0);
            self.rows.insert(key, format::write_written(&written));
        }

        writes.drain(..writes.len().saturating_sub(WriteLog::KEPT));
        Ok(())
    }

    /// What is wrong with the folder, and what that costs. `None` if all is well.
    pub fn damage(&self) -> Option<String> {
        let cost = if self.has_losses {
            "Values that callers had set may be lost"
        } else {
            "Nothing that callers have set is lost"
        };

        match self.findings.as_slice() {
            [] if self.has_losses => Some(format!(
                "{FILE} and {} are not of the same gateway. {cost}",
                second_copy::FILE
            )),
            [] => None,
            findings => Some(format!("{}. {cost}", findings.join("; "))),
        }
    }
}

fn without_losses(rows: Rows) -> Mended {
    Mended {
        rows,
        verdict: Verdict::Lost(BTreeSet::new()),
    }
}

pub(super) fn damage_of_database(damage: &Damage) -> String {
    // SQLite's words may quote the damaged bytes.
    let why = damage.to_string().replace(char::is_control, " ");
    format!("{FILE} could not be read whole ({why})")
}

/// Tells of a second copy that is missing or damaged, and of a file that is behind the other.
fn compare(database: &Salvaged, copy: Option<&Replica>) -> Vec<String> {
    let name = format!("the second copy of overrides, {},", second_copy::FILE);

    let copy = match copy {
        None if database.is_format_1 => return Vec::new(),
        None => return vec![format!("{name} is missing")],
        Some(copy) if !copy.is_whole() => return vec![format!("{name} is damaged")],
        Some(copy) => copy,
    };
    let (Some(first), Some(second)) = (database.sealed.seal, copy.seal) else {
        return Vec::new();
    };

    // A change reaches the second copy first, so a kill can leave that ahead by one.
    let lead = u64::from(!database.was_stopped_cleanly);
    if first.lineage != second.lineage {
        Vec::new()
    } else if second.generation > first.generation.saturating_add(lead) {
        vec![format!("{FILE} lacks its newest changes")]
    } else if first.generation > second.generation {
        vec![format!("{name} lacks its newest changes")]
    } else {
        Vec::new()
    }
}

/// Adds the rows to `stored`. Those that are no records of their table are removed, and returned.
fn parse(rows: &mut Rows, stored: &mut Stored) -> Vec<Key> {
    let unparsed = rows.extract_if(.., |key, record| parse_row(key, record, stored).is_err());
    unparsed.map(|(key, _)| key).collect()
}

fn parse_row(key: &Key, record: &str, stored: &mut Stored) -> serde_json::Result<()> {
    let id = &key.id;

    match key.table {
        Table::Twins => stored.records.push(format::read_record(id, record)?),
        Table::Overrides => stored.overrides.push(format::read_overrides(id, record)?),
        Table::Registrations => stored
            .registrations
            .push(format::read_registration(id, record)?),
        Table::Reports => stored.reports.push(format::read_report(id, record)?),
        Table::Writes => stored.writes.push(format::read_written(id, record)?),
        Table::Holds => stored.hold = format::read_hold(record)?,
        Table::Logic => stored.logic.push(logic_format::read(id, record)?),
    }

    Ok(())
}

/// Returns whether anything is lost.
fn hold_what_is_lost(verdict: &Verdict, unparsed: &[Key], hold: &mut Hold) -> bool {
    let mut lost: Vec<&Key> = unparsed.iter().collect();

    match verdict {
        Verdict::Whole(_) => {}
        Verdict::Lost(keys) => lost.extend(keys),
        Verdict::Unknown => {
            *hold = Hold::of_all();
            return true;
        }
    }

    for key in &lost {
        match key.table {
            Table::Overrides => hold.add(TwinId::from_any(&key.id)),
            Table::Holds => *hold = Hold::of_all(),
            // The gateway writes nothing to an app's twin, so there is nothing to hold.
            _ => {}
        }
    }

    !lost.is_empty()
}

fn skip_versions(stored: &mut Stored) {
    for record in &mut stored.records {
        record.version = record.version.saturating_add(VERSION_SKIP);
    }
    for (_, reported) in &mut stored.reports {
        reported.version = reported.version.saturating_add(VERSION_SKIP);
    }
}
