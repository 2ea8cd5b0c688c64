//! `library`: lists the files that are built in, or prints one.

use serde::Serialize;
use serde_json::{Value, json};
use thiserror::Error;

use super::failure::Outcome;
use super::terminal::Terminal;
use crate::descriptors::keys as descriptor_keys;
use crate::descriptors::keywords::DEFAULT;
use crate::devices::section::IDENTIFY;
use crate::devices::{Bases, EXPECT, Origin, keys as device_keys};
use crate::files::{Faults, KeyName, Node, Shape, read_yaml, suggest};
use crate::identity::Field;
use crate::protocols;
use crate::site::LIBRARY_FILES;

const DEVICE_COLUMNS: [&str; 5] = ["Device file", "Hardware", "Protocol", "Descriptor", "Found"];

#[derive(Clone, Copy)]
pub enum Listing {
    Plain,
    /// The device files alone, as the manual has them.
    Markdown,
}

#[derive(Debug, Error)]
#[error("the library has no \"{name}\"; {hint}")]
struct NotInLibrary {
    name: String,
    hint: String,
}

/// `words` are `NAME`, `show NAME`, `list` or none.
pub fn library(words: &[String], listing: Listing, terminal: Terminal) -> Outcome {
    let entries: Vec<Entry> = LIBRARY_FILES
        .iter()
        .filter_map(|(path, text)| Entry::read(path, text))
        .collect();

    match (words.last(), listing) {
        (Some(name), _) if name != "list" => print_file(find(&entries, name)?, terminal),
        (_, Listing::Markdown) => print_markdown(&entries, terminal),
        (_, Listing::Plain) => print_list(&entries, terminal),
    }
    Ok(())
}

fn find<'a>(entries: &'a [Entry], name: &str) -> Result<&'a Entry, NotInLibrary> {
    let found = entries
        .iter()
        .find(|entry| entry.name == name || entry.reference() == name);

    found.ok_or_else(|| NotInLibrary {
        name: name.to_owned(),
        hint: suggest(name, entries.iter().map(|entry| &entry.name)),
    })
}

fn of_kind(entries: &[Entry], kind: Kind) -> impl Iterator<Item = &Entry> {
    entries.iter().filter(move |entry| entry.kind == kind)
}

fn print_file(entry: &Entry, terminal: Terminal) {
    let mut document = entry.summary();
    document["text"] = entry.text.into();

    terminal.show(&document, || terminal.lines("", entry.text));
}

fn print_markdown(entries: &[Entry], terminal: Terminal) {
    let print_row = |cells: String| terminal.line(format!("| {cells} |"));

    print_row(DEVICE_COLUMNS.join(" | "));
    print_row(DEVICE_COLUMNS.map(|_| "---").join(" | "));
    for device in of_kind(entries, Kind::Device) {
        print_row(device.device_row().join(" | "));
    }
}

fn print_list(entries: &[Entry], terminal: Terminal) {
    let summaries = |kind| -> Value { of_kind(entries, kind).map(Entry::summary).collect() };
    let document = json!({
        "devices": summaries(Kind::Device),
        "descriptors": summaries(Kind::Descriptor),
        "rules": summaries(Kind::Rules),
    });

    terminal.show(&document, || {
        let devices = of_kind(entries, Kind::Device).map(Entry::device_row);
        terminal.headed_table(&DEVICE_COLUMNS, devices);
        terminal.line("");

        let descriptors = of_kind(entries, Kind::Descriptor).map(Entry::descriptor_row);
        terminal.table("", descriptors);
        terminal.line("");

        for rules in of_kind(entries, Kind::Rules) {
            terminal.line(&rules.name);
        }
        terminal.line("");

        terminal.line(
            "twinbridge library NAME prints a file. A copy in the site's folder takes its place.",
        );
    });
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Device,
    Descriptor,
    Rules,
}

