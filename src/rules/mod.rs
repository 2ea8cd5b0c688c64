//! Rules: which twin an identity becomes, how it is configured, and what reacts to its data.
//!
//! May import `files`, `identity`, `values`, `calendar`, `descriptors` and `devices`.

mod configure;
mod diagnostic;
mod effect;
mod handler;
mod history;
mod index;
mod keep;
pub mod keys;
mod matching;
mod naming;
mod ranking;
mod rule;
mod shadow;
mod step;
mod suggestion;
mod telemetry;
mod trigger;

pub use configure::Groups;
pub use diagnostic::{Diagnostic, Hint};
pub use effect::{Effect, EffectKind};
pub use handler::{CHANGE_FIELDS, HANDLER_KEYS, Handler};
pub use history::Thinning;
pub use matching::{FieldMatcher, given_identity};
pub use naming::{TWIN_ID, TwinIdError};
pub use ranking::{Rules, Verdict};
pub use rule::{COMPUTED, References, Rule, resolve_device};
pub use shadow::warn_of_losers;
pub use step::{Mode, Step};
pub use suggestion::suggested_rule;
pub use telemetry::{Pace, Paces};
pub use trigger::Trigger;
