//! `descriptor`.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use clap::{Subcommand, ValueEnum};
use serde_json::{Value, json};

use super::init::{shown_files, write_new};
use super::terminal::{Terminal, note};
use super::{Failure, Outcome};
use crate::contracts::{from_json_schema, json_schema, typescript, xsd};
use crate::descriptors::{DESCRIPTOR_FILE, Descriptor};
use crate::files::{Faults, MAX_FILE_BYTES, decode_text, read_yaml, yaml_scalar};
use crate::site::{LOCK_FILE, Lock, SETTINGS_FILE, Sources, compile};

const SCAFFOLD: &str = include_str!("starter/descriptor.yaml");

#[derive(Subcommand)]
pub enum Task {
    /// Write a commented descriptor into the site
    New {
        /// Such as acme/door, or acme/door@2.0.0
        name: String,
    },
    /// Record a version in descriptors.lock, after which check refuses a change to it
    Publish {
        /// NAME or NAME@VERSION [default: all of the site's]
        name: Option<String>,
    },
    /// Write a descriptor from a JSON Schema with actions, events, desiredProperties and
    /// reportedProperties
    Import {
        file: PathBuf,
        /// [default: the schema's name, or else the file's]
        #[arg(long)]
        name: Option<String>,
        /// [default: the schema's version, or else 1.0.0]
        #[arg(long)]
        version: Option<String>,
    },
    /// Print a descriptor as JSON Schema, TypeScript types or XSD
    Export {
        /// NAME or NAME@VERSION
        name: String,
        #[arg(long, default_value = "json-schema")]
        format: Format,
        /// Write all three formats into this folder instead
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    #[value(alias = "json", alias = "jsonschema")]
    JsonSchema,
    #[value(alias = "ts")]
    Typescript,
    Xsd,
}

impl Format {
    /// The ending of its file, and its text.
    fn render(self, contract: &Value) -> (&'static str, String) {
        match self {
            Self::JsonSchema => ("schema.json", format!("{:#}\n", json_schema(contract))),
            Self::Typescript => ("ts", typescript(contract)),
            Self::Xsd => ("xsd", xsd(contract)),
        }
    }
}

pub fn descriptor(task: Task, dir: &Path, terminal: Terminal) -> Outcome {
    match task {
        Task::New { name } => {
            let (name, version) = name.split_once('@').unwrap_or((&name, "1.0.0"));
            add(
                "the new descriptor",
                SCAFFOLD.replace("VERSION", &yaml_scalar(version)).replacen(
                    "NAME",
                    &yaml_scalar(name),
                    1,
                ),
                Vec::new(),
                dir,
                terminal,
            )
        }
        Task::Import {
            file,
            name,
            version,
        } => import(&file, name, version, dir, terminal),
        Task::Publish { name } => publish(name.as_deref(), dir, terminal),
        Task::Export { name, format, out } => export(&name, format, out.as_deref(), dir, terminal),
    }
}

/// The site's descriptors are all that matters here, so a secret that is not in this shell does
/// not.
fn load(dir: &Path) -> Result<(crate::site::Site, Sources), Failure> {
    let mut sources = Sources::read(dir);
    sources.files.retain(|name, content| {
        name.starts_with("descriptors") || (name == SETTINGS_FILE && content.is_err())
    });
    let (site, warnings) = compile(&sources, &|_| None)
        .checked()
        .map_err(|faults| Failure::SiteFaults(Box::new(faults)))?;
    note(&warnings.render());
    Ok((site, sources))
}

fn stem(descriptor: &Descriptor) -> String {
    descriptor
        .name
        .replace('/', "-")
        .trim_start_matches('.')
        .to_owned()
}

/// Writes the text as a new descriptor file, if it is sound.
fn add(origin: &str, text: String, notes: Vec<String>, dir: &Path, terminal: Terminal) -> Outcome {
    let mut faults = Faults::default();
    let documents =
        read_yaml(origin, text.as_bytes(), &DESCRIPTOR_FILE, &mut faults).unwrap_or_default();
    let descriptor = documents
        .first()
        .and_then(|node| Descriptor::compile(node, &mut faults))
        .filter(|_| !faults.has_errors());
    let descriptor = descriptor.ok_or_else(|| Failure::SiteFaults(Box::new(faults)))?;
    let (site, _) = load(dir)?;
    if site
        .descriptors
        .find(&descriptor.reference())
        .is_some_and(|other| !other.from_library)
    {
        return Err(format!(
            "the site has {} already, so nothing was written",
            descriptor.reference()
        )
        .into());
    }
    let plain = format!("descriptors/{}.yaml", stem(&descriptor));
    let name = if dir.join(&plain).exists() {
        format!(
            "descriptors/{}-{}.yaml",
            stem(&descriptor),
            descriptor.version
        )
    } else {
        plain
    };
    let modeline = if dir.join("schemas/descriptor.json").exists() {
        "# yaml-language-server: $schema=../schemas/descriptor.json\n"
    } else {
        ""
    };
    let files = write_new(dir, vec![(name, format!("{modeline}{text}"))])?;
    terminal.show(
        &json!({"descriptor": descriptor.reference(), "files": files, "notes": notes}),
        || {
            terminal.line(format!(
                "Wrote {} to {}.",
                descriptor.reference(),
                shown_files(dir, &files)
            ));
            notes
                .iter()
                .for_each(|note| terminal.line(format!("  {note}")));
        },
    );
    Ok(())
}

fn import(
    file: &Path,
    name: Option<String>,
    version: Option<String>,
    dir: &Path,
    terminal: Terminal,
) -> Outcome {
    let failed = |why: String| format!("{}: {why}", file.display());
    let mut bytes = Vec::new();
    File::open(file)
        .and_then(|opened| {
            opened
                .take(MAX_FILE_BYTES as u64 + 1)
                .read_to_end(&mut bytes)
        })
        .map_err(|error| failed(error.to_string()))?;
    let schema: Value = match decode_text(&bytes) {
        _ if bytes.len() > MAX_FILE_BYTES => {
            Err(format!("it is larger than {} MiB", MAX_FILE_BYTES >> 20))
        }
        (text, true) => {
            serde_json::from_str(&text).map_err(|error| format!("it is not JSON: {error}"))
        }
        _ => Err("it is neither UTF-8 nor UTF-16; save it as UTF-8".to_owned()),
    }
    .map_err(failed)?;
    let file_name = file.file_name().unwrap_or_default().to_string_lossy();
    let name = name
        .as_deref()
        .or(schema["name"].as_str())
        .unwrap_or(file_name.split('.').next().unwrap_or_default());
    let (text, notes) = from_json_schema(
        &schema,
        name,
        version
            .as_deref()
            .or(schema["version"].as_str())
            .unwrap_or("1.0.0"),
    )
    .map_err(failed)?;
    add(
        &format!("the descriptor made from {}", file.display()),
        text,
        notes,
        dir,
        terminal,
    )
}

fn publish(name: Option<&str>, dir: &Path, terminal: Terminal) -> Outcome {
    let (site, sources) = load(dir)?;
    let chosen: Vec<_> = match name {
        Some(name) => vec![
            site.descriptors
                .find(name)
                .ok_or_else(|| unknown(name, &site))?,
        ],
        None => site
            .descriptors
            .iter()
            .filter(|descriptor| !descriptor.from_library)
            .collect(),
    };
    let Lock(mut published) = Lock::read(&sources)?;
    let (before, new): (Vec<_>, Vec<_>) = chosen
        .into_iter()
        .partition(|descriptor| published.contains_key(&descriptor.reference()));
    published.extend(
        new.iter()
            .map(|descriptor| (descriptor.reference(), descriptor.contract())),
    );
    published.sort_keys();
    if !new.is_empty() {
        // Whole or not at all, since a running gateway reads it.
        let temporary = dir.join(format!(".{LOCK_FILE}.new"));
        let written = File::create(&temporary).and_then(|mut file| {
            writeln!(file, "{:#}", Value::from(published)).and_then(|()| file.sync_all())
        });
        written
            .and_then(|()| fs::rename(temporary, dir.join(LOCK_FILE)))
            .map_err(|error| format!("{LOCK_FILE} cannot be written: {error}"))?;
    }
    let [new, before] = [new, before].map(|list| {
        list.iter()
            .map(|descriptor| descriptor.reference())
            .collect::<Vec<_>>()
    });
    terminal.show(&json!({"published": new, "unchanged": before}), || {
        new.iter()
            .for_each(|reference| terminal.line(format!("Published {reference} in {LOCK_FILE}.")));
        before
            .iter()
            .for_each(|reference| terminal.line(format!("{reference} is published already.")));
    });
    Ok(())
}

fn unknown(name: &str, site: &crate::site::Site) -> String {
    format!(
        "unknown descriptor \"{name}\"; {}",
        site.descriptors.hint(name)
    )
}

fn export(
    name: &str,
    format: Format,
    out: Option<&Path>,
    dir: &Path,
    terminal: Terminal,
) -> Outcome {
    let (site, _) = load(dir)?;
    let descriptor = site
        .descriptors
        .find(name)
        .ok_or_else(|| unknown(name, &site))?;
    let contract = descriptor.contract();
    let Some(out) = out else {
        let (_, text) = format.render(&contract);
        match format {
            Format::Typescript | Format::Xsd if terminal.json => {
                terminal.document(&json!({"text": text}))
            }
            _ => terminal.verbatim(&text),
        }
        return Ok(());
    };
    let mut files = Vec::new();
    for (ending, text) in Format::value_variants()
        .iter()
        .map(|format| format.render(&contract))
    {
        let path = out.join(format!("{}.{ending}", stem(descriptor)));
        fs::create_dir_all(out)
            .and_then(|()| fs::write(&path, text))
            .map_err(|error| format!("{} cannot be written: {error}", path.display()))?;
        files.push(path);
    }
    terminal.show(&json!({"files": files}), || {
        files
            .iter()
            .for_each(|path| terminal.line(format!("Wrote {}.", path.display())))
    });
    Ok(())
}
