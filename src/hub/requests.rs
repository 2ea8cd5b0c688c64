//! Requests to links that await an outcome: writes of settings, and actions.

use std::time::Instant;

use serde_json::Value;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::answer::{CallError, TIMEOUT};
use super::state::State;
use crate::identity::Place;
use crate::links::{Request, Unanswered};
use crate::twins::{Binding, Operation, WriteOutcome};

impl State {
    /// Requests reach their link in the order of these calls, each once its entry in the log of
    /// writes is recorded. The future gives the outcome.
    pub(super) fn request(
        &mut self,
        place: Place,
        binding: Binding,
        operation: Operation,
    ) -> impl Future<Output = Result<Value, CallError>> + use<> {
        let (reply, outcome) = oneshot::channel();
        let link = place.link.clone();
        let request = Request {
            place,
            binding,
            operation,
            deadline: Instant::now() + TIMEOUT,
            reply: Some(reply),
        };
        if let Some(end) = self.links.get(&link) {
            self.sinks.recorder.send(&end.inbox, request);
        }

        async move {
            match timeout(TIMEOUT, outcome).await {
                Ok(Ok(Ok(data))) => Ok(data),
                Ok(Ok(Err(error))) if error.is::<Unanswered>() => Err(CallError::Unanswered {
                    reason: error.to_string(),
                }),
                Ok(Ok(Err(error))) => Err(CallError::LinkFailed {
                    reason: error.to_string(),
                }),
                Ok(Err(_)) => Err(CallError::LinkLost),
                Err(_) => Err(CallError::Timeout),
            }
        }
    }
}

/// How a request stands in the log of writes.
pub(super) fn outcome_of<T>(result: &Result<T, CallError>) -> WriteOutcome {
    match result {
        Ok(_) => WriteOutcome::Done,
        Err(error @ (CallError::Unanswered { .. } | CallError::LinkLost | CallError::Timeout)) => {
            WriteOutcome::Unknown {
                reason: error.to_string(),
            }
        }
        Err(error) => WriteOutcome::failed(error),
    }
}
