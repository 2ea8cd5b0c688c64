//! The live state of a site: sightings, the twins that they became, and what must happen next.
//! It is handed facts and the time, and hands back [`Output`]s; it has no sockets and no clock.
//! `run` and `plan` both drive it, so a dry run cannot differ from the real one.
//!
//! Each part owns its state:
//!
//! | Part | Owns |
//! |---|---|
//! | `claims` | Sightings, and which of them holds or contends for which id |
//! | `hardware` | The twins that rules made: readings, reconciling, bindings, timers |
//! | `desired` | Overrides, when they end, and how they lie over a rule's values |
//! | `logic` | The state of computed values, controls, alarms and handlers; the queues of notices |
//! | `apps` | Apps' own twins and their peripherals |
//! | `remote` | Other gateways and their twins |
//!
//! [`Twins`] holds them, and does what crosses them, in `coordinator`, `overriding`,
//! `running` and `foresight`. `directory`, `validator` and `listing` only read across them.
//! All that the parts have to tell goes into the `outbox`.
//!
//! May import `site` and all below it.

mod alarm;
mod any;
mod apps;
mod call;
mod claims;
mod coordinator;
mod desired;
mod directory;
mod executor;
mod foresight;
mod hardware;
mod hold;
mod listing;
mod logic;
mod lookup;
mod outbox;
mod overriding;
mod placing;
mod port;
pub mod preview;
mod quality;
mod rate_limit;
mod refusal;
mod relayed;
mod remote;
mod resuming;
mod running;
mod stored;
mod trace;
mod update;
mod validator;
mod why;
mod write_log;

pub use alarm::{Alarm, AlarmState, QueuedNotice};
pub use any::{AnyTwin, Property};
pub use apps::{AppKey, AppTwin, PeripheralRequest, Pin, Registration, Reported};
pub use call::{Call, Cause, EffectId};
pub use claims::Seen;
pub use coordinator::Twins;
pub use desired::{
    Expiry, Override, Overrides, Owner, Sending, Setter, Setting, Source, Stamp, Term, TermError,
};
pub use executor::{CallError, Executor};
pub use hardware::{
    BatchScope, Forecast, Foreseen, ForeseenOrder, LastValue, PlannedSetting, Record, State, Twin,
};
pub use hold::Hold;
pub use listing::Listed;
pub use logic::{
    ComingAlarm, Definition, EntryKey, EntryKind, EntryState, Explained, ExplainedControl,
    ExplainedInput, Memory, MemoryKey, Moment, QueueCount, ScheduleState, Standing, Surveyed,
    SurveyedTwin, Switch,
};
pub use outbox::{Counts, Unsaved};
pub use port::{
    Attachment, Binding, Change, Level, Notice, Now, Operation, Output, Presence, Report, Ticket,
    WriteOutcome,
};
pub use quality::Quality;
pub use rate_limit::RateLimit;
pub use refusal::Refusal;
pub use relayed::RelayedWrite;
pub use remote::{RemoteKind, RemoteReport, RemoteState, RemoteTwin, RemoteValue, RemoteValues};
pub use stored::{Batch, Stored};
pub use update::Update;
pub use why::{Layer, Why};
pub use write_log::{WriteId, WriteKind, WriteLog, WriteState, Written};

#[cfg(test)]
pub mod tests;
