//! When a notice that failed is tried again, and when it is given up.

use std::time::{Duration, Instant};

use super::error::Prospect;
use crate::links::back_off;

const FIRST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// Servers lock out a client that keeps offering a wrong login.
const LONGEST_WAIT_IF_REFUSED: Duration = Duration::from_secs(300);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);
const MAX_REJECTIONS: u32 = 3;
/// How long a notice that is refused may hold up others.
const MAX_REFUSED_TIME: Duration = Duration::from_secs(3600);

#[derive(Debug, PartialEq, Eq)]
pub enum Next {
    RetryAfter(Duration),
    GiveUp,
}

pub struct Failure {
    pub prospect: Prospect,
    pub retry_after: Option<Duration>,
    /// Whether other notices wait behind this one.
    pub holds_up_others: bool,
}

/// The failures of one notice.
#[derive(Default)]
pub struct Retries {
    failures: u32,
    rejections: u32,
    refused_since: Option<Instant>,
}

impl Retries {
    pub fn after(&mut self, failure: &Failure, now: Instant) -> Next {
        let mut longest = LONGEST_WAIT;

        match failure.prospect {
            Prospect::Outage => self.refused_since = None,
            Prospect::Refused => {
                let since = *self.refused_since.get_or_insert(now);
                if failure.holds_up_others && now - since >= MAX_REFUSED_TIME {
                    return Next::GiveUp;
                }
                longest = LONGEST_WAIT_IF_REFUSED;
            }
            Prospect::Rejected => {
                self.rejections += 1;
                if self.rejections >= MAX_REJECTIONS {
                    return Next::GiveUp;
                }
            }
        }

        let wait = back_off(self.failures, FIRST_WAIT, longest);
        let asked = failure.retry_after.unwrap_or_default();
        self.failures = self.failures.saturating_add(1);

        Next::RetryAfter(wait.max(asked.min(LONGEST_RETRY_AFTER)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DAY: Duration = Duration::from_hours(24);

    /// The waits in seconds, until the notice is given up or a day has passed.
    fn waits(prospect: Prospect, retry_after: Option<Duration>, holds_up_others: bool) -> Vec<u64> {
        let failure = Failure {
            prospect,
            retry_after,
            holds_up_others,
        };
        let start = Instant::now();
        let mut now = start;
        let mut retries = Retries::default();
        let mut waits = Vec::new();

        while now - start < DAY
            && let Next::RetryAfter(wait) = retries.after(&failure, now)
        {
            waits.push(wait.as_secs());
            now += wait;
        }
        waits
    }

    #[test]
    fn an_outage_is_waited_out() {
        let waits = waits(Prospect::Outage, None, true);

        assert_eq!(waits[..8], [1, 2, 4, 8, 16, 32, 60, 60]);
        assert!(waits.iter().sum::<u64>() >= DAY.as_secs());
    }

    #[test]
    fn a_refused_notice_is_given_up_after_an_hour_and_only_for_the_sake_of_others() {
        let lasts = |others| waits(Prospect::Refused, None, others).iter().sum::<u64>();

        assert!((3600..3900).contains(&lasts(true)));
        assert!(lasts(false) >= DAY.as_secs());
    }

    #[test]
    fn a_server_cannot_ask_for_more_than_an_hour() {
        let waits = waits(Prospect::Outage, Some(Duration::MAX), true);
        assert_eq!(waits, [3600; 24]);
    }
}
