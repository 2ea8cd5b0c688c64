//! Why an export is not getting on.

use tokio::task::JoinError;

use crate::history::HistoryError;
use crate::notify::DeliveryError;
use crate::store::CursorError;

#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error(transparent)]
    Delivery(#[from] DeliveryError),
    #[error(transparent)]
    Cursors(#[from] CursorError),
    #[error("history cannot be read: {0}")]
    History(#[from] HistoryError),
    #[error("history is not being recorded")]
    NoHistory,
    #[error("reading history crashed")]
    Crashed(#[from] JoinError),
}
