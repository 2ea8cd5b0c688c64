//! While a task pauses, each packet for it still wakes the thread, and waking is the larger cost. So for
//! a dense stream the whole thread rests, once no task has work and none is in an exchange that is urgent.

use std::cell::Cell;
use std::time::{Duration, Instant};

thread_local! {
    static UNTIL: Cell<Option<Instant>> = const { Cell::new(None) };
    static AWAKE: Cell<usize> = const { Cell::new(0) };
}

pub(super) async fn rest(pause: Duration) {
    UNTIL.set(Some(Instant::now() + pause));
    // Timers are rounded up to a millisecond, and this one must have run out when the thread goes on.
    tokio::time::sleep(pause.saturating_sub(Duration::from_millis(1))).await;
    UNTIL.set(None);
}

/// For the runtime to call when it has nothing to do.
pub fn rest_if_asked() {
    if AWAKE.get() == 0
        && let Some(until) = UNTIL.take()
    {
        std::thread::sleep(until.saturating_duration_since(Instant::now()));
    }
}

/// The thread does not rest while there is one. Held over an exchange whose answer lets the next begin.
pub struct Awake(());

impl Awake {
    pub fn stay() -> Self {
        AWAKE.set(AWAKE.get() + 1);
        Self(())
    }
}

impl Drop for Awake {
    fn drop(&mut self) {
        AWAKE.set(AWAKE.get().saturating_sub(1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rest_waits_until_no_exchange_is_urgent() {
        UNTIL.set(Some(Instant::now()));
        let [first, second] = [Awake::stay(), Awake::stay()];
        drop(first);
        rest_if_asked();
        assert!(UNTIL.get().is_some());
        drop(second);
        rest_if_asked();
        assert!(UNTIL.get().is_none());
    }
}
