//! Descriptors as contracts with other tools: what breaks one, and its forms in JSON Schema,
//! TypeScript and XSD. All work on [`crate::descriptors::Descriptor::contract`].
//!
//! May import `descriptors` and all below it.

mod breaking;
mod import;
mod json_schema;
mod schema;
mod typescript;
pub mod xml;
mod xsd;

pub use breaking::{breaking_changes, first_difference};
pub use import::import_json_schema;
pub use json_schema::json_schema;
pub use typescript::typescript;
pub use xsd::xsd;

#[cfg(test)]
mod tests;
