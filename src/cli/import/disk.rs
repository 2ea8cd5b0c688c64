//! The files that an import reads and writes.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use thiserror::Error;

use crate::cli::new_files::{NewFile, WriteError, write_new};
use crate::import::{Folder, MAX_BYTES};
use crate::site::SETTINGS_FILE;

#[derive(Debug, Error)]
pub enum DiskError {
    #[error("{} cannot be read: {error}", .file.display())]
    Unreadable { file: PathBuf, error: io::Error },
    #[error(
        "there is no site in {} to write to; name one with --site DIR, or work beside its \
         {SETTINGS_FILE}",
        .dir.display()
    )]
    NoSite { dir: PathBuf },
    #[error(transparent)]
    Write(#[from] WriteError),
}

pub struct Disk;

impl Folder for Disk {
    /// Reads one byte past the limit, which is enough for the import to refuse a larger file.
    fn read(&self, file: &Path) -> io::Result<Vec<u8>> {
        let mut bounded = File::open(file)?.take(MAX_BYTES as u64 + 1);

        let mut bytes = Vec::new();
        bounded.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<PathBuf>> {
        // A pattern finds nothing in a folder that is missing, which would pass for an empty one.
        dir.read_dir()?;

        let pattern = format!(
            "{}/**/*.yaml",
            glob::Pattern::escape(&dir.to_string_lossy())
        );
        let files = glob::glob(&pattern).map_err(io::Error::other)?;
        files.map(|file| file.map_err(io::Error::other)).collect()
    }
}

pub fn read(file: &Path) -> Result<Vec<u8>, DiskError> {
    Disk.read(file).map_err(|error| DiskError::Unreadable {
        file: file.to_owned(),
        error,
    })
}

pub fn site_files(stem: &str, device: &str, descriptor: &str) -> [NewFile; 2] {
    [
        NewFile::new(format!("devices/{stem}.yaml"), device),
        NewFile::new(format!("descriptors/{stem}.yaml"), descriptor),
    ]
}

/// Returns the files' paths within the site.
pub fn write_into(dir: &Path, files: Vec<NewFile>) -> Result<Vec<String>, DiskError> {
    if !dir.is_dir() {
        let dir = dir.to_owned();
        return Err(DiskError::NoSite { dir });
    }

    Ok(write_new(dir, files)?)
}