/// A file of the library, parsed but not compiled.
struct Entry {
    kind: Kind,
    /// A file of rules has none, and goes by its path.
    name: String,
    path: &'static str,
    text: &'static str,
    node: Node,
}

impl Entry {
    fn read(path: &'static str, text: &'static str) -> Option<Self> {
        let documents = read_yaml(path, text.as_bytes(), &Shape::Any, &mut Faults::default())?;
        let written = documents.first()?;
        let format = protocols::all().device_format();
        let bases = Bases::new(Vec::new(), LIBRARY_FILES);
        let (node, _) = bases.extend(written, Origin::Library, format, &mut Faults::default())?;

        // A device file names a descriptor too, so its own key is tried first.
        let (kind, name) = if let Some(name) = device_keys::DEVICE.read(&node) {
            (Kind::Device, name)
        } else if let Some(name) = descriptor_keys::DESCRIPTOR.read(&node) {
            (Kind::Descriptor, name)
        } else {
            (Kind::Rules, path.to_owned())
        };

        Some(Self {
            kind,
            name,
            path,
            text,
            node,
        })
    }

    /// Empty if the file lacks the key.
    fn text_at(&self, key: impl KeyName) -> String {
        self.node.at(key).string().unwrap_or_default()
    }

    /// Those that a device file fulfils.
    fn descriptors(&self) -> Vec<String> {
        self.node.at(device_keys::DESCRIPTOR).strings()
    }

    fn reference(&self) -> String {
        format!("{}@{}", self.name, self.text_at(descriptor_keys::VERSION))
    }

    /// The name of a device file's section.
    fn protocol(&self) -> Option<&'static str> {
        let sections = &protocols::all().device_format().sections;
        let mut names = sections.iter().map(|section| section.key.name());

        names.find(|name| self.node.has(name))
    }

    /// Whether a device file finds its hardware by itself, with no rule that names it.
    fn is_recognised(&self) -> bool {
        let Some(protocol) = self.protocol() else {
            return false;
        };

        let mut parameters = self.node.at(device_keys::PARAMETERS).entries();
        if parameters.any(|(.., parameter)| !parameter.has(DEFAULT)) {
            return false;
        }

        let steps = self.node.at(protocol).at(IDENTIFY).items();
        steps.iter().any(asks_hardware)
    }

    fn device_row(&self) -> Vec<String> {
        let found = if self.is_recognised() {
            "by itself"
        } else {
            "by a rule"
        };

        vec![
            self.name.clone(),
            self.text_at(device_keys::TITLE),
            self.protocol().unwrap_or_default().to_owned(),
            self.descriptors().join(", "),
            found.to_owned(),
        ]
    }

    fn descriptor_row(&self) -> Vec<String> {
        vec![self.reference(), self.text_at(descriptor_keys::TITLE)]
    }

    fn summary(&self) -> Value {
        let node = &self.node;
        let mut summary = json!({
            "kind": self.kind,
            "name": self.name,
            "file": self.path,
            "title": device_keys::TITLE.read(node),
        });

        match self.kind {
            Kind::Device => {
                summary["protocol"] = self.protocol().into();
                summary["descriptor"] = self.descriptors().first().cloned().into();
                summary["descriptors"] = self.descriptors().into();
                summary["recognised"] = self.is_recognised().into();
                summary["triedOnHardware"] = device_keys::TRIED_ON_HARDWARE.read(node).into();
                summary["sources"] = node.at(device_keys::SOURCES).strings().into();
            }
            Kind::Descriptor => summary["version"] = self.text_at(descriptor_keys::VERSION).into(),
            Kind::Rules => {}
        }
        summary
    }
}

/// Whether a step of `identify` learns something from the hardware. One that holds only constants
/// does not.
fn asks_hardware(step: &Node) -> bool {
    let is_constant = |value: &Node| value.items().iter().all(|item| item.text().is_some());
    let has_probe = step.entries().any(|(.., value)| !is_constant(value));

    has_probe || step.has(EXPECT) || step.has(Field::Usb)
}
