//! Exponential back-off.

use std::time::Duration;

/// Doubles a wait with each failure, from `least` up to `most`.
pub fn back_off(failures: u32, least: Duration, most: Duration) -> Duration {
    least
        .saturating_mul(1 << failures.min(16))
        .min(most.max(least))
}
