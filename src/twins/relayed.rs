//! The log's entries for writes that a server's client sends past the twins.

use jiff::SignedDuration;

use super::coordinator::Twins;
use super::write_log::{WriteId, WriteOutcome, WriteState, Written};

/// A PLC may write one value in each of its cycles, which would soon push all else out of the log.
/// For this long after an entry, the same write only counts as a repeat of it.
const REPEAT_TIME: SignedDuration = SignedDuration::from_mins(1);

/// A relayed write that has yet to get its outcome.
pub enum RelayedWrite {
    Logged(WriteId),
    Repeat(Box<Written>),
}

impl Twins {
    /// [`Self::end_relayed_write`] must follow.
    pub fn begin_relayed_write(&mut self, written: Written) -> RelayedWrite {
        if self.repeated_by(&written).is_some() {
            return RelayedWrite::Repeat(Box::new(written));
        }

        RelayedWrite::Logged(self.outbox.begin_write(written))
    }

    pub fn end_relayed_write(&mut self, write: RelayedWrite, outcome: &WriteOutcome) {
        let mut written = match write {
            RelayedWrite::Logged(id) => return self.outbox.end_write(id, outcome),
            RelayedWrite::Repeat(written) => *written,
        };

        written.end(outcome);
        match self.repeated_by(&written) {
            Some(earlier) if earlier.error == written.error => earlier.repeats += 1,
            _ => self.outbox.log_write(written),
        }
    }

    fn repeated_by(&mut self, written: &Written) -> Option<&mut Written> {
        let earlier = self.outbox.writes_mut().repeated_by(written)?;
        let is_recent = written.time.duration_since(earlier.time).abs() < REPEAT_TIME;

        (is_recent && earlier.by == written.by && earlier.state != WriteState::Pending)
            .then_some(earlier)
    }
}
