//! Turns the bytes of a user's file into a tree whose every node knows its place, checks the tree
//! against a [`Shape`], and gathers faults. Knows nothing of what the files mean.
//!
//! Imports no other folder.

mod conform;
mod encoding;
mod fault;
mod json_schema;
mod key;
mod limits;
mod node;
mod redact;
pub mod repeat;
mod scalars;
pub mod shape;
mod span;
mod suggest;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod toml;
mod variables;
mod yaml;
mod yaml_text;

pub use conform::{EXTENSION_PREFIX, conform};
pub use encoding::decode_text;
pub use fault::{Fault, Faults, Severity};
pub use json_schema::json_schema;
pub use key::{Defaulted, Key, TYPE};
pub use limits::{MAX_DEPTH, MAX_FILE_BYTES, MAX_SITE_VALUES};
pub use node::{KeyName, Kind, Node};
pub use scalars::{parse_duration, parse_integer};
pub use shape::{KeySpec, Shape};
pub use span::Span;
pub use suggest::{nearest, suggest};
#[cfg(test)]
pub use testing::{assert_defaults_fit, sound_yaml};
pub use toml::TomlEnvironment;
pub use variables::read_variables;
pub use yaml_text::{flow_style, yaml_of, yaml_scalar};

const MAX_TOML_BYTES: usize = 1 << 20;

/// Reads each document of a YAML file and conforms it to `shape`. `None` if it cannot be parsed.
pub fn read_yaml(
    name: &str,
    bytes: &[u8],
    shape: &'static Shape,
    faults: &mut Faults,
) -> Option<Vec<Node>> {
    let source = encoding::decode(name, bytes, str::to_owned, faults)?;
    let mut documents = yaml::parse(&source, faults)?;

    for document in &mut documents {
        conform(document, shape, faults);
    }
    Some(documents)
}

/// Reads a TOML file, fills in `${VAR}` from `environment`, and conforms it to `shape`.
pub fn read_toml(
    name: &str,
    bytes: &[u8],
    shape: &'static Shape,
    environment: TomlEnvironment,
    faults: &mut Faults,
) -> Option<Node> {
    if bytes.len() > MAX_TOML_BYTES {
        faults.file_error(
            name,
            format!("{name} is larger than {} MiB", MAX_TOML_BYTES >> 20),
            "check that it is the right file",
        );
        return None;
    }

    let source = encoding::decode(name, bytes, redact::toml, faults)?;
    let mut document = toml::parse(&source, environment, faults)?;

    conform(&mut document, shape, faults);
    Some(document)
}

/// Conforms JSON that was made in memory to `shape`. Its faults have no place.
pub fn read_json(value: &serde_json::Value, shape: &'static Shape, faults: &mut Faults) -> Node {
    let mut node = Node::of_json(value);

    conform(&mut node, shape, faults);
    node
}
