//! What comes of a replay.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use super::fact::{Effect, EffectKind};
use super::scenario::ScenarioError;
use crate::identity::TwinId;

pub struct Findings {
    pub from: Timestamp,
    pub to: Timestamp,
    pub readings: u64,
    /// How many effects are on one side alone.
    pub differences: u64,
    /// Those that differ come first.
    pub totals: Vec<Total>,
    /// Oldest first.
    pub entries: Vec<Entry>,
    pub entries_left_out: u64,
    pub caveats: Vec<Caveat>,
    /// Given if one was asked for.
    pub scenario: Option<Result<String, ScenarioError>>,
}

/// Of one alarm, setting or action of one twin. For an alarm it counts raisings.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Total {
    pub kind: EffectKind,
    pub twin: TwinId,
    pub name: Arc<str>,
    pub would: u64,
    pub happened: u64,
    /// Those that are on both sides.
    pub same: u64,
    /// False if history lacks something that `would` depends on.
    pub is_certain: bool,
}

impl Total {
    pub fn differs(&self) -> bool {
        self.would != self.same || self.happened != self.same
    }
}

pub struct Entry {
    pub time: Timestamp,
    pub side: Side,
    pub effect: Effect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Both,
    /// It would have happened, and did not.
    Replay,
    /// It happened, and would not have.
    History,
}

/// What a replay cannot know. An `input` is a twin and a property, a `reader` what depends on it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Caveat {
    #[error(
        "Readings cannot react to writes that were never made: a fan that only the replay starts \
         cools no room."
    )]
    OpenLoop,
    #[error("History has nothing that can be replayed before {since}.")]
    BeginsLate { since: String },
    #[error("History has nothing after {until}.")]
    EndsEarly { until: String },
    #[error("What history has before {until} is made up.")]
    Simulated { until: String },
    #[error("The time ran out, so only the part until {until} was replayed.")]
    Unfinished { until: String },
    #[error(
        "The gateway was down {}, for {:#} in all. Nothing is known of that time.",
        times(*.count),
        whole_seconds(*.time)
    )]
    Down { count: u64, time: Duration },
    #[error(
        "History breaks off {} with no clean stop, as at a kill. What came last before that is lost.",
        times(*.count)
    )]
    Killed { count: u64 },
    #[error("The clock was set {}. A time that it showed twice is left out.", times(*.count))]
    ClockSteps { count: u64 },
    #[error(
        "The site was reloaded {}, so what happened may come of other files.",
        times(*.count)
    )]
    Reloads { count: u64 },
    #[error(
        "History does not tell how controls, alarms and overrides stood at first, so the replay \
         began without any."
    )]
    ColdStart,
    #[error("There is no history of {input}, which {reader} depends on.")]
    NoHistory { input: String, reader: String },
    #[error("History has only some of the changes of {input}, which {reader} depends on.")]
    Thinned { input: String, reader: String },
    #[error("History lacks {count} more inputs, in whole or in part.")]
    MoreInputs { count: usize },
    #[error("Secret values are never kept, so their writes are left out.")]
    Secrets,
    #[error(
        "Texts among an action's parameters are not kept, so {action} of {twin} fired no handler."
    )]
    HiddenParams { twin: TwinId, action: String },
}

impl Caveat {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::OpenLoop => "openLoop",
            Self::BeginsLate { .. } => "beginsLate",
            Self::EndsEarly { .. } => "endsEarly",
            Self::Simulated { .. } => "simulated",
            Self::Unfinished { .. } => "unfinished",
            Self::Down { .. } => "down",
            Self::Killed { .. } => "killed",
            Self::ClockSteps { .. } => "clockStep",
            Self::Reloads { .. } => "reloaded",
            Self::ColdStart => "coldStart",
            Self::NoHistory { .. } | Self::MoreInputs { .. } => "noHistory",
            Self::Thinned { .. } => "thinned",
            Self::Secrets | Self::HiddenParams { .. } => "secret",
        }
    }
}

/// "1 time", "14 times".
pub fn times(count: u64) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{count} time{plural}")
}

fn whole_seconds(time: Duration) -> SignedDuration {
    let seconds = time.as_millis().div_ceil(1000);
    SignedDuration::from_secs(seconds.try_into().unwrap_or(i64::MAX))
}
