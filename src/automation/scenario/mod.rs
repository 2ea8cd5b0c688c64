//! Scenarios as they are written. Only their form is checked here. Their names of twins and
//! properties mean something only once `scenarios` runs them.

mod entries;
mod expectation;
pub mod keys;
mod model;
mod step;
mod time;

pub use entries::{Group, Item, Name};
pub use expectation::{Expectation, Subject};
pub use model::{GivenSighting, GivenTwin, Scenario};
pub use step::{Action, Step};
pub use time::{LAST_TIME, Until};
