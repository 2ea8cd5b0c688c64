//! Turns the configurations of other programs into device files and descriptors. What has no
//! counterpart here is named in a note.

mod device;
mod document;
mod error;
mod evcc;
mod home_assistant;
mod register;

pub use device::{Converted, Naming, Written};
pub use document::Folder;
pub use evcc::{EvccOptions, evcc};
pub use home_assistant::home_assistant;
