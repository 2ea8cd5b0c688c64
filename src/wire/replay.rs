//! What a site's files would have done over stored history, beside what happened.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::time;
use crate::replay::{self, Effect, EffectKind, Findings, Side, times};

/// The time to replay. Each end is in RFC 3339, by the site's clock, or so long ago, such as `7d`.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReplayPeriod {
    pub from: String,
    /// The default is now.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Replay {
    /// What was replayed, which can be less than was asked for.
    pub from: String,
    pub to: String,
    /// The samples that the files read.
    pub readings: u64,
    /// How many entries are not `both`, also of those that are left out.
    pub differences: u64,
    /// One for each alarm, setting and action of each twin. Those that differ come first.
    pub totals: Vec<ReplayTotal>,
    /// Oldest first. Where there are too many, differences are kept first.
    pub entries: Vec<ReplayEntry>,
    pub entries_left_out: u64,
    /// What the replay cannot know.
    pub caveats: Vec<ReplayCaveat>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ReplayKind {
    Alarm,
    Write,
    Action,
}

/// For an alarm it counts how often it is raised.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ReplayTotal {
    pub kind: ReplayKind,
    pub twin_id: String,
    pub name: String,
    pub would: u64,
    pub happened: u64,
    /// Those that would have happened and did, with the same value and within 5 s.
    pub same: u64,
    /// False if history lacks something that `would` depends on.
    pub certain: bool,
    pub text: String,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ReplayEntry {
    pub time: String,
    pub kind: ReplayKind,
    pub twin_id: String,
    pub name: String,
    /// What is written, an action's parameters, or for an alarm `active` or `cleared`.
    pub value: Value,
    pub by: Option<String>,
    #[serde(rename = "in")]
    pub side: ReplaySide,
    pub text: String,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ReplaySide {
    Both,
    /// It would have happened, and did not.
    Replay,
    /// It happened, and would not have.
    History,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct ReplayCaveat {
    pub kind: String,
    pub text: String,
}

impl Replay {
    pub fn of(findings: Findings) -> Self {
        Self {
            from: time(findings.from),
            to: time(findings.to),
            readings: findings.readings,
            differences: findings.differences,
            totals: findings.totals.iter().map(ReplayTotal::of).collect(),
            entries: findings.entries.into_iter().map(ReplayEntry::of).collect(),
            entries_left_out: findings.entries_left_out,
            caveats: findings.caveats.iter().map(ReplayCaveat::of).collect(),
        }
    }
}

impl ReplayKind {
    fn of(kind: EffectKind) -> Self {
        match kind {
            EffectKind::Alarm => Self::Alarm,
            EffectKind::Write => Self::Write,
            EffectKind::Action => Self::Action,
        }
    }
}

impl ReplayTotal {
    fn of(total: &replay::Total) -> Self {
        Self {
            kind: ReplayKind::of(total.kind),
            twin_id: total.twin.to_string(),
            name: total.name.to_string(),
            would: total.would,
            happened: total.happened,
            same: total.same,
            certain: total.is_certain,
            text: total_text(total),
        }
    }
}

fn total_text(total: &replay::Total) -> String {
    let replay::Total { twin, name, .. } = total;
    let (subject, done) = match total.kind {
        EffectKind::Alarm => (format!("the alarm {name} of {twin}"), "raised"),
        EffectKind::Write => (format!("{name} of {twin}"), "written"),
        EffectKind::Action => (format!("the action {name} of {twin}"), "called"),
    };

    let happened = match (total.happened, total.same) {
        _ if !total.differs() => ", as it was".to_owned(),
        (0, _) => format!("; it was not {done}"),
        (count, same) if same == count.min(total.would) => {
            format!("; it was {done} {}", times(count))
        }
        (count, same) => format!("; it was {done} {}, {same} of them alike", times(count)),
    };
    let doubt = if total.is_certain {
        ""
    } else {
        " (not certain: history lacks an input)"
    };

    let would = times(total.would);
    format!("{subject} would have been {done} {would}{happened}{doubt}")
}

impl ReplayEntry {
    fn of(entry: replay::Entry) -> Self {
        let effect = entry.effect;

        Self {
            time: time(entry.time),
            text: entry_text(&effect),
            kind: ReplayKind::of(effect.kind),
            twin_id: effect.twin.to_string(),
            name: effect.name.to_string(),
            value: effect.value,
            by: effect.by,
            side: match entry.side {
                Side::Both => ReplaySide::Both,
                Side::Replay => ReplaySide::Replay,
                Side::History => ReplaySide::History,
            },
        }
    }
}

fn entry_text(effect: &Effect) -> String {
    let Effect { name, value, .. } = effect;
    let by = effect.by.as_deref().unwrap_or_default();
    let message = effect.message.as_deref().unwrap_or_default();
    let has_params = value.as_object().is_some_and(|params| !params.is_empty());

    match effect.kind {
        EffectKind::Alarm if effect.is_clearing() => format!("the alarm {name} is cleared"),
        EffectKind::Alarm => format!("the alarm {name} is raised: {message}"),
        EffectKind::Write => format!("write {name} = {value}, by {by}"),
        EffectKind::Action if has_params => format!("call {name} with {value}, by {by}"),
        EffectKind::Action => format!("call {name}, by {by}"),
    }
}

impl ReplayCaveat {
    fn of(caveat: &replay::Caveat) -> Self {
        Self {
            kind: caveat.kind().to_owned(),
            text: caveat.to_string(),
        }
    }
}
