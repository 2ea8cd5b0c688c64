//! Writes the device file and the descriptor. All that comes from the table is quoted, so that it
//! stays text.

use std::fmt;

use super::cell::{Access, Kind, Order};
use super::names::file_stem;
use super::points::Point;
use super::text::clean;

const VERSION: &str = "1.0.0";
/// What some YAML reader takes for a boolean or for null.
const KEYWORDS: [&str; 9] = ["true", "false", "null", "yes", "no", "on", "off", "y", "n"];

/// All that the two files are written from.
pub struct Files<'a> {
    /// Of both the device and the descriptor.
    pub name: &'a str,
    /// The name of the file that was imported.
    pub source: &'a str,
    pub points: &'a [Point],
    pub order: FileOrder,
}

/// The word order for the points whose type names none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileOrder {
    Given(Order),
    /// A point needs one, and `--order` gives none.
    Assumed,
    Unneeded,
}

impl FileOrder {
    pub fn of(points: &[Point], given: Option<Order>) -> Self {
        let needs_order = |point: &Point| point.layout.data_type.needs_order();

        match given {
            Some(order) => Self::Given(order),
            None if points.iter().any(needs_order) => Self::Assumed,
            None => Self::Unneeded,
        }
    }
}

impl Files<'_> {
    pub fn device(&self) -> String {
        let source = quoted(self.source);
        let rule = scalar(&file_stem(self.name));
        let device = scalar(self.name);
        let descriptor = scalar(&format!("{}@{VERSION}", self.name));

        let mut text = format!(
            "# Imported from {source}. Addresses count from 0, as on the wire.\n\
             # It has no \"identify\", so a rule must name it:\n\
             #\n\
             #   rules:\n\
             #     - name: {rule}\n\
             #       match: {{link: plant, address: 1}}\n\
             #       device: {device}\n\
             device: {device}\n\
             descriptor: {descriptor}\n\
             modbus:\n"
        );

        match self.order {
            FileOrder::Given(order) => text += &format!("  order: {order}\n"),
            FileOrder::Assumed => {
                text += "  # The table gives no word order. `twinbridge probe` shows the right \
                         one.\n";
                text += "  order: abcd\n";
            }
            FileOrder::Unneeded => {}
        }

        text += "  points:\n";
        for point in self.points {
            text += &format!("    {}: {}\n", scalar(&point.name), device_keys(point));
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

        let (desired, reported): (Vec<&Point>, Vec<&Point>) =
            self.points.iter().partition(|point| point.access.writes());
        text += &descriptor_section("reported", &reported);
        text += &descriptor_section("desired", &desired);
        text
    }
}

pub fn device_keys(point: &Point) -> FlowMap {
    let layout = &point.layout;
    let meaning = &point.meaning;
    let mut keys = FlowMap::default();

    keys.insert(layout.table, layout.address);
    if !layout.table.holds_bits() {
        keys.insert("type", layout.data_type);
    }
    if layout.is_text() {
        keys.insert("length", layout.data_type.words);
    }
    keys.insert_some("order", layout.data_type.order);
    match layout.bits {
        Some(bits) if bits.is_single() => keys.insert("bit", bits.low),
        Some(bits) => keys.insert("bits", format!("{}-{}", bits.low, bits.high)),
        None => {}
    }

    keys.insert_some("scale", meaning.measure.scale);
    if let Some(address) = meaning.measure.power_at {
        keys.insert("scale_from", format!("{{{}: {address}}}", layout.table));
    }
    keys.insert_some("offset", meaning.measure.offset);
    if !meaning.codes.is_empty() {
        let mut codes = FlowMap::default();
        for code in &meaning.codes {
            codes.insert(code.value, quoted(&code.label));
        }
        keys.insert("enum", codes);
    }

    match point.access {
        Access::Read => {}
        Access::ReadWrite => keys.insert("access", "read_write"),
        Access::Write => keys.insert("access", "write"),
    }
    keys.insert_some("write_function", point.write_function);

    keys
}

/// Empty if there are no points.
fn descriptor_section(key: &str, points: &[&Point]) -> String {
    if points.is_empty() {
        return String::new();
    }

    let mut text = format!("{key}:\n");
    for point in points {
        text += &format!("  {}: {}\n", scalar(&point.name), descriptor_keys(point));
    }
    text
}

fn descriptor_keys(point: &Point) -> FlowMap {
    let meaning = &point.meaning;
    let mut keys = FlowMap::default();

    keys.insert("type", json_type(point));
    keys.insert_some("unit", meaning.measure.unit.as_deref().map(quoted));
    keys.insert_some("minimum", meaning.bounds.min);
    keys.insert_some("maximum", meaning.bounds.max);
    if point.layout.is_text() && point.access.writes() {
        keys.insert("maxLength", 2 * point.layout.data_type.words);
    }
    if !meaning.codes.is_empty() {
        let labels = meaning.codes.iter().map(|code| quoted(&code.label));
        let labels: Vec<String> = labels.collect();
        keys.insert("enum", format!("[{}]", labels.join(", ")));
    }

    if !point.title.is_empty() {
        keys.insert("title", quoted(&point.title));
    }
    keys.insert_some("description", point.description.as_deref().map(quoted));

    keys
}

fn json_type(point: &Point) -> &'static str {
    let layout = &point.layout;

    if layout.is_boolean() {
        "boolean"
    } else if layout.is_text() || !point.meaning.codes.is_empty() {
        "string"
    } else if layout.data_type.kind == Kind::Float || !point.meaning.measure.keeps_integers() {
        "number"
    } else {
        "integer"
    }
}

/// A mapping on one line, such as `{holding: 0, type: u16}`.
#[derive(Default)]
pub struct FlowMap {
    entries: Vec<String>,
}

impl FlowMap {
    fn insert(&mut self, key: impl fmt::Display, value: impl fmt::Display) {
        self.entries.push(format!("{key}: {value}"));
    }

    fn insert_some(&mut self, key: &str, value: Option<impl fmt::Display>) {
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
fn quoted(text: &str) -> String {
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
