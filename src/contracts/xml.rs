//! XML elements, and the spellings that the XSD and the twins that it describes must agree on.

use quick_xml::escape::escape;
use serde_json::Value;

pub struct Element {
    name: String,
    attributes: Vec<(&'static str, String)>,
    children: Vec<Element>,
    text: Option<String>,
}

impl Element {
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            attributes: Vec::new(),
            children: Vec::new(),
            text: None,
        }
    }

    pub fn with(self, name: &'static str, value: impl ToString) -> Self {
        self.with_some(name, Some(value))
    }

    pub fn with_some(mut self, name: &'static str, value: Option<impl ToString>) -> Self {
        self.attributes
            .extend(value.map(|value| (name, value.to_string())));
        self
    }

    pub fn holding(mut self, children: impl IntoIterator<Item = Element>) -> Self {
        self.children.extend(children);
        self
    }

    pub fn saying(self, text: impl Into<String>) -> Self {
        Self {
            text: Some(text.into()),
            ..self
        }
    }

    pub fn document(&self) -> String {
        let mut out = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned();
        self.write(0, &mut out);
        out
    }

    fn write(&self, depth: usize, out: &mut String) {
        let (indent, name) = ("  ".repeat(depth), &self.name);
        let attributes: String = self
            .attributes
            .iter()
            .map(|(key, value)| format!(" {key}=\"{}\"", escaped(value)))
            .collect();
        *out += &format!("{indent}<{name}{attributes}");
        match (&self.text, self.children.is_empty()) {
            (Some(text), _) => *out += &format!(">{}</{name}>\n", escaped(text)),
            (None, true) => *out += "/>\n",
            (None, false) => {
                *out += ">\n";
                self.children
                    .iter()
                    .for_each(|child| child.write(depth + 1, out));
                *out += &format!("{indent}</{name}>\n");
            }
        }
    }
}

/// XML cannot hold most control characters at all, and a parser would turn the rest into spaces.
fn escaped(text: &str) -> String {
    let is_forbidden = |c: char| {
        (c < ' ' && !matches!(c, '\t' | '\n' | '\r')) || matches!(c, '\u{fffe}' | '\u{ffff}')
    };
    escape(text.replace(is_forbidden, "\u{fffd}"))
        .replace('\t', "&#9;")
        .replace('\n', "&#10;")
        .replace('\r', "&#13;")
}

/// The element of a descriptor or a property: acme/climate is `acme.climate`.
pub fn element_name(name: &str) -> String {
    let lead = if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        ""
    } else {
        "_"
    };
    format!("{lead}{}", name.replace('/', "."))
}

/// The XSD type of a field. `None` for one whose values are written as JSON text.
pub(super) fn xsd_type(schema: &Value) -> Option<&'static str> {
    let types: Vec<&Value> = super::items(&schema["type"])
        .iter()
        .filter(|kind| *kind != "null")
        .collect();
    let [kind] = types[..] else { return None };
    match (kind.as_str()?, schema["format"].as_str()) {
        ("number", _) => Some("xs:double"),
        ("integer", _) => Some("xs:integer"),
        ("boolean", _) => Some("xs:boolean"),
        ("string", Some("date-time")) => Some("xs:dateTime"),
        ("string", Some("date")) => Some("xs:date"),
        ("string", _) => Some("xs:string"),
        _ => None,
    }
}

/// A value that fits `schema`, as its XSD type spells it.
pub fn lexical(value: &Value, schema: &Value) -> String {
    match (xsd_type(schema), value) {
        (Some("xs:integer"), Value::Number(number)) if number.is_f64() => {
            format!("{:.0}", number.as_f64().unwrap_or_default())
        }
        (Some("xs:dateTime"), Value::String(text)) => text.to_ascii_uppercase(),
        (Some(_), Value::String(text)) => text.clone(),
        _ => value.to_string(),
    }
}
