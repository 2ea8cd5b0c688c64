//! `descriptor new` and `descriptor import`: each adds a file to the site, if it is sound.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use thiserror::Error;

use super::catalogue::{Catalogue, file_stem};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::new_files::{NewFile, shown_files, write_new};
use crate::cli::terminal::Terminal;
use crate::contracts::import_json_schema;
use crate::descriptors::{DESCRIPTOR_FILE, Descriptor};
use crate::files::{Faults, MAX_FILE_BYTES, decode_text, read_yaml, yaml_scalar};

const SCAFFOLD: &str = include_str!("../starter/descriptor.yaml");
const FIRST_VERSION: &str = "1.0.0";
/// Points an editor to the schema that `init` writes.
const MODELINE: &str = "# yaml-language-server: $schema=../schemas/descriptor.json\n";

#[derive(Debug, Error)]
enum AddError {
    #[error("{}: {error}", .file.display())]
    UnusableSchema { file: PathBuf, error: SchemaError },
    #[error("the site has {reference} already, so nothing was written")]
    Exists { reference: String },
}

#[derive(Debug, Error)]
enum SchemaError {
    #[error(transparent)]
    Unreadable(#[from] io::Error),
    #[error("it is larger than {} MiB", MAX_FILE_BYTES >> 20)]
    TooLarge,
    #[error("it is neither UTF-8 nor UTF-16; save it as UTF-8")]
    UnknownEncoding,
    #[error("it is not JSON: {error}")]
    NotJson { error: serde_json::Error },
    #[error("{cause}")]
    Unconvertible { cause: Box<dyn std::error::Error> },
}

/// A descriptor file that is not yet checked or written.
struct Draft {
    /// What its faults name in place of a file.
    origin: String,
    yaml: String,
    /// What an import left out.
    notes: Vec<String>,
}

/// `reference` is `NAME` or `NAME@VERSION`.
pub fn scaffold(reference: &str, dir: &Path, terminal: Terminal) -> Outcome {
    let (name, version) = reference
        .split_once('@')
        .unwrap_or((reference, FIRST_VERSION));
    let yaml =
        SCAFFOLD
            .replace("VERSION", &yaml_scalar(version))
            .replacen("NAME", &yaml_scalar(name), 1);

    let draft = Draft {
        origin: "the new descriptor".to_owned(),
        yaml,
        notes: Vec::new(),
    };
    add(&draft, dir, terminal)
}

pub fn import(
    file: &Path,
    name: Option<&str>,
    version: Option<&str>,
    dir: &Path,
    terminal: Terminal,
) -> Outcome {
    let draft = convert(file, name, version).map_err(|error| AddError::UnusableSchema {
        file: file.to_owned(),
        error,
    })?;

    add(&draft, dir, terminal)
}

fn convert(file: &Path, name: Option<&str>, version: Option<&str>) -> Result<Draft, SchemaError> {
    let schema = read_schema(file)?;

    let file_name = file.file_name().unwrap_or_default().to_string_lossy();
    let stem = file_name.split('.').next().unwrap_or_default();
    let name = name.or(schema["name"].as_str()).unwrap_or(stem);
    let version = version
        .or(schema["version"].as_str())
        .unwrap_or(FIRST_VERSION);

    let imported =
        import_json_schema(&schema, name, version).map_err(|error| SchemaError::Unconvertible {
            cause: error.into(),
        })?;
    Ok(Draft {
        origin: format!("the descriptor made from {}", file.display()),
        yaml: imported.yaml,
        notes: imported.notes,
    })
}

fn read_schema(file: &Path) -> Result<Value, SchemaError> {
    // One byte past the limit, so that a larger file is refused and not cut.
    let mut bounded = File::open(file)?.take(MAX_FILE_BYTES as u64 + 1);
    let mut bytes = Vec::new();
    bounded.read_to_end(&mut bytes)?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(SchemaError::TooLarge);
    }

    let decoded = decode_text(&bytes);
    if !decoded.is_lossless {
        return Err(SchemaError::UnknownEncoding);
    }

    serde_json::from_str(&decoded.text).map_err(|error| SchemaError::NotJson { error })
}

fn add(draft: &Draft, dir: &Path, terminal: Terminal) -> Outcome {
    let descriptor = compile(draft)?;
    let reference = descriptor.reference();
    if Catalogue::load(dir)?.is_own(&reference) {
        return Err(AddError::Exists { reference }.into());
    }

    let has_schema = dir.join("schemas/descriptor.json").exists();
    let modeline = if has_schema { MODELINE } else { "" };
    let text = format!("{modeline}{}", draft.yaml);
    let files = write_new(dir, vec![NewFile::new(path_for(&descriptor, dir), text)])?;

    let document = json!({"descriptor": reference, "files": files, "notes": draft.notes});
    terminal.show(&document, || {
        terminal.line(format!(
            "Wrote {reference} to {}.",
            shown_files(dir, &files)
        ));
        for note in &draft.notes {
            terminal.line(format!("  {note}"));
        }
    });
    Ok(())
}

fn compile(draft: &Draft) -> Result<Descriptor, Failure> {
    let mut faults = Faults::default();
    let bytes = draft.yaml.as_bytes();
    let documents = read_yaml(&draft.origin, bytes, &DESCRIPTOR_FILE, &mut faults);

    let descriptor = match documents.as_deref() {
        Some([node, ..]) => Descriptor::compile(node, &mut faults),
        _ => None,
    };

    match descriptor {
        Some(descriptor) if !faults.has_errors() => Ok(descriptor),
        _ => Err(Failure::site_faults(faults)),
    }
}

/// The version is in the file's name only if the plain name is taken.
fn path_for(descriptor: &Descriptor, dir: &Path) -> String {
    let stem = file_stem(descriptor);
    let plain = format!("descriptors/{stem}.yaml");

    if dir.join(&plain).exists() {
        format!("descriptors/{stem}-{}.yaml", descriptor.version)
    } else {
        plain
    }
}
