//! Traces a change or an event of the hardware back to the handler or control that caused it, so that a loop
//! through the hardware is found too.

use std::time::{Duration, Instant};

use crate::devices::PointIndex;

/// A change this soon after a handler set the point counts as its doing.
const SET_ECHO: Duration = Duration::from_secs(10);
/// An event this soon after a handler called an action counts as its doing. People are slower.
const CALL_ECHO: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Debug)]
struct Echo {
    /// How many handlers in a row led to the write or the call.
    depth: u8,
    until: Instant,
}

impl Echo {
    fn depth_at(self, now: Instant) -> u8 {
        if now < self.until { self.depth } else { 0 }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Echoes {
    /// At most one for each point.
    changes: Vec<(PointIndex, Echo)>,
    event: Option<Echo>,
}

impl Echoes {
    pub fn expect_change(&mut self, point: PointIndex, depth: u8, now: Instant) {
        let until = now + SET_ECHO;

        self.changes.retain(|(each, _)| *each != point);
        self.changes.push((point, Echo { depth, until }));
    }

    /// How many handlers led to a change of `point`. Only its first change counts as their doing.
    pub fn take_change(&mut self, point: PointIndex, now: Instant) -> u8 {
        let Some(index) = self.changes.iter().position(|(each, _)| *each == point) else {
            return 0;
        };

        let (_, echo) = self.changes.swap_remove(index);
        echo.depth_at(now)
    }

    pub fn expect_event(&mut self, depth: u8, now: Instant) {
        let until = now + CALL_ECHO;
        self.event = Some(Echo { depth, until });
    }

    /// How many handlers led to an event. Only the first after a call counts as their doing.
    pub fn take_event(&mut self, now: Instant) -> u8 {
        self.event.take().map_or(0, |echo| echo.depth_at(now))
    }
}
