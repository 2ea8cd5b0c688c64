//! Finds and compiles the device file of `probe --device`.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::{self, Path, PathBuf};
use std::sync::Arc;

use thiserror::Error;

use super::failure::Failure;
use super::link_flags::site_of_sources;
use crate::devices::DeviceFile;
use crate::devices::keys::DEVICE;
use crate::files::{Faults, MAX_FILE_BYTES, Shape, read_yaml};
use crate::site::{DEVICES_FOLDER, Sources};

#[derive(Debug, Error)]
enum FileError {
    #[error("{} cannot be read: {error}", .file.display())]
    Unreadable { file: PathBuf, error: io::Error },
    #[error("{wanted} is no device file, and names none of the site or the library")]
    Unknown { wanted: String },
}

/// `wanted` is a path, or the name of a device file. `link` is the table of the one link, and `dir`
/// the site that has the file's descriptor.
pub fn load(wanted: &str, link: &str, dir: &Path) -> Result<Arc<DeviceFile>, Failure> {
    let file = Path::new(wanted);
    let (sources, name) = if file.is_file() {
        with_file(file, dir)?
    } else {
        (Sources::read(dir), Some(wanted.to_owned()))
    };

    let site = site_of_sources(link, sources)?;
    let entry = name.and_then(|name| site.devices.get(name.as_str()));

    entry.map(|entry| entry.file()).ok_or_else(|| {
        let wanted = wanted.to_owned();
        Failure::wrong_call(FileError::Unknown { wanted })
    })
}

/// The site's files with `file` in place of any of the same name, and that name.
fn with_file(file: &Path, dir: &Path) -> Result<(Sources, Option<String>), FileError> {
    let bytes = read(file).map_err(|error| FileError::Unreadable {
        file: file.to_owned(),
        error,
    })?;
    let name = declared_name(&bytes);

    let mut sources = Sources::read(&own_site(file).unwrap_or_else(|| dir.to_owned()));
    let is_replaced = |path: &str, text: &[u8]| {
        path.starts_with(DEVICES_FOLDER) && (text == bytes || declared_name(text) == name)
    };
    let replaced: HashSet<String> = sources
        .texts()
        .filter(|(path, text)| is_replaced(path, text))
        .map(|(path, _)| path.to_owned())
        .collect();
    sources.retain(|path| !replaced.contains(path));

    let file_name = file.file_name().unwrap_or_default().to_string_lossy();
    sources.insert(format!("{DEVICES_FOLDER}/{file_name}"), bytes);
    Ok((sources, name))
}

/// The site in whose `devices` the file lies, if it does.
fn own_site(file: &Path) -> Option<PathBuf> {
    let file = path::absolute(file).ok()?;
    let folder = file
        .parent()
        .filter(|folder| folder.ends_with(DEVICES_FOLDER))?;

    folder.parent().map(Path::to_owned)
}

/// Reads one byte past the limit, which is enough for a larger file to be refused.
fn read(file: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(file)?
        .take(MAX_FILE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)?;

    Ok(bytes)
}

/// Its faults are reported when the site is compiled.
fn declared_name(bytes: &[u8]) -> Option<String> {
    let documents = read_yaml("", bytes, &Shape::Any, &mut Faults::default())?;
    documents.first()?.at(DEVICE).string()
}
