//! When a schedule is on.

use std::iter;
use std::ops::Range;

use jiff::civil::{Date, Time};
use jiff::{SignedDuration, Timestamp};

use super::locality::Locality;
use super::period::{Hours, Period};
use super::sun::{Crossing, Sun, SunEvent};
use super::time_of_day::{NOON, TimeOfDay};
use crate::files::{Faults, Node, Span};

/// Of periods and dates together.
const MAX_ENTRIES: usize = 1000;

/// A day's period begins on the day before at the earliest, and ends this many days later at the
/// latest.
const REACH_DAYS: i64 = 2;
/// Leap days can be eight years apart.
const SEARCHED_DAYS: usize = 9 * 366;
/// Enough for what is the same each week, of which summer time may skip one.
const SEARCHED_WEEKLY_DAYS: i64 = 28;

#[derive(Debug)]
pub struct Schedule {
    periods: Vec<Period>,
    locality: Locality,
    /// Only if a period goes by it.
    sun: Option<Sun>,
    /// The date after which it is the same each week, if there is one.
    weekly_after: Option<Date>,
}

impl Schedule {
    /// `node` is the list of periods, and `name` the place of its key.
    pub(super) fn compile(
        node: &Node,
        name: Span,
        locality: &Locality,
        faults: &mut Faults,
    ) -> Option<Self> {
        let errors_before = faults.errors();
        let items = node.items().iter();
        let periods: Vec<_> = items.map(|item| Period::compile(item, faults)).collect();

        let dates = periods.iter().flat_map(|period| &period.dates).flatten();
        if periods.len() + dates.count() > MAX_ENTRIES {
            let message = format!("a schedule has at most {MAX_ENTRIES} periods and dates");
            faults.error(
                name,
                message,
                "use ranges, or remove the dates that are past",
            );
        }

        let sun = match periods.iter().find_map(|period| period.sun_span) {
            Some(span) => Some(Sun::new(locality.require_location(span, faults)?)),
            None => None,
        };
        if node.is_faulty() || faults.errors() > errors_before {
            return None;
        }

        locality.warn_without_zone(name, faults);
        if periods.iter().all(|period| period.hours.is_none()) {
            let hint = "add a period that is not closed, such as {days: mon-sun}";
            faults.warn(name, "this schedule is never on", hint);
        }

        let later = |last: Date, period: &Period| Some(last.max(period.weekly_after()?));
        Some(Self {
            weekly_after: periods.iter().try_fold(Date::MIN, later),
            periods,
            locality: locality.clone(),
            sun,
        })
    }

    pub fn is_on(&self, time: Timestamp) -> bool {
        let last_day = add_days(self.date_of(time), 1);
        let days = self.days_from(time).take_while(|day| *day <= last_day);

        days.flat_map(|day| self.intervals_of(day))
            .any(|interval| interval.contains(&time))
    }

    /// The first time after `time` at which [`Self::is_on`] differs. `None` if there is none
    /// within nine years.
    pub fn next_change(&self, time: Timestamp) -> Option<Timestamp> {
        let last_day = match self.weekly_after {
            Some(date) => add_days(date.max(self.date_of(time)), SEARCHED_WEEKLY_DAYS),
            None => Date::MAX,
        };
        let days = self.days_from(time).take(SEARCHED_DAYS);

        // Those that end after `time`, in order, and joined where they touch.
        let mut ahead = Vec::new();
        for day in days.take_while(|day| *day <= last_day) {
            ahead.extend(self.intervals_of(day).filter(|each| each.end > time));
            join(&mut ahead);

            let Some(first) = ahead.first() else {
                continue;
            };
            let change = if first.start > time {
                first.start
            } else {
                first.end
            };

            // No later day's period reaches back that far.
            if self.date_of(change) < day {
                return Some(change);
            }
        }

        None
    }

