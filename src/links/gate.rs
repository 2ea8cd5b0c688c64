//! Lets a link finish the requests that it has begun before it is stopped.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tokio::sync::{oneshot, watch};
use tokio::time::timeout;

/// How long a link that is to stop gets for the requests that it has begun.
pub const FINISH_TIMEOUT: Duration = Duration::from_secs(10);

/// One for all inboxes of a link.
#[derive(Default)]
pub(super) struct Gate {
    is_closed: AtomicBool,
    /// Each request that is yet to be answered holds one of its receivers.
    unanswered: watch::Sender<()>,
}

impl Gate {
    pub fn close(&self) {
        self.is_closed.store(true, Relaxed);
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed.load(Relaxed)
    }

    pub fn has_unanswered(&self) -> bool {
        self.unanswered.receiver_count() > 0
    }

    pub async fn all_answered(&self) {
        self.unanswered.closed().await;
    }

    /// Gives the sender by which a driver answers `caller`. The request counts as unanswered until
    /// that is used or dropped, whichever of the link's tasks holds it by then.
    pub fn track<T: Send + 'static>(
        &self,
        mut caller: oneshot::Sender<T>,
        deadline: Instant,
    ) -> oneshot::Sender<T> {
        let (reply, mut answer) = oneshot::channel();
        let unanswered = self.unanswered.subscribe();

        tokio::spawn(async move {
            tokio::select! {
                answer = &mut answer => {
                    if let Ok(answer) = answer {
                        let _ = caller.send(answer);
                    }
                }
                // An action may still be under way when its caller is told of a timeout.
                () = caller.closed() => {
                    if Instant::now() >= deadline {
                        let _ = timeout(FINISH_TIMEOUT, answer).await;
                    }
                }
            }
            drop(unanswered);
        });
        reply
    }
}
