//! The file `export-cursors`: how far through history each export has come.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::lines;
use super::state_dir::sync_dir;

const FILE: &str = "export-cursors";
const FORMAT: u32 = 1;

/// All that was recorded before this place has been sent. Times are milliseconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ExportCursor {
    /// The id of the span of history that it is in.
    pub span: i64,
    /// When that span began. A span that never reached the disk may pass its id on to another.
    pub span_from: i64,
    /// The id of the span before it, from which to go on if its own is gone.
    pub previous_span: i64,
    pub time: i64,
}

#[derive(Debug, thiserror::Error)]
pub enum CursorError {
    #[error("{FILE} in the state folder cannot be read: {0}")]
    Unreadable(#[from] io::Error),
    #[error(
        "{FILE} has format {0}, from a newer twinbridge; this one reads up to format {FORMAT}. It \
         was left untouched"
    )]
    Newer(u32),
}

#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ExportCursors {
    pub by_name: BTreeMap<String, ExportCursor>,
    /// The file was damaged, so an export that has no cursor may have had one.
    pub is_damaged: bool,
}

impl ExportCursors {
    pub fn read(dir: &Path) -> Result<Self, CursorError> {
        let Some(bytes) = lines::read(&dir.join(FILE))? else {
            return Ok(Self::default());
        };

        let mut texts = lines::parse(&bytes);
        let header = texts.next().flatten();
        if let Some(Header { format }) = header.and_then(|text| serde_json::from_str(text).ok())
            && format > FORMAT
        {
            return Err(CursorError::Newer(format));
        }

        let cursors = texts.next().flatten();
        let by_name = cursors.and_then(|text| serde_json::from_str(text).ok());
        Ok(Self {
            is_damaged: by_name.is_none(),
            by_name: by_name.unwrap_or_default(),
        })
    }

    /// The file is written whole or not at all.
    pub fn write(&self, dir: &Path) -> io::Result<()> {
        let header = serde_json::to_string(&Header { format: FORMAT })?;
        let cursors = serde_json::to_string(&self.by_name)?;
        let text = [lines::line(&header), lines::line(&cursors)].concat();

        lines::draft(dir, &text)?.persist(dir.join(FILE))?;
        sync_dir(dir)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORMAT_1: [&str; 2] = [
        r#"{"format":1}"#,
        r#"{"cloud":{"span":7,"spanFrom":1000,"previousSpan":3,"time":5000}}"#,
    ];

    fn read(text: &str) -> Result<ExportCursors, CursorError> {
        let dir = tempfile::tempdir().unwrap();
        std::fs::write(dir.path().join(FILE), text).unwrap();
        ExportCursors::read(dir.path())
    }

    #[test]
    fn a_file_of_format_1_is_read() {
        let cursors = read(&FORMAT_1.map(lines::line).concat()).unwrap();
        let cursor = ExportCursor {
            span: 7,
            span_from: 1000,
            previous_span: 3,
            time: 5000,
        };

        assert_eq!(cursors.by_name, [("cloud".to_owned(), cursor)].into());
        assert!(!cursors.is_damaged);
    }

    #[test]
    fn a_changed_digit_is_damage_and_a_newer_format_is_refused() {
        let changed = FORMAT_1.map(lines::line).concat().replace("5000", "9000");

        assert!(read(&changed).unwrap().is_damaged);
        assert!(read("").unwrap().is_damaged);
        assert!(matches!(
            read(&lines::line(r#"{"format":2}"#)),
            Err(CursorError::Newer(2))
        ));
    }
}
