//! `init` and `schema`.

use std::fs;
use std::path::Path;

use clap::ValueEnum;
use serde_json::{Value, json};

use super::Outcome;
use super::terminal::Terminal;
use crate::descriptors::DESCRIPTOR_FILE;
use crate::files::json_schema;
use crate::rules::RULE_FILE;

const STARTER: [(&str, &str); 7] = [
    ("twinbridge.toml", include_str!("starter/twinbridge.toml")),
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
    (".gitignore", "/state/\n/secrets.env\n"),
];

#[derive(Clone, Copy, ValueEnum)]
pub enum FileKind {
    /// twinbridge.toml
    #[value(alias = "twinbridge", alias = "site")]
    Settings,
    /// A file in descriptors/
    #[value(alias = "descriptors")]
    Descriptor,
    /// A file in devices/
    #[value(alias = "devices")]
    Device,
    /// A file in rules/
    #[value(alias = "rule")]
    Rules,
}

impl FileKind {
    fn schema(self) -> (&'static str, Value) {
        let (name, shape) = match self {
            Self::Settings => ("settings", crate::protocols::all().settings_shape()),
            Self::Descriptor => ("descriptor", &DESCRIPTOR_FILE),
            Self::Device => ("device", crate::protocols::all().device_format().shape),
            Self::Rules => ("rules", &RULE_FILE),
        };
        (name, json_schema(&format!("twinbridge {name} file"), shape))
    }
}

pub fn schema(kind: Option<FileKind>, terminal: Terminal) -> Outcome {
    let all = || {
        FileKind::value_variants()
            .iter()
            .map(|kind| kind.schema())
            .collect()
    };
    terminal.document(&kind.map_or_else(all, |kind| kind.schema().1));
    Ok(())
}

pub fn init(dir: &Path, terminal: Terminal) -> Outcome {
    let written = write_site(
        dir,
        STARTER
            .iter()
            .map(|(name, text)| (*name, (*text).to_owned())),
    )?;
    terminal.show(&json!({"site": dir, "files": written}), || {
        terminal.line(format!(
            "Wrote a site in {}. It touches no hardware until you name a link in twinbridge.toml.",
            dir.display()
        ));
        terminal.lines(
            "  ",
            &format!(
                "cd {}\ntwinbridge check\ntwinbridge plan\ntwinbridge run",
                dir.display()
            ),
        );
    });
    Ok(())
}

/// Writes `files` and the schemas that their first lines point editors to.
pub fn write_site<'a>(
    dir: &Path,
    files: impl Iterator<Item = (&'a str, String)>,
) -> Result<Vec<String>, String> {
    let schemas = FileKind::value_variants()
        .iter()
        .map(|kind| kind.schema())
        .map(|(name, schema)| (format!("schemas/{name}.json"), format!("{schema:#}\n")));
    let mut files: Vec<(String, String)> = files
        .map(|(name, text)| (name.to_owned(), text))
        .chain(schemas)
        .collect();
    files.retain(|(name, _)| name != ".gitignore" || !dir.join(name).exists());
    write_new(dir, files)
}

/// Writes all of `files`, or nothing if any is there. Returns their names.
pub fn write_new(dir: &Path, files: Vec<(String, String)>) -> Result<Vec<String>, String> {
    if let Some((name, _)) = files.iter().find(|(name, _)| dir.join(name).exists()) {
        return Err(format!(
            "{} is there already, so nothing was written",
            dir.join(name).display()
        ));
    }
    for (name, text) in &files {
        let path = dir.join(name);
        let written =
            fs::create_dir_all(path.parent().unwrap_or(dir)).and_then(|()| fs::write(&path, text));
        written.map_err(|error| format!("{} cannot be written: {error}", path.display()))?;
    }
    Ok(files.into_iter().map(|(name, _)| name).collect())
}

/// Files of the site in `dir`, by paths that hold from where the command was given.
pub fn shown_files(dir: &Path, files: &[String]) -> String {
    let dir = dir.strip_prefix(".").unwrap_or(dir);
    files
        .iter()
        .map(|file| dir.join(file).display().to_string())
        .collect::<Vec<_>>()
        .join(" and ")
}
