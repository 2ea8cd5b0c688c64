//! The small files beside the store, and the lock that keeps a second gateway out.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::net::SocketAddr;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, lchown};
use std::path::{Path, PathBuf};

use crate::site::Secret;

pub(super) const TOKEN: &str = "token";
pub(super) const INSTALL: &str = "install-id";
const ADDRESS: &str = "address";

/// Held for as long as the gateway runs.
pub struct StateDir {
    path: PathBuf,
    _lock: File,
}

impl StateDir {
    pub fn lock(path: &Path) -> io::Result<Self> {
        DirBuilder::new().recursive(true).mode(0o700).create(path)?;
        let lock = File::create(path.join("lock"))?;
        hand_over(&path.join("lock"), path)?;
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
        self.generated(TOKEN)
    }

    /// Tells this install from others that have a copy of its site.
    pub fn install_id(&self) -> io::Result<String> {
        Ok(self.generated(INSTALL)?.expose().to_owned())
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

    fn generated(&self, name: &str) -> io::Result<Secret> {
        match read(&self.path, name) {
            Ok(text) if !text.is_empty() => Ok(Secret::new(text)),
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => {
                let secret = Secret::generate()?;
                self.write(name, secret.expose())?;
                Ok(secret)
            }
        }
    }

    /// Whole or not at all, and for the owner's eyes only.
    fn write(&self, name: &str, text: &str) -> io::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(&self.path)?;
        writeln!(file, "{text}")?;
        file.as_file().sync_all()?;
        file.persist(self.path.join(name))?;
        File::open(&self.path)?.sync_all()
    }
}

/// What root makes in the service's folder must be the service's, or that could not start again.
pub(super) fn hand_over(path: &Path, dir: &Path) -> io::Result<()> {
    let (own, wanted) = (fs::symlink_metadata(path)?, dir.metadata()?);
    if own.uid() == 0 && wanted.uid() != 0 {
        lchown(path, Some(wanted.uid()), Some(wanted.gid()))
    } else {
        Ok(())
    }
}

fn read(dir: &Path, name: &str) -> io::Result<String> {
    Ok(fs::read_to_string(dir.join(name))?.trim().to_owned())
}
