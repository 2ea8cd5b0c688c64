//! The days on which a period begins: weekdays, and dates.

use jiff::civil::Date;

use crate::files::{Faults, Node, nearest};

const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];
const ABBREVIATION_BYTES: usize = 3;
/// It has every day that some year has.
const LEAP_YEAR: i16 = 2000;

/// From Monday on.
#[derive(Clone, Copy, Debug)]
pub struct Weekdays([bool; 7]);

impl Weekdays {
    pub const ALL: Self = Self([true; 7]);

    pub fn compile(node: &Node, faults: &mut Faults) -> Self {
        let mut days = [false; 7];

        for item in node.items() {
            for range in item.text().into_iter().flat_map(|text| text.split(',')) {
                let ends = range.split_once("..").or_else(|| range.split_once('-'));
                let (first, last) = ends.unwrap_or((range, range));
                let first = compile_weekday(first, item, faults);
                let last = compile_weekday(last, item, faults);

                if let (Some(first), Some(last)) = (first, last) {
                    for step in 0..=(7 + last - first) % 7 {
                        days[(first + step) % 7] = true;
                    }
                }
            }
        }

        Self(days)
    }

    pub fn contains(self, date: Date) -> bool {
        self.0[date.weekday().to_monday_zero_offset() as usize]
    }
}

/// `name` is a part of `node`.
fn compile_weekday(name: &str, node: &Node, faults: &mut Faults) -> Option<usize> {
    let name = name.trim();
    let lowered = name.to_ascii_lowercase();
    let is_meant = |day: &&str| name.len() >= ABBREVIATION_BYTES && day.starts_with(&lowered);

    let found = WEEKDAYS.iter().position(is_meant);
    if found.is_none() {
        let abbreviations = WEEKDAYS.map(|day| &day[..ABBREVIATION_BYTES]);
        let hint = match nearest(name, abbreviations.into_iter().chain(WEEKDAYS)) {
            Some(day) => format!("did you mean \"{day}\"?"),
            None => "write a day such as sat, a range such as mon-fri, or a list".to_owned(),
        };
        let span = faults.narrow(node.span, name);
        faults.error(span, format!("unknown day \"{name}\""), hint);
    }
    found
}

/// Both ends belong to it.
#[derive(Clone, Copy, Debug)]
pub enum DateRange {
    /// Its ends are in [`LEAP_YEAR`]. If the last is the earlier, it goes over the new year.
    EachYear {
        first: Date,
        last: Date,
    },
    Once {
        first: Date,
        last: Date,
    },
}

impl DateRange {
    pub fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let text = node.text()?;
        let (first, last) = text.split_once("..").unwrap_or((text, text));

        let (message, hint) = match (parse_date(first), parse_date(last)) {
            (Some(Day::EachYear(first)), Some(Day::EachYear(last))) => {
                return Some(Self::EachYear { first, last });
            }
            (Some(Day::Once(first)), Some(Day::Once(last))) if first <= last => {
                return Some(Self::Once { first, last });
            }
            (Some(Day::Once(_)), Some(Day::Once(_))) => {
                ("ends before it begins", "put the earlier date first")
            }
            (Some(_), Some(_)) => ("has a year at one end only", "give both a year, or neither"),
            _ => (
                "is no date",
                "write MM-DD for each year, YYYY-MM-DD, or a range such as 12-24..01-06",
            ),
        };

        faults.error(node.span, format!("\"{text}\" {message}"), hint);
        None
    }

    pub fn contains(self, date: Date) -> bool {
        match self {
            Self::Once { first, last } => (first..=last).contains(&date),
            Self::EachYear { first, last } => {
                let day = (date.month(), date.day());
                let has_begun = day >= (first.month(), first.day());
                let has_not_ended = day <= (last.month(), last.day());

                if first <= last {
                    has_begun && has_not_ended
                } else {
                    has_begun || has_not_ended
                }
            }
        }
    }

    /// `None` if it comes each year.
    pub fn last_date(self) -> Option<Date> {
        match self {
            Self::Once { last, .. } => Some(last),
            Self::EachYear { .. } => None,
        }
    }
}

enum Day {
    EachYear(Date),
    Once(Date),
}

fn parse_date(text: &str) -> Option<Day> {
    let parts: Vec<&str> = text.trim().split('-').collect();
    let date =
        |year, month: &str, day: &str| Date::new(year, month.parse().ok()?, day.parse().ok()?).ok();

    match parts[..] {
        [month, day] => date(LEAP_YEAR, month, day).map(Day::EachYear),
        [year, month, day] if year.len() == 4 => {
            date(year.parse().ok()?, month, day).map(Day::Once)
        }
        _ => None,
    }
}
