//! `import modbus`.

use std::path::Path;

use serde_json::{Value, json};

use super::disk::{read, site_files, write_into};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::new_files::shown_files;
use crate::cli::terminal::{Terminal, count, note};
use crate::import::{ImportError, Imported, Options, Preview, modbus, modbus_with_preview};

pub fn import(file: &Path, options: &Options, dir: &Path, terminal: Terminal) -> Outcome {
    let imported = modbus(&name_of(file), &read(file)?, options)?;

    let files = site_files(&imported.file_stem, &imported.device, &imported.descriptor);
    let written = write_into(dir, files.into())?;

    report(&imported, dir, &written, terminal);
    Ok(())
}

pub fn preview(file: &Path, options: &Options, terminal: Terminal) -> Outcome {
    let mut preview = Preview::default();
    let result = modbus_with_preview(&name_of(file), &read(file)?, options, &mut preview);

    show_preview(&preview, result, terminal)
}

fn name_of(file: &Path) -> String {
    file.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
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
