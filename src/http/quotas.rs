//! How much the holders of each token may have open at once.

use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::error::Error;
use super::places::{Holder, READER_PLACES};
use crate::wire::Access;

/// Requests under way and event streams. One more waits.
const OPERATOR_PLACES: usize = 512;
const OPERATOR_WAIT: Duration = Duration::from_secs(20);
/// The rest of the read token's places stay free for its requests.
const READER_STREAMS: usize = READER_PLACES - 64;
/// The rest of the gateway's peers stay free for operators and apps.
const READER_VIEWERS: usize = 192;
/// Of each token, that are being read, wait their turn or are judged. One more waits unread.
const DRAFTS: usize = 2;

#[derive(Debug, thiserror::Error)]
pub enum Exceeded {
    #[error("this token has {OPERATOR_PLACES} requests and event streams open, the most it may")]
    Places,
    #[error("the read token has {READER_STREAMS} event streams open, the most it may")]
    Streams,
    #[error("the read token has {READER_VIEWERS} WHEP sessions, the most it may")]
    Viewers,
}

impl From<Exceeded> for Error {
    fn from(exceeded: Exceeded) -> Self {
        Self::Rejected {
            status: StatusCode::SERVICE_UNAVAILABLE,
            reason: exceeded.to_string(),
        }
    }
}

/// A part of a quota, until it is dropped. `None` for a token that the quota is not for.
pub type Share = Option<OwnedSemaphorePermit>;

pub struct Quotas {
    operator_places: Arc<Semaphore>,
    reader_streams: Arc<Semaphore>,
    reader_viewers: Arc<Semaphore>,
    operator_drafts: Arc<Semaphore>,
    reader_drafts: Arc<Semaphore>,
}

impl Default for Quotas {
    fn default() -> Self {
        Self {
            operator_places: Arc::new(Semaphore::new(OPERATOR_PLACES)),
            reader_streams: Arc::new(Semaphore::new(READER_STREAMS)),
            reader_viewers: Arc::new(Semaphore::new(READER_VIEWERS)),
            operator_drafts: Arc::new(Semaphore::new(DRAFTS)),
            reader_drafts: Arc::new(Semaphore::new(DRAFTS)),
        }
    }
}

impl Quotas {
    /// An operator's request waits for a place, since none of theirs may be cut to make one.
    pub async fn holder(&self, access: Access) -> Result<Holder, Exceeded> {
        if matches!(access, Access::Read) {
            return Ok(Holder::Reader);
        }

        let waiting = self.operator_places.clone().acquire_owned();
        match timeout(OPERATOR_WAIT, waiting).await {
            Ok(Ok(_permit)) => Ok(Holder::Operator { _permit }),
            _ => Err(Exceeded::Places),
        }
    }

    pub fn drafts(&self, access: Access) -> Arc<Semaphore> {
        match access {
            Access::Full => self.operator_drafts.clone(),
            Access::Read => self.reader_drafts.clone(),
        }
    }

    pub fn stream(&self, access: Access) -> Result<Share, Exceeded> {
        reader_share(&self.reader_streams, access, Exceeded::Streams)
    }

    pub fn viewer(&self, access: Access) -> Result<Share, Exceeded> {
        reader_share(&self.reader_viewers, access, Exceeded::Viewers)
    }
}

fn reader_share(
    quota: &Arc<Semaphore>,
    access: Access,
    exceeded: Exceeded,
) -> Result<Share, Exceeded> {
    match access {
        Access::Full => Ok(None),
        Access::Read => quota
            .clone()
            .try_acquire_owned()
            .map(Some)
            .or(Err(exceeded)),
    }
}
