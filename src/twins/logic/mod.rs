//! Site logic at work: computed values, controls, alarms and handlers, with their state.
//!
//! Each applies to each of its twins by itself, as an `entry`. An entry has a `watch` for each of
//! its formulas, which holds the `facts` that the formula reads. The `engine` carries a change of a
//! twin, or of the time, to the watches that read it, and gives each entry whose result has changed
//! a turn: first the computed values in their order, then controls, alarms and handlers.

mod aftermath;
mod alarm_requests;
mod alarms;
mod building;
mod clock;
mod computed;
mod controls;
mod delegation;
mod effect;
mod engine;
mod entry;
mod explanation;
mod facts;
mod grace;
mod handlers;
mod memory;
mod notices;
mod planning;
mod queries;
mod saving;
mod state;
mod survey;
mod switch;
mod timers;
mod watch;
mod world;

pub use engine::Logic;
pub use explanation::{Explained, ExplainedControl, ExplainedInput};
pub use memory::{Memory, MemoryKey};
pub use notices::QueueCount;
pub use queries::{ComingAlarm, ScheduleState};
pub use state::{EntryKey, EntryKind, EntryState, Standing};
pub use survey::{Definition, Surveyed, SurveyedTwin};
pub use switch::{Moment, Switch};
pub(super) use world::World;
