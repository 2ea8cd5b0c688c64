//! The site's schedules over seven days, by the local clock.

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use schemars::JsonSchema;
use serde::Serialize;

use crate::calendar::Schedule;
use crate::site::Site;

const DAYS: usize = 7;

#[derive(Debug, Serialize, JsonSchema)]
pub struct ScheduleWeek {
    pub name: String,
    pub days: Vec<ScheduleDay>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct ScheduleDay {
    /// As in `2027-03-01`.
    pub date: String,
    /// When it is on, in order. A period over midnight has a part in each day.
    pub periods: Vec<SchedulePeriod>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct SchedulePeriod {
    /// As in `06:00:00`.
    pub from: String,
    /// The end of the day is `24:00:00`.
    pub to: String,
}

impl ScheduleWeek {
    pub fn all(site: &Site, first: Date) -> Vec<Self> {
        let zone = site.settings.locality.zone();

        let weeks = site.schedules.iter().map(|(name, schedule)| {
            let dates = first.series(1.day()).take(DAYS);
            let days = dates.map(|date| ScheduleDay::of(schedule, date, zone));
            Self {
                name: name.to_string(),
                days: days.collect(),
            }
        });
        weeks.collect()
    }
}

impl ScheduleDay {
    fn of(schedule: &Schedule, date: Date, zone: &TimeZone) -> Self {
        let on_clock = |time: Timestamp| match zone.to_datetime(time) {
            local if local.date() > date => "24:00:00".to_owned(),
            local => format!("{:.0}", local.time()),
        };

        let intervals = schedule.intervals_within(date).into_iter();
        let periods = intervals.map(|interval| SchedulePeriod {
            from: on_clock(interval.start),
            to: on_clock(interval.end),
        });
        Self {
            date: date.to_string(),
            periods: periods.collect(),
        }
    }
}
