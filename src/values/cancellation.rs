//! Ends work that evaluates conditions, once nobody waits for its result.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

thread_local! {
    static CURRENT: RefCell<Option<Cancellation>> = const { RefCell::new(None) };
}

#[derive(Clone, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }

    /// Once this is cancelled, each condition that `work` evaluates fails at once. Its result is
    /// then wrong, and must be dropped.
    pub fn govern<T>(&self, work: impl FnOnce() -> T) -> T {
        /// Also after a panic, since the thread goes on to other work.
        struct Reset;

        impl Drop for Reset {
            fn drop(&mut self) {
                CURRENT.set(None);
            }
        }

        CURRENT.set(Some(self.clone()));
        let _reset = Reset;
        work()
    }

    pub(super) fn is_current_cancelled() -> bool {
        CURRENT.with_borrow(|current| current.as_ref().is_some_and(Self::is_cancelled))
    }
}
