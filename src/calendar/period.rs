//! One entry of a schedule, as written.

use jiff::SignedDuration;
use jiff::civil::Date;

use super::days::{DateRange, Weekdays};
use super::keys::{CLOSED, DATES, DAYS, FROM, TO};
use super::time_of_day::{END_OF_DAY, TimeOfDay};
use crate::files::{Faults, Node, Span};

#[derive(Debug)]
pub struct Period {
    weekdays: Weekdays,
    pub dates: Option<Vec<DateRange>>,
    /// `None` if it is `closed`.
    pub hours: Option<Hours>,
    /// Where it names sunrise or sunset, if it does.
    pub sun_span: Option<Span>,
}

#[derive(Clone, Copy, Debug)]
pub struct Hours {
    pub from: TimeOfDay,
    pub to: TimeOfDay,
}

impl Period {
    /// What has a fault is left out of it.
    pub fn compile(node: &Node, faults: &mut Faults) -> Self {
        let weekdays = match node.get(DAYS) {
            Some(days) => Weekdays::compile(days, faults),
            None => Weekdays::ALL,
        };
        let dates = node.get(DATES).map(|dates| {
            let items = dates.items().iter();
            items
                .filter_map(|item| DateRange::compile(item, faults))
                .collect()
        });

        let from = TimeOfDay::compile(node.at(FROM), faults);
        let to = TimeOfDay::compile(node.at(TO), faults);
        if from == Some(TimeOfDay::Clock(END_OF_DAY)) {
            let hint = "write 00:00, on the day after";
            faults.error(node.at(FROM).span, "no period begins at 24:00", hint);
        }
        let sun_span = match (from, to) {
            (Some(TimeOfDay::Sun(..)), _) => Some(node.at(FROM).span),
            (_, Some(TimeOfDay::Sun(..))) => Some(node.at(TO).span),
            _ => None,
        };

        let is_closed = CLOSED.is_set(node);
        if is_closed && (node.has(FROM) || node.has(TO)) {
            faults.error(
                node.key_span(CLOSED),
                "\"closed\" is for whole days, and takes no \"from\" or \"to\"",
                "give the hours that are open instead, in two periods for a break",
            );
        }

        let hours = Hours {
            from: from.unwrap_or(TimeOfDay::Clock(SignedDuration::ZERO)),
            to: to.unwrap_or(TimeOfDay::Clock(END_OF_DAY)),
        };
        Self {
            weekdays,
            dates,
            hours: (!is_closed).then_some(hours),
            sun_span,
        }
    }

    pub fn is_for(&self, date: Date) -> bool {
        let is_among = |ranges: &Vec<DateRange>| ranges.iter().any(|range| range.contains(date));

        self.weekdays.contains(date) && self.dates.as_ref().is_none_or(is_among)
    }

    /// The date after which it is the same each week. `None` if it goes with the seasons.
    pub fn weekly_after(&self) -> Option<Date> {
        if self.sun_span.is_some() {
            return None;
        }

        let mut ranges = self.dates.iter().flatten();
        ranges.try_fold(Date::MIN, |last, range| Some(last.max(range.last_date()?)))
    }
}
