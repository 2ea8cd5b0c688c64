//! Writes the device file and the descriptor. All that comes from the imported file is quoted, so
//! that it stays text.

use std::fmt;

use super::names::file_stem;
use super::text::clean;

/// A site reads no larger file.
pub const MAX_OUTPUT_BYTES: usize = 8 << 20;

const VERSION: &str = "1.0.0";
/// What some YAML reader takes for a boolean or for null.
const KEYWORDS: [&str; 9] = ["true", "false", "null", "yes", "no", "on", "off", "y", "n"];

/// All that the two files are written from.
pub struct Files<'a> {
    /// Of both the device and the descriptor.
    pub name: &'a str,
    /// The name of the file that was imported.
    pub source: &'a str,
    pub binding: &'a Binding,
    /// The lines of the `modbus` section that stand above its points.
    pub settings: &'a [String],
    pub points: &'a [Declared],
    pub computed: &'a [Computed],
    pub actions: &'a [Action],
}

/// Where the hardware is, for the example in the file's first lines.
pub struct Binding {
    pub link: String,
    pub unit: u8,
    /// The lines of the link's table in `twinbridge.toml`, if they are known.
    pub link_keys: Vec<String>,
}

pub struct Declared {
    pub name: String,
    /// In the device file.
    pub keys: FlowMap,
    /// In the descriptor. `None` for a point that only feeds others.
    pub property: Option<FlowMap>,
    pub writes: bool,
}

pub struct Computed {
    pub name: String,
    /// Of names, numbers and operators only, so that it needs no escapes.
    pub formula: String,
    /// In the descriptor.
    pub property: FlowMap,
}

pub struct Action {
    pub name: String,
    pub steps: Vec<FlowMap>,
    /// In the descriptor.
    pub keys: FlowMap,
}

impl Default for Binding {
    fn default() -> Self {
        Self {
            link: "plant".to_owned(),
            unit: 1,
            link_keys: Vec::new(),
        }
    }
}

impl Files<'_> {
    pub fn device(&self) -> String {
        let device = scalar(self.name);
        let descriptor = scalar(&format!("{}@{VERSION}", self.name));

        let mut text = self.introduction();
        text += &format!("device: {device}\ndescriptor: {descriptor}\nmodbus:\n");
        for line in self.settings {
            text += &format!("  {line}\n");
        }

        let points = self.points.iter().map(|point| (&point.name, &point.keys));
        text += &section("  ", "points", points);

        if !self.actions.is_empty() {
            text += "  actions:\n";
        }
        for action in self.actions {
            text += &format!("    {}:\n", scalar(&action.name));
            for step in &action.steps {
                text += &format!("      - {step}\n");
            }
        }

        if !self.computed.is_empty() {
            text += "computed:\n";
        }
        for point in self.computed {
            text += &format!("  {}: \"{}\"\n", scalar(&point.name), point.formula);
        }

        text
    }

    fn introduction(&self) -> String {
        let source = quoted(self.source);
        let rule = scalar(&file_stem(self.name));
        let device = scalar(self.name);
        let Binding { link, unit, .. } = self.binding;

        let mut text = format!(
            "# Imported from {source}. Addresses count from 0, as on the wire.\n\
             # It has no \"identify\", so a rule must name it:\n\
             #\n\
             #   rules:\n\
             #     - name: {rule}\n\
             #       match: {{link: {}, address: {unit}}}\n\
             #       device: {device}\n",
            scalar(link)
        );

        if !self.binding.link_keys.is_empty() {
            text += &format!("#\n# Its link, for twinbridge.toml:\n#\n#   [links.{link}]\n");
        }
        for line in &self.binding.link_keys {
            text += &format!("#   {line}\n");
        }

        text
    }

    pub fn descriptor(&self) -> String {
        let source = quoted(self.source);
        let name = scalar(self.name);
        let mut text = format!(
            "# Imported from {source}.\n\
             descriptor: {name}\n\
             version: {VERSION}\n"
        );

        for (key, writes) in [("reported", false), ("desired", true)] {
            let points = self.points.iter().filter(|point| point.writes == writes);
            let properties =
                points.filter_map(|point| Some((&point.name, point.property.as_ref()?)));
            let computed = self.computed.iter().filter(|_| !writes);
            let computed = computed.map(|point| (&point.name, &point.property));
            text += &section("", key, properties.chain(computed));
        }

        let actions = self
            .actions
            .iter()
            .map(|action| (&action.name, &action.keys));
        text += &section("", "actions", actions);
        text
    }
}

/// Empty if there are no entries.
fn section<'a>(
    indent: &str,
    key: &str,
    entries: impl Iterator<Item = (&'a String, &'a FlowMap)>,
) -> String {
    let lines = entries.map(|(name, keys)| format!("{indent}  {}: {keys}\n", scalar(name)));
    let lines: String = lines.collect();

    if lines.is_empty() {
        lines
    } else {
        format!("{indent}{key}:\n{lines}")
    }
}

/// A mapping on one line, such as `{holding: 0, type: u16}`.
#[derive(Clone, Default, PartialEq)]
pub struct FlowMap {
    entries: Vec<String>,
}

impl FlowMap {
    pub fn insert(&mut self, key: impl fmt::Display, value: impl fmt::Display) {
        self.entries.push(format!("{key}: {value}"));
    }

    pub fn insert_some(&mut self, key: &str, value: Option<impl fmt::Display>) {
        if let Some(value) = value {
            self.insert(key, value);
        }
    }
}

impl fmt::Display for FlowMap {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{{{}}}", self.entries.join(", "))
    }
}

/// In cleaned text, only backslashes and quotes need escaping.
pub fn quoted(text: &str) -> String {
    let escaped = clean(text).replace('\\', "\\\\").replace('"', "\\\"");
    format!("\"{escaped}\"")
}

/// A name, quoted only where YAML would take it for something other than text.
fn scalar(name: &str) -> String {
    let is_keyword = KEYWORDS.contains(&name.to_lowercase().as_str());

    if is_keyword || !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        quoted(name)
    } else {
        name.to_owned()
    }
}
