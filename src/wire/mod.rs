//! The JSON that callers see. These types are apart from the core's, so that a refactor cannot
//! change a payload. The command line reads them back.
//!
//! Their doc comments are the descriptions in the OpenAPI document, from which the console's types
//! are generated.
//!
//! May import `hub` and all below it.

mod alarm;
mod answer;
mod descriptor;
mod explanation;
mod export;
pub mod history;
mod identity;
mod log;
mod logic;
mod notice;
mod plan;
mod presence;
mod preview;
mod quality;
mod replay;
mod server;
mod setting;
mod sighting;
mod status;
mod survey;
mod telemetry;
mod twin;
pub mod uplink;
mod week;
mod why;
mod writes;
pub mod xml;

use serde::{Serialize, Serializer};

pub use alarm::{Alarm, AlarmNotice, NotifyTarget};
pub use answer::{Answer, AnswerStatus};
pub use descriptor::Descriptor;
pub use explanation::{Explanation, LibraryRules, Outcome};
pub use export::Export;
pub use identity::Identity;
pub use log::{LogLevel, LogLine};
pub use logic::{PlannedAlarm, PlannedOrder, Schedule};
pub use notice::Notice;
pub use plan::{CheckedBy, Draft, Plan, PlannedDevice, PlannedValue};
pub use presence::Presence;
pub use preview::{DraftRule, Fault, Preview};
pub use quality::Quality;
pub use replay::{Replay, ReplayEntry, ReplayPeriod, ReplaySide, ReplayTotal};
pub use server::Server;
pub use setting::{Origin, Override, Setting, SettingState};
pub use sighting::Sighting;
pub use status::{Access, Liveness, Status};
pub use survey::LogicEntry;
pub use telemetry::{ChangesOnly, Event, Telemetry};
pub use twin::Twin;
pub use week::ScheduleWeek;
pub use why::{Formula, Layer, Why};
pub use writes::Write;

/// RFC 3339 in UTC, always with milliseconds, so that times sort as text.
pub fn time(time: jiff::Timestamp) -> String {
    format!("{time:.3}")
}

/// A JSON array, written as its items are made, so that only one is in memory at a time.
pub fn array(items: impl Iterator<Item = impl Serialize>) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut serializer = serde_json::Serializer::new(&mut bytes);

    // This cannot fail: wire types have only text keys, and a write to a vector succeeds.
    let _ = serializer.collect_seq(items);
    bytes
}
