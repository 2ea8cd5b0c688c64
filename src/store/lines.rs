//! Text files in which each line begins with its own checksum, so that damage costs only the lines
//! that it touches.

use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::{fs, str};

use crc::{CRC_32_ISO_HDLC, Crc};
use tempfile::NamedTempFile;

pub static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// `text` must have no line break, as compact JSON has none.
pub fn line(text: &str) -> String {
    format!("{:08x} {text}\n", CRC.checksum(text.as_bytes()))
}

/// The text of each line that is not empty, or `None` for a damaged one.
pub fn parse(bytes: &[u8]) -> impl Iterator<Item = Option<&str>> {
    let lines = bytes.split(|byte| *byte == b'\n');
    lines.filter(|line| !line.is_empty()).map(checked)
}

fn checked(line: &[u8]) -> Option<&str> {
    let (checksum, text) = str::from_utf8(line).ok()?.split_once(' ')?;
    let checksum = u32::from_str_radix(checksum, 16).ok()?;

    (checksum == CRC.checksum(text.as_bytes())).then_some(text)
}

/// `None` if the file is missing. One that the disk cannot read counts as empty.
pub fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Ok(bytes) => Ok(Some(bytes)),
        Err(_) if !path.exists() => Ok(None),
        Err(error) if error.kind() == ErrorKind::PermissionDenied => Err(error),
        Err(_) => Ok(Some(Vec::new())),
    }
}

/// A synced file in `dir`, ready to take another's place. Only its owner can read it.
pub fn draft(dir: &Path, text: &str) -> io::Result<NamedTempFile> {
    // The errors of a temporary file name it, which would only confuse.
    let file = NamedTempFile::new_in(dir).map_err(|error| error.kind())?;

    file.as_file().write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    Ok(file)
}
