//! Runs a draft's work on the compiler's thread, one draft at a time and within a deadline.

use std::time::Duration;

use axum::Json;
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, timeout_at};

use crate::http::access::Grant;
use crate::http::error::Error;
use crate::hub::CompilerTurn;
use crate::twins::preview::{DraftError, Secrets};
use crate::values::Cancellation;
use crate::wire::Access;

/// For a draft's turn to come.
const WAIT_TIMEOUT: Duration = Duration::from_secs(15);
/// From then on. Both together are less than the time that a command waits.
const WORK_TIMEOUT: Duration = Duration::from_secs(12);

#[derive(Debug, thiserror::Error)]
enum Overdue {
    #[error("the gateway is busy with other drafts; try again")]
    Waiting,
    #[error(
        "the draft takes over {} s to judge; give its rules plain values to match beside `when`, \
         or use fewer",
        WORK_TIMEOUT.as_secs()
    )]
    Working,
}

impl From<Overdue> for Error {
    fn from(overdue: Overdue) -> Self {
        let status = match overdue {
            Overdue::Waiting => StatusCode::SERVICE_UNAVAILABLE,
            Overdue::Working => StatusCode::UNPROCESSABLE_ENTITY,
        };
        let reason = overdue.to_string();

        Self::Rejected { status, reason }
    }
}

impl From<DraftError> for Error {
    fn from(error: DraftError) -> Self {
        Self::Rejected {
            status: StatusCode::UNPROCESSABLE_ENTITY,
            reason: error.to_string(),
        }
    }
}

/// A request's place in the queue of drafts. It is taken before the body is read, so that only a
/// few bodies are in memory.
pub struct Judge {
    pub(super) secrets: Secrets,
    wait_until: Instant,
    place: OwnedSemaphorePermit,
}

impl<S: Sync> FromRequestParts<S> for Judge {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Error> {
        let grant: &Grant = parts.extensions.get().ok_or(Error::NoToken)?;
        let wait_until = Instant::now() + WAIT_TIMEOUT;

        let waiting = grant.quotas.drafts(grant.access).acquire_owned();
        let Ok(Ok(place)) = timeout_at(wait_until, waiting).await else {
            return Err(Overdue::Waiting.into());
        };

        let secrets = match grant.access {
            Access::Full => Secrets::Compared,
            Access::Read => Secrets::Removed,
        };
        Ok(Self {
            secrets,
            wait_until,
            place,
        })
    }
}

impl Judge {
    /// The reply is encoded on that thread too. A caller who hangs up cancels the work.
    pub(super) async fn run<T: Serialize>(
        self,
        work: impl FnOnce(&Cancellation) -> Result<T, Error> + Send + 'static,
    ) -> Result<Response, Error> {
        let turn = timeout_at(self.wait_until, CompilerTurn::wait()).await;
        let turn = turn.or(Err(Overdue::Waiting))?;

        let cancellation = Cancellation::default();
        let _cancel = CancelOnDrop(cancellation.clone());
        let working = turn.run(move || {
            let _place = self.place;
            let reply = cancellation.govern(|| work(&cancellation))?;
            Ok(Json(reply).into_response())
        });

        match timeout_at(Instant::now() + WORK_TIMEOUT, working).await {
            Ok(Ok(outcome)) => outcome,
            Ok(Err(source)) => Err(Error::CompilerFailed { source }),
            Err(_) => Err(Overdue::Working.into()),
        }
    }
}

struct CancelOnDrop(Cancellation);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}
