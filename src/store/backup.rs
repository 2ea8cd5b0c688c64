//! Backups: a zip of the store, the token, the install's id and, on request, history. The uplink's
//! queue and counters are left out, since old ones would send readings twice and repeat numbers.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::contents::{Condition, Contents, FILE as STORE};
use super::error::{Damage, StoreError};
use super::journal::Journal;
use super::salvage::Sharing;
use super::second_copy::{self, SecondCopy};
use super::state_dir::{self, INSTALL_ID, StateDir, TOKEN, hand_over, sync_dir};
use super::tables::{self, Filling, RunState};
use super::{HISTORY_FILE, database, sequences};

/// A folder in the state folder. It holds a checked backup until that has taken the store's place.
const STAGED: &str = "restore";

/// Where a restore leaves the history that it replaces. Only the last is kept.
const REPLACED_HISTORY: &str = "history-replaced.db";

/// What a backup holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    State,
    StateAndHistory,
}

/// One file of a backup.
struct Part {
    name: &'static str,
    /// A part that unpacks to this size or more is refused.
    max_bytes: u64,
}

/// The store is put in place last, so a staged store means that a restore is not finished.
const PARTS: [Part; 4] = [
    Part {
        name: HISTORY_FILE,
        max_bytes: 1 << 40,
    },
    Part {
        name: TOKEN,
        max_bytes: 4096,
    },
    Part {
        name: INSTALL_ID,
        max_bytes: 4096,
    },
    Part {
        name: STORE,
        max_bytes: 4 << 30,
    },
];

/// Backs up the state folder `dir`, on which a gateway may be running. Only the owner can read the
/// result.
pub fn write(dir: &Path, to: &Path, scope: Scope) -> Result<(), StoreError> {
    let folder = folder_of(to);
    let is_special = fs::symlink_metadata(to).is_ok_and(|old| !old.is_file());
    if is_special || folder.canonicalize()? == dir.canonicalize()? {
        return Err(StoreError::BackupPath);
    }

    let contents = Contents::read_with(dir, Sharing::BesideGateway)?;
    if matches!(contents.database, Condition::New) {
        return Err(StoreError::NothingStored);
    }
    if contents.has_losses {
        let damage = contents.damage().unwrap_or_default();
        return Err(StoreError::Incomplete { damage });
    }

    let scratch = tempfile::tempdir_in(folder)?;
    create_store(&scratch.path().join(STORE), &contents)?;
    if scope == Scope::StateAndHistory {
        copy_history(dir, scratch.path()).map_err(|source| StoreError::History { source })?;
    }

    let file = pack(dir, scratch.path(), NamedTempFile::new_in(folder)?)?;
    file.as_file().sync_all()?;
    file.persist(to).map_err(|failed| failed.error)?;

    Ok(sync_dir(folder)?)
}

/// The copy is of one moment, also while a gateway writes.
fn copy_history(dir: &Path, into: &Path) -> rusqlite::Result<()> {
    let path = dir.join(HISTORY_FILE);

    if path.exists() {
        let copy = std::path::absolute(into.join(HISTORY_FILE)).unwrap_or_default();
        database::open_read_only(&path)?.execute("VACUUM INTO ?", [copy.to_string_lossy()])?;
    }
    Ok(())
}

fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(parent) if !parent.as_os_str().is_empty() => parent,
        _ => Path::new("."),
    }
}

/// Zips the parts in `dir` into `file`, with those in `snapshots` in place of the live databases.
fn pack(dir: &Path, snapshots: &Path, file: NamedTempFile) -> io::Result<NamedTempFile> {
    let options = SimpleFileOptions::default().unix_permissions(0o600);
    let mut zip = ZipWriter::new(file);

    for Part { name, .. } in PARTS {
        let path = match name {
            STORE | HISTORY_FILE => snapshots.join(name),
            _ => dir.join(name),
        };

        if path.exists() {
            let options = options.large_file(path.metadata()?.len() >= 2 << 30);
            zip.start_file(name, options).map_err(io::Error::other)?;
            io::copy(&mut File::open(path)?, &mut zip)?;
        }
    }

    zip.finish().map_err(io::Error::other)
}

