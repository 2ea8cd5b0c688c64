//! Backups: a zip of the store, the token and the install's id. The uplink's queue and counters are
//! left out, since bringing back old ones would send readings twice and repeat numbers.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Read};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rusqlite::{Connection, OpenFlags};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::state_dir::{INSTALL, TOKEN, hand_over};
use super::{FILE, StateDir, Store, StoreError, database, sequences};

/// In the state folder, from when a backup was checked until it has taken the store's place.
const STAGED: &str = "restore";
/// Each with the most bytes that it may unpack to. The store is last, so it marks the others as
/// done.
const PARTS: [(&str, u64); 3] = [(TOKEN, 4096), (INSTALL, 4096), (FILE, 4 << 30)];

fn beside(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// A gateway may be running. Only the owner can read the result.
pub fn write(dir: &Path, to: &Path) -> Result<(), StoreError> {
    if fs::symlink_metadata(to).is_ok_and(|old| !old.is_file())
        || beside(to).canonicalize()? == dir.canonicalize()?
    {
        return Err(io::Error::other("name an ordinary file outside the state folder").into());
    }
    let scratch = tempfile::tempdir_in(beside(to))?;
    let store = Connection::open_with_flags(dir.join(FILE), OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    store.execute(
        "VACUUM INTO ?",
        [scratch.path().join(FILE).to_string_lossy()],
    )?;
    let mut zip = ZipWriter::new(tempfile::NamedTempFile::new_in(beside(to))?);
    for (name, _) in PARTS {
        let path = if name == FILE { scratch.path() } else { dir }.join(name);
        if path.exists() {
            zip.start_file(name, SimpleFileOptions::default().unix_permissions(0o600))
                .map_err(io::Error::other)?;
            io::copy(&mut File::open(path)?, &mut zip)?;
        }
    }
    let file = zip.finish().map_err(io::Error::other)?;
    file.as_file().sync_all()?;
    file.persist(to).map_err(|error| error.error)?;
    Ok(File::open(beside(to))?.sync_all()?)
}

/// Unpacks and checks a backup, and leaves it for [`take_staged`]. A bad one changes nothing.
pub fn stage(dir: &Path, from: &Path) -> Result<(), StoreError> {
    let damaged = |error: &dyn std::fmt::Display| StoreError::Damaged(error.to_string());
    let mut zip = ZipArchive::new(File::open(from)?).map_err(|error| damaged(&error))?;
    DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
    let scratch = tempfile::tempdir_in(dir)?;
    for (name, most) in PARTS {
        match zip.by_name(name) {
            Ok(part) => {
                let mut file = File::options()
                    .write(true)
                    .create_new(true)
                    .mode(0o600)
                    .open(scratch.path().join(name))?;
                if io::copy(&mut part.take(most), &mut file).map_err(|error| damaged(&error))?
                    == most
                {
                    return Err(damaged(&format!("{name} is too large")));
                }
                file.sync_all()?;
            }
            Err(_) if name != FILE => {}
            Err(_) => return Err(damaged(&format!("it holds no {FILE}"))),
        }
    }
    // Opening would make a new store of it.
    if database::format(&Connection::open(scratch.path().join(FILE))?)? == 0 {
        return Err(damaged(&format!("its {FILE} is no store")));
    }
    let (mut store, _) = Store::open_file(&scratch.path().join(FILE))?;
    // As after a kill, so that the twins' versions skip those that were used since the backup.
    store.save(&Default::default(), true)?;
    drop(store);
    fs::read_dir(scratch.path())?.try_for_each(|entry| hand_over(&entry?.path(), dir))?;
    hand_over(scratch.path(), dir)?;
    unstage(dir)?;
    fs::rename(scratch.keep(), dir.join(STAGED))?;
    Ok(File::open(dir)?.sync_all()?)
}

pub fn unstage(dir: &Path) -> io::Result<()> {
    if dir.join(STAGED).exists() {
        fs::remove_dir_all(dir.join(STAGED))
    } else {
        Ok(())
    }
}

pub fn is_staged(dir: &Path) -> bool {
    dir.join(STAGED).join(FILE).exists()
}

/// Puts a staged backup in place. After a power cut it carries on. Returns where the old store is
/// now.
pub fn take_staged(state: &StateDir) -> io::Result<Option<PathBuf>> {
    let (dir, staged) = (state.path(), state.path().join(STAGED));
    if !is_staged(dir) {
        return Ok(None);
    }
    // On a new box. Empty counters are taken for damaged ones, and go on from a number that was
    // never used.
    if File::create_new(dir.join(sequences::FILE)).is_ok() {
        hand_over(&dir.join(sequences::FILE), dir)?;
    }
    let old = database::parts(&dir.join(FILE))
        .any(|part| part.exists())
        .then(|| database::set_aside(&dir.join(FILE), "replaced"))
        .transpose()?;
    PARTS
        .iter()
        .filter(|(name, _)| staged.join(name).exists())
        .try_for_each(|(name, _)| fs::rename(staged.join(name), dir.join(name)))?;
    File::open(dir)?.sync_all()?;
    fs::remove_dir_all(staged).map(|()| old)
}
