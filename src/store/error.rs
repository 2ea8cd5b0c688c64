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
    #[error("the state folder now holds another store than at the start; restart the gateway")]
    Replaced,
    #[error("the file {name} cannot be written: {source}")]
    SmallFile {
        name: &'static str,
        source: io::Error,
    },
    #[error("there is no store yet")]
    NothingStored,
    /// A backup of it would take the place of a better one.
    #[error("{damage}. Start the gateway once, which saves what can be saved")]
    Incomplete { damage: String },
    #[error("its history cannot be copied: {source}")]
    History { source: rusqlite::Error },
    #[error("name an ordinary file outside the state folder")]
    BackupPath,
}

/// What is wrong with a database or a backup.
#[derive(Debug, thiserror::Error)]
pub enum Damage {
    /// SQLite's check of the file's integrity found this.
    #[error("{verdict}")]
    Integrity { verdict: String },
    #[error("it is missing")]
    Missing,
    #[error("it is empty")]
    Empty,
    #[error("{cause}")]
    Unreadable { cause: rusqlite::Error },
    #[error("it claims the format {found}")]
    Format { found: usize },
    #[error("a row of its table {table} is damaged")]
    Row { table: &'static str },
    #[error("its overrides are not those that were stored")]
    Seal,
    #[error("{cause}")]
    Archive { cause: ZipError },
    #[error("{cause}")]
    Unpacking { cause: io::Error },
    #[error("{name} is too large")]
    PartTooLarge { name: &'static str },
    #[error("it holds no {name}")]
    PartMissing { name: &'static str },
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
            _ => false,
        }
    }

    /// Whether the same connection will work again once there is room, or another has let go.
    pub(super) fn is_passing(&self) -> bool {
        match self {
            Self::Sqlite(error) => matches!(
                error.sqlite_error_code(),
                Some(ErrorCode::DatabaseBusy | ErrorCode::DiskFull)
            ),
            Self::Io(error) => error.kind() == io::ErrorKind::StorageFull,
            _ => false,
        }
    }
}
