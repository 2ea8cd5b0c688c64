//! `import home-assistant` and `import evcc`, which may each give several devices.

use std::path::Path;

use serde_json::{Value, json};

use super::disk::{site_files, write_into};
use crate::cli::failure::Outcome;
use crate::cli::new_files::shown_files;
use crate::cli::terminal::{Terminal, count};
use crate::import::{Converted, Written};

pub fn write(converted: &Converted, dir: &Path, terminal: Terminal) -> Outcome {
    let files_of = |each: &Written| site_files(&each.file_stem, &each.device, &each.descriptor);
    let written = write_into(dir, converted.devices.iter().flat_map(files_of).collect())?;

    terminal.show(&summary(converted, &written), || {
        for (device, files) in converted.devices.iter().zip(written.chunks(2)) {
            let files = shown_files(dir, files);
            terminal.line(format!(
                "Wrote {files}: {}, with {}.",
                device.name,
                contents(device)
            ));
        }
        show_notes(converted, terminal);
    });
    Ok(())
}

pub fn preview(converted: &Converted, terminal: Terminal) {
    let texts = converted.devices.iter().map(|each| &each.device);
    let mut document = summary(converted, &[]);
    document["preview"] = json!(texts.collect::<Vec<_>>());

    terminal.show(&document, || {
        for device in &converted.devices {
            terminal.lines("", &device.device);
            terminal.line("");
        }

        terminal.line("Nothing was written.");
        show_notes(converted, terminal);
    });
}

fn summary(converted: &Converted, written: &[String]) -> Value {
    let of_device = |each: &Written| {
        json!({
            "device": each.name,
            "points": each.points,
            "actions": each.actions,
        })
    };

    json!({
        "devices": converted.devices.iter().map(of_device).collect::<Vec<_>>(),
        "files": written,
        "notes": converted.notes,
    })
}

fn contents(device: &Written) -> String {
    let points = count(device.points, "point");

    match device.actions {
        0 => points,
        actions => format!("{points} and {}", count(actions, "action")),
    }
}

fn show_notes(converted: &Converted, terminal: Terminal) {
    for note in &converted.notes {
        terminal.line(format!("  {note}"));
    }
}
