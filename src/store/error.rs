//! Why the state folder, or a backup of it, cannot be used.

use std::io;

use rusqlite::ErrorCode;
use zip::result::ZipError;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{0}")]
    Sqlite(#[from] rusqlite::Error),
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error(
        "it has format {found}, from a newer twinbridge; this one reads up to format {latest}. \
         It was left untouched"
    )]
    Newer { found: usize, latest: usize },
    #[error("it is damaged: {0}")]
    Damaged(#[from] Damage),
    #[error("name an ordinary file outside the state folder")]
    BackupPath,
}

/// What is wrong with a database or a backup.
#[derive(Debug, thiserror::Error)]
pub enum Damage {
    /// SQLite's check of the file's integrity found this.
    #[error("{verdict}")]
    Integrity { verdict: String },
    #[error("{cause}")]
    Row { cause: rusqlite::Error },
    #[error("the record of {id}: {cause}")]
    Record {
        id: String,
        cause: serde_json::Error,
    },
    #[error("{cause}")]
    Archive { cause: ZipError },
    #[error("{cause}")]
    Unpacking { cause: io::Error },
    #[error("{name} is too large")]
    PartTooLarge { name: &'static str },
    #[error("it holds no {name}")]
    PartMissing { name: &'static str },
    #[error("its {name} is no store")]
    NoStore { name: &'static str },
}

impl StoreError {
    /// Whether the file itself is at fault, so that a new one would do.
    pub(super) fn is_damage(&self) -> bool {
        match self {
            Self::Sqlite(error) => matches!(
                error.sqlite_error_code(),
                Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase)
            ),
            Self::Damaged(_) => true,
            Self::Io(_) | Self::Newer { .. } | Self::BackupPath => false,
        }
    }
}
