//! Desired values: the overrides that callers and handlers have set, when they end, and how they
//! lie over a rule's `configure`.

mod controlled;
mod error;
mod layers;
mod overrides;
mod owner;
mod patch;
mod register;
mod secrets;
mod setting;
mod term;

pub use controlled::Controlled;
pub use error::PatchError;
pub(super) use layers::{Below, is_sent_once, required, rule_value, settings};
pub use overrides::{COMMAND_WAIT, Override, Overrides, Sending, Setter};
pub use owner::Owner;
pub(super) use owner::hardware_key;
pub use patch::Stamp;
pub(super) use patch::{Patcher, nest, nest_desired, validate_desired};
pub use register::Desired;
pub(super) use register::Ending;
pub use setting::{Setting, Source};
pub use term::{Expiry, Term, TermError};
