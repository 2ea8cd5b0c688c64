//! Rules: which twin an identity becomes, how it is configured, and what reacts to its data.
//!
//! May import `files`, `identity`, `values`, `calendar`, `descriptors` and `devices`.

mod configure;
mod diagnostic;
mod effect;
mod handler;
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

pub use configure::Groups;
pub use diagnostic::{Diagnostic, Hint};
pub use effect::{Effect, EffectKind};
pub use handler::Handler;
pub use keys::RULE_FILE;
pub use matching::{FieldMatcher, given_identity};
pub use naming::TwinIdError;
pub use ranking::{Rules, Verdict};
pub use rule::{References, Rule, resolve_device};
pub use shadow::warn_of_losers;
pub use step::{Mode, Step};
pub use suggestion::suggested_rule;
pub use telemetry::{Pace, Paces};
