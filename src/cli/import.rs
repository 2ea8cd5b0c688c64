//! `import`: reads a vendor's table from a file, and writes what comes of it into the site.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::Subcommand;
use serde_json::{Value, json};
use thiserror::Error;

use super::failure::{Failure, Outcome};
use super::new_files::{NewFile, shown_files, write_new};
use super::terminal::{Terminal, count, note};
use crate::import::{
    ImportError, Imported, MAX_BYTES, Options, Preview, modbus, modbus_with_preview,
};
use crate::site::SETTINGS_FILE;

#[derive(Subcommand)]
pub enum Source {
    /// Turn a vendor's register table, CSV or xlsx, into a device file and a descriptor
    Modbus {
        file: PathBuf,
        #[command(flatten)]
        options: Options,
        /// Show how the columns and the first rows are understood, and write nothing
        #[arg(long)]
        preview: bool,
    },
}

#[derive(Debug, Error)]
enum CommandError {
    #[error("{} cannot be read: {error}", .file.display())]
    Unreadable { file: PathBuf, error: io::Error },
    #[error(
        "there is no site in {} to write to; name one with --site DIR, or work beside its \
         {SETTINGS_FILE}",
        .dir.display()
    )]
    NoSite { dir: PathBuf },
}

pub fn import(source: &Source, dir: &Path, terminal: Terminal) -> Outcome {
    let Source::Modbus {
        file,
        options,
        preview,
    } = source;
    let bytes = read_bounded(file).map_err(|error| CommandError::Unreadable {
        file: file.to_owned(),
        error,
    })?;
    let file_name = file.file_name().unwrap_or_default().to_string_lossy();

    if *preview {
        let mut preview = Preview::default();
        let result = modbus_with_preview(&file_name, &bytes, options, &mut preview);
        return show_preview(&preview, result, terminal);
    }
    let imported = modbus(&file_name, &bytes, options)?;

    if !dir.is_dir() {
        let dir = dir.to_owned();
        return Err(CommandError::NoSite { dir }.into());
    }
    let written = write_new(dir, site_files(&imported))?;

    report(&imported, dir, &written, terminal);
    Ok(())
}

fn show_preview(
    preview: &Preview,
    result: Result<Imported, ImportError>,
    terminal: Terminal,
) -> Outcome {
    let mut document = match &result {
        Ok(imported) => summary(imported, &[]),
        Err(error) => json!({"error": error.to_string()}),
    };
    document["preview"] = json!(preview);

    terminal.show(&document, || {
        show_tables(preview, terminal);

        if let Ok(imported) = &result {
            let points = count(imported.points, "point");
            terminal.line(format!(
                "Nothing was written. {} would have {points}.",
                imported.name
            ));
            show_notes(imported, terminal);
        }
    });

    result.map(drop).map_err(|error| {
        note(&format!("error: {error}"));
        Failure::Shown
    })
}

fn show_tables(preview: &Preview, terminal: Terminal) {
    if !preview.columns.is_empty() {
        let rows = preview.columns.iter().map(|column| {
            let role = column.role.as_deref().unwrap_or("not used");
            let origin = if column.given { " (--column)" } else { "" };
            vec![
                column.line.to_string(),
                column.title.clone(),
                format!("{role}{origin}"),
                column.samples.join(" | "),
            ]
        });
        terminal.headed_table(&["LINE", "COLUMN", "READ AS", "CELLS"], rows);
        terminal.line("");
    }

    if !preview.first.is_empty() {
        let rows = preview.first.iter().map(|point| {
            vec![
                point.line.to_string(),
                point.name.clone(),
                point.unit.clone().unwrap_or_default(),
                point.keys.clone(),
            ]
        });
        terminal.headed_table(&["LINE", "POINT", "UNIT", "IN THE DEVICE FILE"], rows);
        terminal.line("");
    }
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

fn summary(imported: &Imported, written: &[String]) -> Value {
    json!({
        "device": imported.name,
        "files": written,
        "points": imported.points,
        "rows": imported.rows,
        "notes": imported.notes,
    })
}

fn report(imported: &Imported, dir: &Path, written: &[String], terminal: Terminal) {
    terminal.show(&summary(imported, written), || {
        let files = shown_files(dir, written);
        let points = count(imported.points, "point");

        terminal.line(format!("Wrote {files}: {}, with {points}.", imported.name));
        show_notes(imported, terminal);
    });
}

fn show_notes(imported: &Imported, terminal: Terminal) {
    terminal.line(format!("  {}", imported.rows));
    for note in &imported.notes {
        terminal.line(format!("  {note}"));
    }
}