/// Unpacks and checks a backup, and leaves it for [`take_staged`]. A bad one changes nothing.
pub fn stage(dir: &Path, from: &Path) -> Result<(), StoreError> {
    let mut zip = ZipArchive::new(File::open(from)?).map_err(|cause| Damage::Archive { cause })?;
    state_dir::create(dir)?;

    let scratch = tempfile::tempdir_in(dir)?;
    for part in &PARTS {
        unpack(&mut zip, part, scratch.path())?;
    }
    prepare_store(scratch.path())?;

    for entry in fs::read_dir(scratch.path())? {
        hand_over(&entry?.path(), dir)?;
    }
    hand_over(scratch.path(), dir)?;

    unstage(dir)?;
    fs::rename(scratch.keep(), dir.join(STAGED))?;
    Ok(sync_dir(dir)?)
}

/// Any part but the store may be missing.
fn unpack(zip: &mut ZipArchive<File>, part: &Part, into: &Path) -> Result<(), StoreError> {
    let Part { name, max_bytes } = *part;
    let packed = match zip.by_name(name) {
        Ok(packed) => packed,
        Err(_) if name == STORE => return Err(Damage::PartMissing { name }.into()),
        Err(_) => return Ok(()),
    };

    let mut file = File::options()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(into.join(name))?;

    let bytes = io::copy(&mut packed.take(max_bytes), &mut file)
        .map_err(|cause| Damage::Unpacking { cause })?;
    if bytes == max_bytes {
        return Err(Damage::PartTooLarge { name }.into());
    }

    Ok(file.sync_all()?)
}

/// Checks an unpacked store, and makes its second copy.
fn prepare_store(dir: &Path) -> Result<(), StoreError> {
    let path = dir.join(STORE);
    let contents = Contents::of_backup(&path)?;

    create_store(&path, &contents)?;
    Ok(SecondCopy::new(dir).rewrite(&contents.sealed)?)
}

/// It is marked as left by a kill, so that the twins' versions skip those used since the backup.
fn create_store(path: &Path, contents: &Contents) -> Result<(), StoreError> {
    let filling = Filling {
        sealed: &contents.sealed,
        rows: &contents.rows,
        state: RunState::Running,
    };

    tables::create(path, filling)
}

pub fn unstage(dir: &Path) -> io::Result<()> {
    let staged = dir.join(STAGED);

    if staged.exists() {
        fs::remove_dir_all(staged)?;
    }
    Ok(())
}

pub fn is_staged(dir: &Path) -> bool {
    dir.join(STAGED).join(STORE).exists()
}

/// Puts a staged backup in place, or goes on with that after a power cut. Returns where the old
/// store is now.
pub fn take_staged(state: &StateDir) -> io::Result<Option<PathBuf>> {
    let dir = state.path();
    if !is_staged(dir) {
        return Ok(None);
    }

    // A new box has no counters. An empty file counts as damaged, so they go on from a number that
    // was never used.
    let counters = dir.join(sequences::FILE);
    let created = File::create_new(&counters);
    if created.is_ok() {
        hand_over(&counters, dir)?;
    }

    let store = dir.join(STORE);
    let old_store = if database::exists(&store) {
        Some(database::set_aside(&store, "replaced")?)
    } else {
        None
    };

    // Its entries belong to the old store's log.
    Journal::new(dir).replace(&[])?;

    let staged = dir.join(STAGED);
    if staged.join(HISTORY_FILE).exists() && database::exists(&dir.join(HISTORY_FILE)) {
        database::move_over(&dir.join(HISTORY_FILE), &dir.join(REPLACED_HISTORY))?;
    }

    let names = PARTS.iter().map(|part| part.name);
    for name in [second_copy::FILE].into_iter().chain(names) {
        if staged.join(name).exists() {
            fs::rename(staged.join(name), dir.join(name))?;
        }
    }
    sync_dir(dir)?;

    fs::remove_dir_all(staged)?;
    Ok(old_store)
}
