//! The waits of a poller.

use std::time::Duration;

/// The first and the longest wait before something that is expected is probed again.
pub(super) const FIRST_RETRY: Duration = Duration::from_millis(500);
pub(super) const LONGEST_RETRY: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// How often identities are checked, and addresses where nothing answered are probed.
    pub rescan: Duration,
    /// How long one probe can keep the line from polls.
    pub longest_probe: Duration,
    /// The longest wait between the polls of a block that keeps failing.
    pub longest_poll_back_off: Duration,
}
