//! XML elements, and the spellings that the XSD and the twins that it describes must agree on.

use quick_xml::escape::escape;
use serde_json::Value;

use super::schema::items;

pub struct Element {
    name: String,
    attributes: Vec<(&'static str, String)>,
    children: Vec<Element>,
    /// Takes the place of the children.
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

    pub fn attribute(mut self, name: &'static str, value: impl ToString) -> Self {
        self.attributes.push((name, value.to_string()));
        self
    }

    pub fn optional_attribute(self, name: &'static str, value: Option<impl ToString>) -> Self {
        match value {
            Some(value) => self.attribute(name, value),
            None => self,
        }
    }

    pub fn child(mut self, child: Element) -> Self {
        self.children.push(child);
        self
    }

    pub fn children(mut self, children: impl IntoIterator<Item = Element>) -> Self {
        self.children.extend(children);
        self
    }

    pub fn text(mut self, text: impl Into<String>) -> Self {
        self.text = Some(text.into());
        self
    }

    /// The document that has this element as its root.
    pub fn document(&self) -> String {
        let mut out = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned();
        self.write(0, &mut out);
        out
    }

    fn write(&self, depth: usize, out: &mut String) {
        let indent = "  ".repeat(depth);
        let name = &self.name;

        *out += &format!("{indent}<{name}");
        for (key, value) in &self.attributes {
            *out += &format!(" {key}=\"{}\"", escaped(value));
        }

        if let Some(text) = &self.text {
            *out += &format!(">{}</{name}>\n", escaped(text));
        } else if self.children.is_empty() {
            *out += "/>\n";
        } else {
            *out += ">\n";
            for child in &self.children {
                child.write(depth + 1, out);
            }
            *out += &format!("{indent}</{name}>\n");
        }
    }
}

/// XML cannot hold most control characters at all, and a parser would turn the rest into spaces.
fn escaped(text: &str) -> String {
    let is_forbidden = |c: char| match c {
        '\t' | '\n' | '\r' => false,
        '\u{fffe}' | '\u{ffff}' => true,
        _ => c < ' ',
    };

    escape(text.replace(is_forbidden, "\u{fffd}"))
        .replace('\t', "&#9;")
        .replace('\n', "&#10;")
        .replace('\r', "&#13;")
}

/// The element of a descriptor or a property: acme/climate is `acme.climate`.
pub fn element_name(name: &str) -> String {
    let dotted = name.replace('/', ".");

    if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        dotted
    } else {
        format!("_{dotted}")
    }
}

/// The built-in type of XSD that a field restricts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum XsdType {
    Double,
    Integer,
    Boolean,
    DateTime,
    Date,
    String,
}

impl XsdType {
    /// `None` for a field whose values are written as JSON text.
    pub(super) fn of(schema: &Value) -> Option<Self> {
        let types = items(&schema["type"]);
        let not_null: Vec<&Value> = types.iter().filter(|name| *name != "null").collect();
        let [only] = not_null[..] else { return None };

        match (only.as_str()?, schema["format"].as_str()) {
            ("number", _) => Some(Self::Double),
            ("integer", _) => Some(Self::Integer),
            ("boolean", _) => Some(Self::Boolean),
            ("string", Some("date-time")) => Some(Self::DateTime),
            ("string", Some("date")) => Some(Self::Date),
            ("string", _) => Some(Self::String),
            _ => None,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Double => "xs:double",
            Self::Integer => "xs:integer",
            Self::Boolean => "xs:boolean",
            Self::DateTime => "xs:dateTime",
            Self::Date => "xs:date",
            Self::String => "xs:string",
        }
    }
}

/// A value that fits `schema`, as its XSD type spells it.
pub fn lexical(value: &Value, schema: &Value) -> String {
    match (XsdType::of(schema), value) {
        // JSON Schema counts 3.0 as an integer; XSD does not.
        (Some(XsdType::Integer), Value::Number(number)) if number.is_f64() => {
            format!("{:.0}", number.as_f64().unwrap_or_default())
        }
        // RFC 3339 allows a lower-case "t" and "z"; XSD does not.
        (Some(XsdType::DateTime), Value::String(text)) => text.to_ascii_uppercase(),
        (Some(_), Value::String(text)) => text.clone(),
        _ => value.to_string(),
    }
}
