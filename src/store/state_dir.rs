//! The small files beside the store, and the lock that keeps a second gateway out.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::net::SocketAddr;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, lchown};
use std::path::{Path, PathBuf};

use crate::site::Secret;

pub(super) const TOKEN: &str = "token";
pub(super) const INSTALL_ID: &str = "install-id";
const ADDRESS: &str = "address";
const LOCK: &str = "lock";

/// The locked state folder. It is held for as long as the gateway runs.
pub struct StateDir {
    path: PathBuf,
    _lock: File,
}

impl StateDir {
    /// Fails with [`io::ErrorKind::WouldBlock`] if another gateway holds the folder.
    pub fn lock(path: &Path) -> io::Result<Self> {
        create(path)?;

        let lock = File::create(path.join(LOCK))?;
        hand_over(&path.join(LOCK), path)?;

        match lock.try_lock() {
            Ok(()) => Ok(Self {
                path: path.to_owned(),
                _lock: lock,
            }),
            Err(TryLockError::WouldBlock) => Err(io::Error::new(
                io::ErrorKind::WouldBlock,
                "another gateway is running on it",
            )),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The token for sites that name none.
    pub fn token(&self) -> io::Result<Secret> {
        self.read_or_generate(TOKEN)
    }

    /// Tells this install from others that have a copy of its site.
    pub fn install_id(&self) -> io::Result<String> {
        let id = self.read_or_generate(INSTALL_ID)?;
        Ok(id.expose().to_owned())
    }

    /// Lets clients find a gateway whose port the system chose.
    pub fn publish_address(&self, address: SocketAddr) -> io::Result<()> {
        self.write(ADDRESS, &address.to_string())
    }

    pub fn read_token(path: &Path) -> io::Result<Secret> {
        read(path, TOKEN).map(Secret::new)
    }

    pub fn read_address(path: &Path) -> Option<SocketAddr> {
        read(path, ADDRESS).ok()?.parse().ok()
    }

    fn read_or_generate(&self, name: &str) -> io::Result<Secret> {
        match read(&self.path, name) {
            Ok(text) if !text.is_empty() => return Ok(Secret::new(text)),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }

        let secret = Secret::generate()?;
        self.write(name, secret.expose())?;
        Ok(secret)
    }

    /// The file is written whole or not at all, and only its owner can read it.
    fn write(&self, name: &str, text: &str) -> io::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(&self.path)?;
        writeln!(file, "{text}")?;
        file.as_file().sync_all()?;

        file.persist(self.path.join(name))?;
        sync_dir(&self.path)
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
