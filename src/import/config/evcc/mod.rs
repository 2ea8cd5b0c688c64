//! The device templates of evcc. A template is rendered for each of its usages, such as grid, pv
//! and battery, and what it then reads and writes becomes points and actions.

mod getter;
mod importer;
mod parameters;
mod properties;
mod setter;
mod source;
mod template;

use std::collections::BTreeSet;
use std::path::Path;

use thiserror::Error;

use super::device::{Converted, Devices, Naming};
use super::document::{Documents, Folder, Keys};
use super::error::ConfigError;
use crate::files::Node;
use crate::import::text::{Quoted, clean};
use importer::Importer;
use parameters::Parameters;

/// The types whose values a template spells out.
const SPELT_OUT: [&str; 5] = [
    "custom",
    "sgready",
    "sgready-relay",
    "heatpump",
    "switchsocket",
];
/// evcc has five.
const MAX_USAGES: usize = 10;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct EvccOptions {
    #[command(flatten)]
    naming: Naming,
    /// A parameter of the template, such as usage=grid or id=3; may be repeated
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = parse_parameter)]
    parameters: Vec<(String, String)>,
}

#[derive(Debug, Error)]
#[error("write it as NAME=VALUE, such as usage=grid")]
struct MalformedParameter;

fn parse_parameter(text: &str) -> Result<(String, String), MalformedParameter> {
    let (name, value) = text.split_once('=').ok_or(MalformedParameter)?;
    Ok((clean(name).to_lowercase(), clean(value)))
}

pub fn evcc(
    file: &Path,
    folder: &dyn Folder,
    options: &EvccOptions,
) -> Result<Converted, ConfigError> {
    let mut documents = Documents::default();
    let root = documents.open(file, folder)?;
    let text = root.at("render").text().ok_or(ConfigError::NoTemplate)?;

    let mut parameters = Parameters::of(&root, &options.parameters)?;
    let usages = usages(&parameters, options);
    let mut devices = Devices::default();
    let mut deciding = BTreeSet::new();

    for usage in &usages {
        parameters.values.insert("usage".to_owned(), usage.clone());
        let rendered = template::render(text, &parameters.values)?;
        deciding.extend(rendered.deciding);

        let config = documents.parse("the rendered template", &rendered.text)?;
        check_type(&config)?;
        let prefix = if usages.len() > 1 { usage.as_str() } else { "" };
        Importer::new(&mut devices, usage, prefix).add(&config);
    }

    let notes = parameters.account_for(&deciding)?;
    devices.notes.splice(0..0, notes);
    for (place, device) in devices.iter_mut() {
        device.binding.unit = place.unit.parse().unwrap_or(1);
        device.settings = vec!["poll: 5s".to_owned()];
    }

    let source = file.file_name().unwrap_or_default().to_string_lossy();
    devices.write(&source, &options.naming)
}

/// One empty usage for a template that has none.
fn usages(parameters: &Parameters, options: &EvccOptions) -> Vec<String> {
    if let Some((_, given)) = options.parameters.iter().rfind(|(name, _)| name == "usage") {
        return vec![given.clone()];
    }

    let mut usages = parameters.choices("usage");
    usages.resize(usages.len().clamp(1, MAX_USAGES), String::new());
    usages
}

fn check_type(config: &Node) -> Result<(), ConfigError> {
    match config.word("type") {
        Some(kind) if !SPELT_OUT.contains(&kind.as_str()) => Err(ConfigError::OwnDriver {
            kind: Quoted::new(&kind),
        }),
        _ => Ok(()),
    }
}
