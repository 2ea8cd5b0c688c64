//! What a piece of hardware says it is, where it is, and the matchers that test it.
//!
//! May import `files`.

mod bound;
mod field;
mod glob;
mod hardware;
mod matcher;
mod place;
mod twin_id;
mod version;

pub use self::glob::TwinGlob;
pub use field::Field;
pub use hardware::Identity;
pub use matcher::{MATCHER, Matcher, compile_regex, folded};
pub use place::Place;
pub use twin_id::{TwinId, digest};
pub use version::Version;
