//! Writes the two files. All that comes from the table is quoted, so that it stays text.

use super::data_type::{Kind, Order};
use super::point::{Access, Point};
use super::words::clean;

const VERSION: &str = "1.0.0";

/// Cleaned text has no character that YAML needs escaped, other than these two.
fn quoted(text: &str) -> String {
    format!(
        "\"{}\"",
        clean(text).replace('\\', "\\\\").replace('"', "\\\"")
    )
}

/// A name needs quotes only where YAML would take it for something else.
fn name(text: &str) -> String {
    let is_keyword = ["true", "false", "null", "yes", "no", "on", "off", "y", "n"]
        .contains(&text.to_lowercase().as_str());
    if is_keyword || !text.starts_with(|c: char| c.is_ascii_alphabetic()) {
        quoted(text)
    } else {
        text.to_owned()
    }
}

pub fn device(
    device: &str,
    source: &str,
    points: &[Point],
    order: Option<Order>,
    order_is_open: bool,
) -> String {
    let mut lines = vec![
        format!(
            "# Imported from {}. Addresses count from 0, as on the wire.",
            quoted(source)
        ),
        "# It has no \"identify\", so a rule must name it:".to_owned(),
        "#".to_owned(),
        "#   rules:".to_owned(),
        format!("#     - name: {}", name(&device.replace('/', "-"))),
        "#       match: {link: plant, address: 1}".to_owned(),
        format!("#       device: {}", name(device)),
        format!("device: {}", name(device)),
        format!("descriptor: {}", name(&format!("{device}@{VERSION}"))),
        "modbus:".to_owned(),
    ];
    lines.extend(order.map(|order| format!("  order: {}", order.name())));
    if order_is_open {
        lines.push(
            "  # The table gives no word order. `twinbridge probe` shows the right one.".to_owned(),
        );
        lines.push("  order: abcd".to_owned());
    }
    lines.push("  points:".to_owned());
    lines.extend(points.iter().map(|point| {
        format!(
            "    {}: {{{}}}",
            name(&point.name),
            point_keys(point).join(", ")
        )
    }));
    lines.join("\n") + "\n"
}

fn point_keys(point: &Point) -> Vec<String> {
    let data_type = point.data_type;
    let codes: Vec<String> = point
        .codes
        .iter()
        .map(|(code, label)| format!("{code}: {}", quoted(label)))
        .collect();
    let keys = [
        Some(format!("{}: {}", point.table.name(), point.address)),
        (!point.table.is_bits()).then(|| format!("type: {}", data_type.name())),
        (data_type.kind == Kind::Text).then(|| format!("length: {}", data_type.words)),
        data_type
            .order
            .map(|order| format!("order: {}", order.name())),
        point.bits.map(|(low, high)| {
            if low == high {
                format!("bit: {low}")
            } else {
                format!("bits: {low}-{high}")
            }
        }),
        point.measure.scale.map(|scale| format!("scale: {scale}")),
        point
            .measure
            .offset
            .map(|offset| format!("offset: {offset}")),
        (!codes.is_empty()).then(|| format!("enum: {{{}}}", codes.join(", "))),
        match point.access {
            Access::Read => None,
            Access::ReadWrite => Some("access: read_write".to_owned()),
            Access::Write => Some("access: write".to_owned()),
        },
        point
            .write_function
            .map(|function| format!("write_function: {function}")),
    ];
    keys.into_iter().flatten().collect()
}

pub fn descriptor(descriptor: &str, source: &str, points: &[Point]) -> String {
    let mut text = format!(
        "# Imported from {}.\ndescriptor: {}\nversion: {VERSION}\n",
        quoted(source),
        name(descriptor)
    );
    for (key, writes) in [("reported", false), ("desired", true)] {
        for (index, point) in points
            .iter()
            .filter(|point| point.access.writes() == writes)
            .enumerate()
        {
            if index == 0 {
                text += &format!("{key}:\n");
            }
            text += &format!(
                "  {}: {{{}}}\n",
                name(&point.name),
                field_keys(point).join(", ")
            );
        }
    }
    text
}

fn field_keys(point: &Point) -> Vec<String> {
    let kind = point.data_type.kind;
    let is_whole = [point.measure.scale, point.measure.offset]
        .iter()
        .flatten()
        .all(|number| number.fract() == 0.0);
    let json_type = match kind {
        _ if kind == Kind::Boolean || point.bits.is_some_and(|(low, high)| low == high) => {
            "boolean"
        }
        _ if kind == Kind::Text || !point.codes.is_empty() => "string",
        _ if kind == Kind::Float || !is_whole => "number",
        _ => "integer",
    };
    let labels: Vec<String> = point.codes.iter().map(|(_, label)| quoted(label)).collect();
    let keys = [
        Some(format!("type: {json_type}")),
        point
            .measure
            .unit
            .as_ref()
            .map(|unit| format!("unit: {}", quoted(unit))),
        point.bounds[0].map(|low| format!("minimum: {low}")),
        point.bounds[1].map(|high| format!("maximum: {high}")),
        (kind == Kind::Text && point.access.writes())
            .then(|| format!("maxLength: {}", 2 * point.data_type.words)),
        (!labels.is_empty()).then(|| format!("enum: [{}]", labels.join(", "))),
        (!point.title.is_empty()).then(|| format!("title: {}", quoted(&point.title))),
        point
            .description
            .as_ref()
            .map(|text| format!("description: {}", quoted(text))),
    ];
    keys.into_iter().flatten().collect()
}
