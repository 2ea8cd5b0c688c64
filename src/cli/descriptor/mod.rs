//! `descriptor`: scaffolds, imports, publishes and exports descriptors.

mod add;
mod catalogue;
mod export;
mod publish;

use std::path::{Path, PathBuf};

use clap::Subcommand;

use super::failure::Outcome;
use super::terminal::Terminal;
use export::Format;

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

pub fn descriptor(task: Task, dir: &Path, terminal: Terminal) -> Outcome {
    match task {
        Task::New { name } => add::scaffold(&name, dir, terminal),
        Task::Import {
            file,
            name,
            version,
        } => add::import(&file, name.as_deref(), version.as_deref(), dir, terminal),
        Task::Publish { name } => publish::publish(name.as_deref(), dir, terminal),
        Task::Export { name, format, out } => match out {
            Some(out) => export::write_all_formats(&name, &out, dir, terminal),
            None => export::print(&name, format, dir, terminal),
        },
    }
}
