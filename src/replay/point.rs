//! One point of the hardware in a replay.
//!
//! Its samples mix the device's own changes with the echoes of real writes. An echo counts only if
//! the replay has made that write too. A write that only the replay makes is taken at once, and
//! holds until the device next changes by itself.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::fact::Sample;
use crate::values::{ReadError, Reading, same};

/// A sample this soon after a write of its value is that write's echo.
const ECHO_TIME: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Point {
    /// The last value that the real device had.
    real: Option<Value>,
    /// What the replay's device has in its place.
    own: Option<Value>,
    state: State,
    /// The last real write, until its echo comes.
    written: Option<Write>,
    /// The replay's last write, if it is also a real one whose echo has yet to come.
    shared: Option<Write>,
    has_history: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Untold,
    Told,
    Unreadable,
}

struct Write {
    value: Value,
    /// When the real gateway made it.
    at: Instant,
}

/// What a sample means for the replay's device.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum News {
    None,
    /// It tells a value that it had already, or that the replay has written.
    Known,
    /// It has changed by itself.
    Changed,
}

impl Point {
    pub fn has_history(&self) -> bool {
        self.has_history
    }

    /// `None` while the device has not told it.
    pub fn reading(&self) -> Option<Reading> {
        match self.state {
            State::Untold => None,
            State::Told => self.value().cloned().map(Ok),
            State::Unreadable => Some(Err(ReadError::protocol("it could not be read"))),
        }
    }

    fn value(&self) -> Option<&Value> {
        self.own.as_ref().or(self.real.as_ref())
    }

    pub fn go_offline(&mut self) {
        self.state = State::Untold;
    }

    pub fn take_sample(&mut self, sample: Sample, now: Instant) -> News {
        let before = self.state;

        let value = match (sample, before) {
            (Sample::Value(value), _) => value,
            (Sample::Untold, State::Untold) | (_, State::Unreadable) => return News::None,
            (Sample::Unreadable | Sample::Untold, _) => {
                self.has_history = true;
                self.state = State::Unreadable;
                return News::Changed;
            }
        };
        self.has_history = true;
        self.state = State::Told;

        match (self.take_value(value, now), before) {
            (_, State::Unreadable) => News::Changed,
            (News::None, State::Untold) => News::Known,
            (news, _) => news,
        }
    }

    fn take_value(&mut self, value: Value, now: Instant) -> News {
        if self.real.as_ref().is_some_and(|real| same(real, &value)) {
            return News::None;
        }

        let is_its = |write: &mut Write| same(&write.value, &value);
        let written = self.written.take_if(is_its);
        let is_echo = written.is_some_and(|write| now <= write.at + ECHO_TIME);
        let is_shared = self.shared.take_if(is_its).is_some();

        let earlier = self.real.replace(value);
        let own = self.own.take().or(earlier);

        match own {
            Some(own) if is_echo && !is_shared => {
                self.hold(own);
                News::None
            }
            Some(_) if is_echo => News::Known,
            _ => News::Changed,
        }
    }

    /// Returns whether the point must be told again. The real gateway tries a write again only after
    /// it has read the point, and such readings are not in history, since they changed nothing.
    pub fn take_real_write(&mut self, value: Value, now: Instant) -> bool {
        let is_retry = self
            .shared
            .as_ref()
            .is_some_and(|shared| shared.at < now && same(&shared.value, &value));

        self.written = Some(Write { value, at: now });
        is_retry
    }

    /// The replay makes a write that the real gateway made `at` that time. Returns whether the echo
    /// is yet to come, so that history will tell what the device made of it.
    pub fn share_write(&mut self, value: &Value, at: Instant, now: Instant) -> bool {
        let has_it = self.real.as_ref().is_some_and(|real| same(real, value));
        let is_on_its_way = self
            .written
            .as_ref()
            .is_some_and(|write| same(&write.value, value));

        let awaits_echo = !has_it && (at >= now || is_on_its_way);
        self.shared = awaits_echo.then(|| Write {
            value: value.clone(),
            at,
        });
        awaits_echo
    }

    /// The device takes a write of the replay.
    pub fn take_write(&mut self, value: Value) {
        self.shared = None;
        self.state = State::Told;
        self.hold(value);
    }

    fn hold(&mut self, value: Value) {
        let is_real = self.real.as_ref().is_some_and(|real| same(real, &value));
        self.own = (!is_real).then_some(value);
    }
}
