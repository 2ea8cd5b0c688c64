//! `library`.

use serde_json::{Value, json};

use super::Outcome;
use super::terminal::Terminal;
use crate::files::{Faults, Node, Shape, read_yaml, suggest};
use crate::site::LIBRARY_FILES;

struct Entry {
    /// device, descriptor or rules.
    kind: &'static str,
    name: String,
    path: &'static str,
    text: &'static str,
    node: Node,
}

impl Entry {
    fn all() -> Vec<Self> {
        let entry = |(path, text): &(&'static str, &'static str)| {
            let node = read_yaml(path, text.as_bytes(), &Shape::Any, &mut Faults::default())?
                .into_iter()
                .next()?;
            let kind = ["device", "descriptor"]
                .into_iter()
                .find(|kind| node.has(kind))
                .unwrap_or("rules");
            Some(Self {
                kind,
                name: node.at(kind).string().unwrap_or((*path).to_owned()),
                path,
                text,
                node,
            })
        };
        LIBRARY_FILES.iter().filter_map(entry).collect()
    }

    fn of(&self, key: &str) -> String {
        self.node.at(key).string().unwrap_or_default()
    }

    fn protocol(&self) -> Option<&'static str> {
        ["modbus", "mqtt", "serial"]
            .into_iter()
            .find(|protocol| self.node.has(protocol))
    }

    fn is_recognised(&self) -> bool {
        let identify = self.protocol().map_or(Node::absent(), |protocol| {
            self.node.at(protocol).at("identify")
        });
        identify.items().iter().any(|step| {
            step.has("expect")
                || step.has("usb")
                || step
                    .entries()
                    .any(|(.., probe)| !probe.items().iter().all(|each| each.text().is_some()))
        })
    }

    fn row(&self) -> Vec<String> {
        let found = if self.is_recognised() {
            "by itself"
        } else {
            "by a rule"
        };
        vec![
            self.name.clone(),
            self.of("title"),
            self.protocol().unwrap_or_default().to_owned(),
            self.of("descriptor"),
            found.to_owned(),
        ]
    }

    fn summary(&self) -> Value {
        let mut summary = json!({"kind": self.kind, "name": self.name, "file": self.path, "title": self.node.at("title").text()});
        match self.kind {
            "device" => {
                (summary["protocol"], summary["descriptor"]) =
                    (self.protocol().into(), self.of("descriptor").into());
                (summary["recognised"], summary["triedOnHardware"]) = (
                    self.is_recognised().into(),
                    self.node.at("tried_on_hardware").boolean().into(),
                );
                summary["sources"] = self
                    .node
                    .at("sources")
                    .items()
                    .iter()
                    .filter_map(Node::text)
                    .collect();
            }
            "descriptor" => summary["version"] = self.of("version").into(),
            _ => {}
        }
        summary
    }
}

pub fn library(words: &[String], markdown: bool, terminal: Terminal) -> Outcome {
    let entries = Entry::all();
    let of_kind = |kind: &'static str| entries.iter().filter(move |entry| entry.kind == kind);
    if let Some(name) = words.last().filter(|word| *word != "list") {
        let unknown = || {
            format!(
                "the library has no \"{name}\"; {}",
                suggest(name, entries.iter().map(|entry| &entry.name))
            )
        };
        let entry = entries
            .iter()
            .find(|entry| {
                entry.name == *name || format!("{}@{}", entry.name, entry.of("version")) == *name
            })
            .ok_or_else(unknown)?;
        let mut document = entry.summary();
        document["text"] = entry.text.into();
        terminal.show(&document, || terminal.lines("", entry.text));
        return Ok(());
    }
    let rows = [
        ["Device file", "Hardware", "Protocol", "Descriptor", "Found"]
            .map(String::from)
            .to_vec(),
    ]
    .into_iter()
    .chain(of_kind("device").map(Entry::row));
    if markdown {
        let mut rows: Vec<_> = rows.collect();
        rows.insert(1, vec!["---".to_owned(); 5]);
        rows.iter()
            .for_each(|row| terminal.line(format!("| {} |", row.join(" | "))));
        return Ok(());
    }
    let list = |kind| of_kind(kind).map(Entry::summary).collect::<Value>();
    terminal.show(
        &json!({"devices": list("device"), "descriptors": list("descriptor"), "rules": list("rules")}),
        || {
            terminal.table("", rows);
            terminal.line("");
            terminal.table(
                "",
                of_kind("descriptor")
                    .map(|entry| vec![format!("{}@{}", entry.name, entry.of("version")), entry.of("title")]),
            );
            terminal.line("");
            of_kind("rules").for_each(|entry| terminal.line(&entry.name));
            terminal.lines("", "\ntwinbridge library NAME prints a file. A copy in the site's folder takes its place.");
        },
    );
    Ok(())
}
