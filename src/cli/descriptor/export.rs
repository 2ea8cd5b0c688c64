//! `descriptor export`: a descriptor in the formats that apps are built with.

use std::path::Path;

use clap::ValueEnum;
use serde_json::{Value, json};

use super::catalogue::{Catalogue, file_stem};
use crate::cli::failure::Outcome;
use crate::cli::new_files::write_with_folders;
use crate::cli::terminal::Terminal;
use crate::contracts::{json_schema, typescript, xsd};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    #[value(alias = "json", alias = "jsonschema")]
    JsonSchema,
    #[value(alias = "ts")]
    Typescript,
    Xsd,
}

impl Format {
    fn extension(self) -> &'static str {
        match self {
            Self::JsonSchema => "schema.json",
            Self::Typescript => "ts",
            Self::Xsd => "xsd",
        }
    }

    fn render(self, contract: &Value) -> String {
        match self {
            Self::JsonSchema => format!("{:#}\n", json_schema(contract)),
            Self::Typescript => typescript(contract),
            Self::Xsd => xsd(contract),
        }
    }
}

pub fn print(reference: &str, format: Format, dir: &Path, terminal: Terminal) -> Outcome {
    let descriptor = Catalogue::load(dir)?.find(reference)?;
    let text = format.render(&descriptor.contract());

    if terminal.json && format != Format::JsonSchema {
        terminal.document(&json!({"text": text}));
    } else {
        terminal.verbatim(&text);
    }
    Ok(())
}

pub fn write_all_formats(reference: &str, out: &Path, dir: &Path, terminal: Terminal) -> Outcome {
    let descriptor = Catalogue::load(dir)?.find(reference)?;
    let contract = descriptor.contract();
    let stem = file_stem(&descriptor);

    let mut files = Vec::new();
    for format in Format::value_variants() {
        let path = out.join(format!("{stem}.{}", format.extension()));
        write_with_folders(&path, &format.render(&contract))?;
        files.push(path);
    }

    terminal.show(&json!({"files": files}), || {
        for path in &files {
            terminal.line(format!("Wrote {}.", path.display()));
        }
    });
    Ok(())
}
