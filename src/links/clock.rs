//! The time as a driver sees it. A simulation makes it up, for its own thread.

use std::time::Instant;

#[cfg(test)]
thread_local! {
    static MADE_UP: std::cell::Cell<Option<Instant>> = const { std::cell::Cell::new(None) };
}

pub fn now() -> Instant {
    #[cfg(test)]
    if let Some(now) = MADE_UP.get() {
        return now;
    }

    Instant::now()
}

#[cfg(test)]
pub fn set(now: Instant) {
    MADE_UP.set(Some(now));
}
