//! Local time: the site's zone and place, schedules, and cron patterns. It is handed the time.
//!
//! May import `files`.

mod cron;
mod days;
pub mod keys;
mod locality;
mod period;
mod schedule;
mod schedules;
mod sun;
#[cfg(test)]
mod tests;
mod time_of_day;

pub use cron::Cron;
pub use locality::Locality;
pub use schedule::Schedule;
pub use schedules::Schedules;
