//! `schema`: the JSON Schemas by which editors check a site's files.

use clap::ValueEnum;
use serde_json::Value;

use super::failure::Outcome;
use super::terminal::Terminal;
use crate::automation::RULE_FILE;
use crate::descriptors::DESCRIPTOR_FILE;
use crate::devices::{allow_extension, allow_placeholders};
use crate::files::{Shape, json_schema};
use crate::protocols;

#[derive(Clone, Copy, ValueEnum)]
pub enum FileKind {
    /// twinbridge.toml
    #[value(alias = "twinbridge", alias = "site")]
    Settings,
    /// A file in descriptors/
    #[value(alias = "descriptors")]
    Descriptor,
    /// A file in devices/
    #[value(alias = "devices")]
    Device,
    /// A file in rules/
    #[value(alias = "rule")]
    Rules,
}

impl FileKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Settings => "settings",
            Self::Descriptor => "descriptor",
            Self::Device => "device",
            Self::Rules => "rules",
        }
    }

    pub fn schema(self) -> Value {
        let mut schema = json_schema(&format!("twinbridge {} file", self.name()), self.shape());

        if matches!(self, Self::Device) {
            allow_placeholders(&mut schema);
            allow_extension(&mut schema, protocols::all().device_format());
        }
        schema
    }

    fn shape(self) -> &'static Shape {
        match self {
            Self::Settings => protocols::all().settings_shape(),
            Self::Descriptor => &DESCRIPTOR_FILE,
            Self::Device => protocols::all().device_format().shape,
            Self::Rules => &RULE_FILE,
        }
    }
}

pub fn schema(kind: Option<FileKind>, terminal: Terminal) -> Outcome {
    let document = match kind {
        Some(kind) => kind.schema(),
        None => all_by_name(),
    };

    terminal.document(&document);
    Ok(())
}

fn all_by_name() -> Value {
    let kinds = FileKind::value_variants().iter();
    kinds.map(|kind| (kind.name(), kind.schema())).collect()
}
