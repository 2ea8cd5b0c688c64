//! The waits of a poller.

use std::time::Duration;

/// The first wait before something that is expected is probed again.
pub(super) const FIRST_RETRY: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// How often identities are checked, and addresses where nothing answered are probed.
    pub rescan: Duration,
    /// How long one probe can keep the line from polls.
    pub longest_probe: Duration,
    /// The longest time between two probes of something that is expected.
    pub longest_retry: Duration,
    /// The longest wait between the polls of a block that keeps failing.
    pub longest_poll_back_off: Duration,
}
