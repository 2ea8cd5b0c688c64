//! `init`: writes a small site to start from.

use std::path::Path;

use clap::ValueEnum;
use serde_json::json;

use super::failure::Outcome;
use super::new_files::{NewFile, WriteError, write_new};
use super::schema::FileKind;
use super::terminal::Terminal;
use crate::site::SETTINGS_FILE;

const GITIGNORE: &str = ".gitignore";

/// The path in the site and the text of each file.
const STARTER: [(&str, &str); 7] = [
    (SETTINGS_FILE, include_str!("starter/twinbridge.toml")),
    (
        "descriptors/room.yaml",
        include_str!("starter/descriptors/room.yaml"),
    ),
    (
        "descriptors/site.yaml",
        include_str!("starter/descriptors/site.yaml"),
    ),
    (
        "devices/thermostat.yaml",
        include_str!("starter/devices/thermostat.yaml"),
    ),
    ("rules/rooms.yaml", include_str!("starter/rules/rooms.yaml")),
    ("rules/site.yaml", include_str!("starter/rules/site.yaml")),
    (GITIGNORE, "/state/\n/secrets.env\n"),
];

pub fn init(dir: &Path, terminal: Terminal) -> Outcome {
    let files = STARTER.map(|(path, text)| NewFile::new(path, text));
    let written = write_site(dir, files)?;

    terminal.show(&json!({"site": dir, "files": written}), || {
        let dir = dir.display();
        terminal.line(format!(
            "Wrote a site in {dir}. It touches no hardware until you name a link in \
             {SETTINGS_FILE}."
        ));

        let next_steps = format!("cd {dir}\ntwinbridge check\ntwinbridge plan\ntwinbridge run");
        terminal.lines("  ", &next_steps);
    });
    Ok(())
}

/// Writes `files`, and the schemas that their first lines point editors to. Returns their paths.
pub fn write_site(
    dir: &Path,
    files: impl IntoIterator<Item = NewFile>,
) -> Result<Vec<String>, WriteError> {
    let mut files = Vec::from_iter(files);
    for kind in FileKind::value_variants() {
        let path = format!("schemas/{}.json", kind.name());
        files.push(NewFile::new(path, format!("{:#}\n", kind.schema())));
    }

    // A fresh repository often has one, which is no reason to refuse.
    if dir.join(GITIGNORE).exists() {
        files.retain(|file| file.path != GITIGNORE);
    }

    write_new(dir, files)
}
