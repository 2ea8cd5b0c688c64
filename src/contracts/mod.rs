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

#[deprecated = "use import_json_schema"]
pub fn from_json_schema(
    document: &serde_json::Value,
    name: &str,
    version: &str,
) -> Result<(String, Vec<String>), String> {
    let imported = import_json_schema(document, name, version).map_err(|e| e.to_string())?;
    Ok((imported.yaml, imported.notes))
}

#[cfg(test)]
mod tests;
