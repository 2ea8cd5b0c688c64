//! `import`: reads a vendor's table from a file, and writes what comes of it into the site.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::Subcommand;
use serde_json::json;
use thiserror::Error;

use super::failure::Outcome;
use super::new_files::{NewFile, shown_files, write_new};
use super::terminal::{Terminal, count};
use crate::import::{ImportError, Imported, MAX_BYTES, Options, modbus};
use crate::site::SETTINGS_FILE;

#[derive(Subcommand)]
pub enum Source {
    /// Turn a vendor's register table, CSV or xlsx, into a device file and a descriptor
    Modbus {
        file: PathBuf,
        #[command(flatten)]
        options: Options,
    },
}

#[derive(Debug, Error)]
enum CommandError {
    #[error("{} cannot be read: {error}", .file.display())]
    Unreadable { file: PathBuf, error: io::Error },
    #[error(transparent)]
    Import(#[from] ImportError),
    #[error(
        "there is no site in {} to write to; name one with --site DIR, or work beside its \
         {SETTINGS_FILE}",
        .dir.display()
    )]
    NoSite { dir: PathBuf },
}

pub fn import(source: &Source, dir: &Path, terminal: Terminal) -> Outcome {
    let Source::Modbus { file, options } = source;
    let imported = import_table(file, options)?;

    if !dir.is_dir() {
        let dir = dir.to_owned();
        return Err(CommandError::NoSite { dir }.into());
    }
    let written = write_new(dir, site_files(&imported))?;

    report(&imported, dir, &written, terminal);
    Ok(())
}

fn import_table(file: &Path, options: &Options) -> Result<Imported, CommandError> {
    let bytes = read_bounded(file).map_err(|error| CommandError::Unreadable {
        file: file.to_owned(),
        error,
    })?;

    let file_name = file.file_name().unwrap_or_default().to_string_lossy();
    Ok(modbus(&file_name, &bytes, options)?)
}

/// Reads one byte past the limit, which is enough for the import to refuse a larger file.
fn read_bounded(file: &Path) -> io::Result<Vec<u8>> {
    let mut bounded = File::open(file)?.take(MAX_BYTES as u64 + 1);

    let mut bytes = Vec::new();
    bounded.read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn site_files(imported: &Imported) -> Vec<NewFile> {
    let stem = &imported.file_stem;

    vec![
        NewFile::new(format!("devices/{stem}.yaml"), &imported.device),
        NewFile::new(format!("descriptors/{stem}.yaml"), &imported.descriptor),
    ]
}

fn report(imported: &Imported, dir: &Path, written: &[String], terminal: Terminal) {
    let summary = json!({
        "device": imported.name,
        "files": written,
        "points": imported.points,
        "notes": imported.notes,
    });

    terminal.show(&summary, || {
        let files = shown_files(dir, written);
        let points = count(imported.points, "point");
        terminal.line(format!("Wrote {files}: {}, with {points}.", imported.name));

        for note in &imported.notes {
            terminal.line(format!("  {note}"));
        }
    });
}
