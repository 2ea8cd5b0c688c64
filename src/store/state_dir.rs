//! The small files beside the store, and the lock that keeps a second gateway out.

use std::collections::BTreeMap;
use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, lchown};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::error::StoreError;
use super::lines;
use crate::site::Secret;

pub(super) const TOKEN: &str = "token";
pub(super) const INSTALL_ID: &str = "install-id";
const ADDRESS: &str = "address";
const LOCK: &str = "lock";

/// The locked state folder. It is held for as long as the gateway runs.
#[derive(Clone)]
pub struct StateDir {
    path: PathBuf,
    /// Empty while the folder cannot be made.
    locks: Arc<Mutex<Vec<File>>>,
    /// The texts of small files that wait for the next batch, by name.
    unwritten: Arc<Mutex<BTreeMap<&'static str, String>>>,
}

impl StateDir {
    /// Fails with [`io::ErrorKind::WouldBlock`] if another gateway holds the folder. One that a
    /// full or read-only disk has no room for is made and locked later.
    pub fn lock(path: &Path) -> io::Result<Self> {
        let dir = Self::unlocked(path);

        match dir.claim() {
            Err(error) if !is_unwritable_disk(&error) => Err(error),
            _ => Ok(dir),
        }
    }

    pub(super) fn unlocked(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            locks: Arc::default(),
            unwritten: Arc::default(),
        }
    }

    /// Makes the folder if it is missing, and locks it if that is yet to be done.
    pub(super) fn claim(&self) -> io::Result<()> {
        create(&self.path)?;

        let mut locks = self.locks.lock();
        if locks.is_empty() {
            *locks = take_locks(&self.path)?;
        }
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The token for sites that name none.
    pub fn token(&self) -> io::Result<Secret> {
        if let Some(token) = self.read_own(TOKEN)? {
            return Ok(token);
        }

        let token = Secret::generate()?;
        if let Err(error) = self.write_or_defer(TOKEN, token.expose()) {
            tracing::warn!(
                "the token cannot be stored, so nobody can use it until the disk takes it: \
                 {error}. To get in meanwhile, set token under [http]"
            );
        }
        Ok(token)
    }

    /// Tells this install from others that have a copy of its site. A new one is stored after the
    /// first batch, so that the file is proof of a store.
    pub fn install_id(&self) -> io::Result<String> {
        if let Some(id) = self.read_own(INSTALL_ID)? {
            return Ok(id.expose().to_owned());
        }

        let id = Secret::generate()?.expose().to_owned();
        self.unwritten.lock().insert(INSTALL_ID, id.clone());
        Ok(id)
    }

    /// Lets clients find a gateway whose port the system chose.
    pub fn publish_address(&self, address: SocketAddr) -> io::Result<()> {
        let address = address.to_string();

        self.write_or_defer(ADDRESS, &address).or_else(|_| {
            // The old one would mislead, and on a full disk it makes room for the new.
            fs::remove_file(self.path.join(ADDRESS))?;
            self.write_or_defer(ADDRESS, &address)
        })
    }

    pub fn read_token(path: &Path) -> io::Result<Secret> {
        read(path, TOKEN).map(Secret::new)
    }

    pub fn read_address(path: &Path) -> Option<SocketAddr> {
        read(path, ADDRESS).ok()?.parse().ok()
    }

    pub(super) fn write_unwritten(&self) -> Result<(), StoreError> {
        let unwritten = self.unwritten.lock().clone();

        for (name, text) in unwritten {
            self.write_or_defer(name, &text)
                .map_err(|source| StoreError::SmallFile { name, source })?;
        }
        Ok(())
    }

    /// `None` if the file is missing, empty or damaged.
    fn read_own(&self, name: &str) -> io::Result<Option<Secret>> {
        if let Some(text) = self.unwritten.lock().get(name) {
            return Ok(Some(Secret::new(text.clone())));
        }

        match read(&self.path, name) {
            Ok(text) if text.is_empty() => return Ok(None),
            Ok(text) if !text.contains(char::is_control) => return Ok(Some(Secret::new(text))),
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Err(error) if error.kind() != ErrorKind::InvalidData => return Err(error),
            _ => {}
        }

        tracing::warn!("{name} in the state folder is damaged, so a new one is made");
        Ok(None)
    }

    fn write_or_defer(&self, name: &'static str, text: &str) -> io::Result<()> {
        let written = self.write(name, text);

        match written {
            Ok(()) => self.unwritten.lock().remove(name),
            Err(_) => self.unwritten.lock().insert(name, text.to_owned()),
        };
        written
    }

    /// The file is written whole or not at all, and only its owner can read it.
    fn write(&self, name: &str, text: &str) -> io::Result<()> {
        let draft = lines::draft(&self.path, &format!("{text}\n"))?;

        draft.persist(self.path.join(name))?;
        sync_dir(&self.path)
    }
}

fn is_unwritable_disk(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::ReadOnlyFilesystem | ErrorKind::StorageFull | ErrorKind::QuotaExceeded
    )
}

/// The folder itself is locked, since a full or read-only disk may have no `lock`. So is that file,
/// for earlier releases and for file systems that lock no folders.
fn take_locks(dir: &Path) -> io::Result<Vec<File>> {
    let path = dir.join(LOCK);
    let file = match File::create(&path) {
        Ok(file) => hand_over(&path, dir).map(|()| Some(file))?,
        Err(_) => File::open(&path).ok(),
    };

    let mut locks = Vec::new();
    let mut failure = None;
    for file in file.into_iter().chain([File::open(dir)?]) {
        match file.try_lock() {
            Ok(()) => locks.push(file),
            Err(TryLockError::Error(error)) => failure = Some(error),
            Err(TryLockError::WouldBlock) => {
                let why = "another gateway is running on it";
                return Err(io::Error::new(ErrorKind::WouldBlock, why));
            }
        }
    }

    match failure {
        Some(error) if locks.is_empty() => Err(error),
        _ => Ok(locks),
    }
}

/// Makes the state folder if it is missing. Only its owner can enter it.
pub(super) fn create(dir: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(dir)
}

/// Makes the folder's new and renamed files survive a power cut.
pub(super) fn sync_dir(dir: &Path) -> io::Result<()> {
    File::open(dir)?.sync_all()
}

/// Gives a file that root has made to the owner of `dir`, or the service could not start again.
pub(super) fn hand_over(path: &Path, dir: &Path) -> io::Result<()> {
    let file = fs::symlink_metadata(path)?;
    let folder = dir.metadata()?;

    if file.uid() == 0 && folder.uid() != 0 {
        lchown(path, Some(folder.uid()), Some(folder.gid()))?;
    }
    Ok(())
}

fn read(dir: &Path, name: &str) -> io::Result<String> {
    let text = fs::read_to_string(dir.join(name))?;
    Ok(text.trim().to_owned())
}