    /// When it is on during a local day, in order. A period over midnight is cut there.
    pub fn intervals_within(&self, day: Date) -> Vec<Range<Timestamp>> {
        let midnight = |day| self.on_clock(day, SignedDuration::ZERO);
        let next_day = add_days(day, 1);
        let Some((start, end)) = midnight(day).zip(midnight(next_day)) else {
            return Vec::new();
        };

        let days = self.days_from(start).take_while(|each| *each <= next_day);
        let mut intervals: Vec<_> = days
            .flat_map(|each| self.intervals_of(each))
            .map(|each| each.start.max(start)..each.end.min(end))
            .filter(|each| !each.is_empty())
            .collect();

        join(&mut intervals);
        intervals
    }

    fn date_of(&self, time: Timestamp) -> Date {
        self.locality.zone().to_datetime(time).date()
    }

    /// From the first day of which a period may last until `time`.
    fn days_from(&self, time: Timestamp) -> impl Iterator<Item = Date> + use<> {
        let first = add_days(self.date_of(time), -REACH_DAYS);
        iter::successors(Some(first), |day| day.tomorrow().ok())
    }

    /// Those of the periods that belong to `day`. None is empty.
    fn intervals_of(&self, day: Date) -> impl Iterator<Item = Range<Timestamp>> {
        let mut periods: Vec<_> = self.periods.iter().filter(|it| it.is_for(day)).collect();
        if periods.iter().any(|period| period.dates.is_some()) {
            periods.retain(|period| period.dates.is_some());
        }
        if periods.iter().any(|period| period.hours.is_none()) {
            periods.clear();
        }

        let intervals = periods.into_iter();
        intervals.filter_map(move |period| self.interval(period.hours?, day))
    }

    fn interval(&self, hours: Hours, day: Date) -> Option<Range<Timestamp>> {
        let last_day = if hours.from.runs_overnight_to(hours.to) {
            day.tomorrow().ok()?
        } else {
            day
        };

        // A period from sunrise, or until sunset, is one of daylight.
        let start = self.moment(hours.from, day, SunEvent::Sunrise)?;
        let end = self.moment(hours.to, last_day, SunEvent::Sunset)?;
        (start < end).then_some(start..end)
    }

    /// If `time` is the event `of_daylight`, its period lasts through a polar day and does not
    /// happen in a polar night. With the other event it is the reverse. An event that does not
    /// come has no offset, or there would be a gap each day.
    fn moment(&self, time: TimeOfDay, day: Date, of_daylight: SunEvent) -> Option<Timestamp> {
        let (event, offset) = match time {
            TimeOfDay::Clock(clock) => return self.on_clock(day, clock),
            TimeOfDay::Sun(event, offset) => (event, offset),
        };

        let local_noon = self.on_clock(day, NOON)?;
        match self.sun.as_ref()?.crossing(event, local_noon)? {
            Crossing::At(time) => time.checked_add(offset).ok(),
            Crossing::StaysUp { midnight } => (event == of_daylight).then_some(midnight),
            Crossing::StaysDown { noon } => (event != of_daylight).then_some(noon),
        }
    }

    fn on_clock(&self, day: Date, clock: SignedDuration) -> Option<Timestamp> {
        let time = day.to_datetime(Time::midnight()).checked_add(clock).ok()?;
        self.locality.moment_of(time)
    }
}

/// It stops at the ends of the calendar.
fn add_days(date: Date, days: i64) -> Date {
    let end = if days < 0 { Date::MIN } else { Date::MAX };
    let sum = date.checked_add(SignedDuration::from_hours(24 * days));

    sum.unwrap_or(end)
}

/// Sorts intervals, and makes one of those that touch or overlap.
fn join(intervals: &mut Vec<Range<Timestamp>>) {
    intervals.sort_by_key(|interval| interval.start);

    intervals.dedup_by(|later, earlier| {
        let touches = later.start <= earlier.end;
        if touches {
            earlier.end = earlier.end.max(later.end);
        }
        touches
    });
}
