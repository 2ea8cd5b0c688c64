//! What the two files say of a table's points.

use super::cell::{Access, Kind, Order};
use super::points::Point;
use super::yaml::{Declared, FlowMap, quoted};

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

    /// Its lines in the `modbus` section.
    pub fn lines(self) -> Vec<String> {
        match self {
            Self::Given(order) => vec![format!("order: {order}")],
            Self::Assumed => vec![
                "# The table gives no word order. `twinbridge probe` shows the right one.".into(),
                "order: abcd".into(),
            ],
            Self::Unneeded => Vec::new(),
        }
    }
}

pub fn declare(point: &Point) -> Declared {
    Declared {
        name: point.name.clone(),
        keys: device_keys(point),
        property: Some(descriptor_keys(point)),
        writes: point.access.writes(),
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
