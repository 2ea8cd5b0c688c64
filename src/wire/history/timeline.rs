//! The site's timeline: what happened, newest first.

use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::parameters::{QueryError, choose};
use super::utc;
use crate::history::{Entry, EntryFilter, EntryKind, Millis, Reader, Selection, parse_range};

const DEFAULT_ENTRIES: usize = 200;
const MAX_ENTRIES: usize = 10_000;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TimelineParameters {
    pub twin: Option<String>,
    pub kind: Option<String>,
    pub from: Option<String>,
    pub to: Option<String>,
    pub limit: Option<usize>,
}

pub struct TimelineQuery {
    filter: EntryFilter,
    range: Range<Millis>,
    limit: usize,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TimelineEntry {
    pub time: String,
    #[schemars(extend("enum" = EntryKind::ALL.map(EntryKind::name)))]
    pub kind: String,
    /// Null for the gateway's own.
    pub twin_id: Option<String>,
    /// Of the event, the alarm, the setting or the action.
    pub name: String,
    /// What happened, for people.
    pub text: String,
    /// Its keys depend on the kind.
    pub detail: Value,
}

impl TimelineQuery {
    pub fn parse(
        given: &TimelineParameters,
        now: Timestamp,
        zone: &TimeZone,
    ) -> Result<Self, QueryError> {
        let words = EntryKind::ALL.map(|kind| (kind.name(), kind));
        let mut kinds = Vec::new();
        for word in given.kind.iter().flat_map(|kinds| kinds.split(',')) {
            kinds.extend(choose("kind", Some(word.trim()), &words)?);
        }

        let limit = given.limit.unwrap_or(DEFAULT_ENTRIES);
        if limit > MAX_ENTRIES {
            return Err(QueryError::TooLarge {
                limit: MAX_ENTRIES as u64,
                what: "entries",
                hint: "ask for fewer, and go on with \"to\"",
            });
        }

        // The limit bounds the reply, so with no `from` it reaches back as far as need be.
        let mut range = parse_range(given.from.as_deref(), given.to.as_deref(), now, zone)?;
        if given.from.is_none() {
            range.start = 0;
        }

        let twins = given.twin.as_deref();
        let twins = twins.map(|glob| Selection::new(Some(glob), None));
        Ok(Self {
            filter: EntryFilter {
                twins: twins.transpose()?,
                kinds,
            },
            range,
            limit,
        })
    }

    pub fn answer(&self, reader: &Reader) -> Result<Vec<TimelineEntry>, QueryError> {
        let entries = reader.latest_entries(&self.filter, self.range.clone(), self.limit)?;
        Ok(entries.into_iter().map(TimelineEntry::of).collect())
    }
}

impl TimelineEntry {
    fn of(entry: Entry) -> Self {
        Self {
            time: utc(entry.time),
            kind: entry.kind.name().to_owned(),
            text: describe(&entry),
            twin_id: entry.twin,
            name: entry.name,
            detail: entry.detail,
        }
    }
}

fn describe(entry: &Entry) -> String {
    let Entry { name, detail, .. } = entry;
    let text = |key: &str| detail[key].as_str().unwrap_or_default();
    let ending = || match text("outcome") {
        "failed" => format!(", which failed: {}", text("error")),
        "unknown" => format!(", which may have failed: {}", text("error")),
        _ => String::new(),
    };

    match entry.kind {
        EntryKind::Presence if detail["online"] == true => "came online".to_owned(),
        EntryKind::Presence => "went offline".to_owned(),
        EntryKind::Event => format!("{name}{}", fields(&detail["payload"])),
        EntryKind::Alarm => match text("state") {
            "active" => format!("{name} was raised: {}", text("message")),
            state => format!("{name} was {state}"),
        },
        EntryKind::Write => {
            format!("{} wrote {name} = {}{}", text("by"), detail["to"], ending())
        }
        EntryKind::Action => {
            let params = fields(&detail["to"]);
            format!("{} called {name}{params}{}", text("by"), ending())
        }
        EntryKind::Override => format!("{} {}", text("by"), changes(&detail["patch"])),
        EntryKind::Trace => String::new(),
        EntryKind::Gateway => match name.as_str() {
            "start" => "recording began".to_owned(),
            "stop" => "the gateway stopped".to_owned(),
            "off" => "history was turned off".to_owned(),
            "reload" => "the site's files were loaded anew".to_owned(),
            "clock" => format!("the clock was set by {} s", detail["stepSeconds"]),
            other => other.to_owned(),
        },
    }
}

fn fields(map: &Value) -> String {
    let fields = map.as_object().into_iter().flatten();
    fields.fold(String::new(), |all, (name, value)| {
        format!("{all} {name}={value}")
    })
}

fn changes(patch: &Value) -> String {
    let change = |(name, value): (&String, &Value)| match value {
        Value::Null => format!("put {name} back to automatic"),
        _ => format!("set {name} = {value}"),
    };

    let changes = patch.as_object().into_iter().flatten().map(change);
    changes.collect::<Vec<_>>().join(", ")
}
