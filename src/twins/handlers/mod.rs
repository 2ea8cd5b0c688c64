//! What handlers do once they have fired, and the effects that wait for a twin. When a handler
//! fires is the job of `triggers`.

mod awaited;
mod effect;
mod runner;

pub(super) use awaited::Awaited;
pub(super) use runner::Runner;
