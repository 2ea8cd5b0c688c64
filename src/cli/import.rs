//! `import`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Subcommand;
use serde_json::json;

use super::Outcome;
use super::init::{shown_files, write_new};
use super::terminal::{Terminal, count};
use crate::import::{MAX_BYTES, Options, modbus};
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

pub fn import(
    Source::Modbus { file, options }: &Source,
    dir: &Path,
    terminal: Terminal,
) -> Outcome {
    let mut bytes = Vec::new();
    let read = File::open(file)
        .and_then(|opened| opened.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| format!("{} cannot be read: {error}", file.display()))?;
    let imported = modbus(
        &file.file_name().unwrap_or_default().to_string_lossy(),
        &bytes,
        options,
    )?;
    if !dir.is_dir() {
        return Err(format!(
            "there is no site in {} to write to; name one with --site DIR, or work beside its {SETTINGS_FILE}",
            dir.display()
        )
        .into());
    }
    let files = [
        ("devices", imported.device),
        ("descriptors", imported.descriptor),
    ]
    .map(|(folder, text)| (format!("{folder}/{}.yaml", imported.file_stem), text));
    let written = write_new(dir, files.into())?;
    terminal.show(
        &json!({"device": imported.name, "files": written, "points": imported.points, "notes": imported.notes}),
        || {
            terminal.line(format!(
                "Wrote {}: {}, with {}.",
                shown_files(dir, &written),
                imported.name,
                count(imported.points, "point")
            ));
            imported.notes.iter().for_each(|note| terminal.line(format!("  {note}")));
        },
    );
    Ok(())
}
