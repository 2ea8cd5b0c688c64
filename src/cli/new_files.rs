//! Writes the files that commands make. None of a site is ever overwritten.

use std::path::{Path, PathBuf};
use std::{fs, io};

use thiserror::Error;

pub struct NewFile {
    /// Within the site.
    pub path: String,
    text: String,
}

impl NewFile {
    pub fn new(path: impl Into<String>, text: impl Into<String>) -> Self {
        Self {
            path: path.into(),
            text: text.into(),
        }
    }
}

#[derive(Debug, Error)]
pub enum WriteError {
    #[error("{} is there already, so nothing was written", .path.display())]
    Exists { path: PathBuf },
    #[error("{} cannot be written: {error}", .path.display())]
    Unwritable { path: PathBuf, error: io::Error },
}

/// Writes all of `files`, or nothing if any is there. Returns their paths within the site.
pub fn write_new(dir: &Path, files: Vec<NewFile>) -> Result<Vec<String>, WriteError> {
    for file in &files {
        let path = dir.join(&file.path);
        if path.exists() {
            return Err(WriteError::Exists { path });
        }
    }

    for file in &files {
        write_with_folders(&dir.join(&file.path), &file.text)?;
    }
    Ok(files.into_iter().map(|file| file.path).collect())
}

/// Replaces a file that is there, so it is not for a site's own files.
pub fn write_with_folders(path: &Path, text: &str) -> Result<(), WriteError> {
    let unwritable = |error| WriteError::Unwritable {
        path: path.to_owned(),
        error,
    };

    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).map_err(unwritable)?;
    }
    fs::write(path, text).map_err(unwritable)
}

/// Files of the site in `dir`, by paths that hold from the working folder.
pub fn shown_files(dir: &Path, files: &[String]) -> String {
    let dir = dir.strip_prefix(".").unwrap_or(dir);
    let paths: Vec<String> = files
        .iter()
        .map(|file| dir.join(file).display().to_string())
        .collect();

    paths.join(" and ")
}
