//! The times of a cron pattern, in the site's zone.

use croner::errors::CronError;
use croner::parser::{CronParser, FixedTimeRule};
use jiff::Timestamp;
use jiff::civil::{DateTime, datetime};
use jiff::tz::TimeZone;

use super::locality::Locality;
use crate::files::{Faults, Node};

const MAX_PATTERN_BYTES: usize = 512;
/// The parser's search ends in the year 5000. Dates and weekdays repeat within 28 years, so from
/// here it finds whether a pattern ever fires, and soon gives up if not.
const TRIAL_START: DateTime = datetime(4960, 1, 1, 0, 0, 0, 0);
/// The hour, the day, the month and the weekday.
const LOCAL_FIELDS: usize = 4;

const FORM: &str = "write minute, hour, day, month and weekday, as in \"30 6 * * mon-fri\"; a \
                    sixth field in front is the second";

#[derive(Debug, thiserror::Error)]
enum PatternError {
    #[error("a cron pattern has at most {MAX_PATTERN_BYTES} bytes")]
    TooLong,
    #[error("a cron pattern has five or six fields, and this has {count}")]
    FieldCount { count: usize },
    #[error("this is no cron pattern. {source}")]
    Syntax { source: CronError },
}

#[derive(Debug)]
pub struct Cron {
    pattern: croner::Cron,
    zone: TimeZone,
}

impl Cron {
    pub fn compile(node: &Node, locality: &Locality, faults: &mut Faults) -> Option<Self> {
        let pattern = parse(node.text()?)
            .inspect_err(|error| faults.error(node.span, error.to_string(), FORM))
            .ok()?;

        if pattern.find_next_occurrence(&TRIAL_START, true).is_err() {
            let hint = "no such month has that day; L stands for the last day";
            faults.error(node.span, "this time never comes", hint);
            return None;
        }

        let fields = pattern.as_str().split_whitespace().rev();
        if fields.take(LOCAL_FIELDS).any(|field| field != "*") {
            locality.warn_without_zone(node.span, faults);
        }

        Some(Self {
            pattern,
            zone: locality.zone().clone(),
        })
    }

    pub fn pattern(&self) -> &str {
        self.pattern.as_str()
    }

    /// A fixed time that summer time skips comes at the jump, and one that it repeats comes once.
    pub fn next_after(&self, time: Timestamp) -> Option<Timestamp> {
        let local = time.to_zoned_datetime(self.zone.clone());
        let next = self.pattern.find_next_occurrence(&local, false).ok()?;

        Some(next.timestamp()).filter(|next| *next > time)
    }
}

fn parse(text: &str) -> Result<croner::Cron, PatternError> {
    if text.len() > MAX_PATTERN_BYTES {
        return Err(PatternError::TooLong);
    }

    let count = text.split_whitespace().count();
    let is_nickname = count == 1 && text.contains('@');
    if !is_nickname && !(5..=6).contains(&count) {
        return Err(PatternError::FieldCount { count });
    }

    // A list of hours is of fixed times too, as in the system's cron.
    let parser = CronParser::builder().fixed_time_rule(FixedTimeRule::NoWildcard);
    let parsed = parser.build().parse(text);
    parsed.map_err(|source| PatternError::Syntax { source })
}
