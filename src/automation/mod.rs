//! Site logic as it is written: computed twins, controls, alarms and the handlers that stand
//! outside rules. `twins` runs it.
//!
//! May import `rules` and all below it.

mod alarm;
mod computed;
mod condition;
mod control;
mod cycles;
pub mod keys;
mod model;
mod references;
pub mod scenario;
mod selector;
mod site_handler;

pub use alarm::AlarmRule;
pub use computed::Computed;
pub use condition::Condition;
pub use control::{Assignment, Control};
pub use keys::{RULE_FILE, Severity};
pub use model::Automation;
pub use references::References;
pub use selector::{Selected, Selector};
