//! What is known of a value before anything runs.

use std::fmt;

use serde_json::Value;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Unknown,
    Boolean,
    Whole,
    Number,
    Text,
    List,
    Map,
}

impl Kind {
    pub(super) fn is_number(self) -> bool {
        matches!(self, Self::Whole | Self::Number)
    }

    /// Whether one value could be of both.
    pub fn overlaps(self, other: Self) -> bool {
        self == other
            || self == Self::Unknown
            || other == Self::Unknown
            || (self.is_number() && other.is_number())
    }

    fn or(self, other: Self) -> Self {
        if self == other {
            self
        } else if self.is_number() && other.is_number() {
            Self::Number
        } else {
            Self::Unknown
        }
    }

    /// `name` is one of JSON Schema's types.
    fn named(name: &str) -> Self {
        match name {
            "boolean" => Self::Boolean,
            "integer" => Self::Whole,
            "number" => Self::Number,
            "string" => Self::Text,
            "array" => Self::List,
            "object" => Self::Map,
            _ => Self::Unknown,
        }
    }

    fn of(value: &Value) -> Self {
        match value {
            Value::Null => Self::Unknown,
            Value::Bool(_) => Self::Boolean,
            Value::Number(number) if number.is_i64() => Self::Whole,
            Value::Number(_) => Self::Number,
            Value::String(_) => Self::Text,
            Value::Array(_) => Self::List,
            Value::Object(_) => Self::Map,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unknown => "a value",
            Self::Boolean => "a boolean",
            Self::Whole | Self::Number => "a number",
            Self::Text => "text",
            Self::List => "a list",
            Self::Map => "a map",
        })
    }
}

/// The default is a value of which nothing is known. Any value may also be absent.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Type {
    pub(super) kind: Kind,
    /// The value, if a literal or a variable of the site gives it.
    pub(super) constant: Option<Value>,
    /// These three are a descriptor's limits.
    pub(super) choices: Option<Vec<Value>>,
    pub(super) minimum: Option<f64>,
    pub(super) maximum: Option<f64>,
    /// What the items of a list can be.
    pub(super) items: Vec<Type>,
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Self {
        Self {
            kind,
            ..Self::default()
        }
    }
}

impl Type {
    pub fn kind(&self) -> Kind {
        self.kind
    }

    pub fn of_value(value: &Value) -> Self {
        match value {
            Value::Null => Self::default(),
            Value::Array(items) => Self::list_of(items.iter().map(Self::of_value).collect()),
            _ => Self {
                constant: Some(value.clone()),
                ..Kind::of(value).into()
            },
        }
    }

    pub fn of_schema(schema: &Value) -> Self {
        let choices = match schema.get("const") {
            Some(only) => Some(vec![only.clone()]),
            None => schema["enum"].as_array().cloned(),
        };

        let kind = match &schema["type"] {
            Value::String(name) => Some(Kind::named(name)),
            Value::Array(names) => {
                let names = names.iter().filter_map(Value::as_str);
                let kinds = names.filter(|name| *name != "null").map(Kind::named);
                kinds.reduce(Kind::or)
            }
            _ => {
                let values = choices.iter().flatten().filter(|each| !each.is_null());
                values.map(Kind::of).reduce(Kind::or)
            }
        };

        // With `prefixItems`, `items` is only about the rest of the list.
        let items = schema.get("items");
        let items = items.filter(|_| schema.get("prefixItems").is_none());
        let bound =
            |key: &str, exclusive: &str| schema[key].as_f64().or(schema[exclusive].as_f64());

        Self {
            kind: kind.unwrap_or_default(),
            constant: None,
            choices,
            minimum: bound("minimum", "exclusiveMinimum"),
            maximum: bound("maximum", "exclusiveMaximum"),
            items: items.into_iter().map(Self::of_schema).collect(),
        }
    }

    pub fn list_of(items: Vec<Self>) -> Self {
        Self {
            items,
            ..Kind::List.into()
        }
    }

    /// What is known of a value that is of either type.
    pub fn or(self, other: Self) -> Self {
        if self == other {
            return self;
        }

        let kind = self.kind.or(other.kind);
        if kind == Kind::Unknown {
            return Self::default();
        }

        let choices = self.choices.zip(other.choices).map(|(mut all, mut more)| {
            more.retain(|choice| !all.contains(choice));
            all.append(&mut more);
            all
        });
        let items = if self.items == other.items {
            self.items
        } else {
            Vec::new()
        };

        Self {
            kind,
            constant: None,
            choices,
            minimum: self.minimum.zip(other.minimum).map(|(a, b)| a.min(b)),
            maximum: self.maximum.zip(other.maximum).map(|(a, b)| a.max(b)),
            items,
        }
    }

    /// All that it can be, if that is known.
    pub(super) fn values(&self) -> Option<&[Value]> {
        match &self.constant {
            Some(value) => Some(std::slice::from_ref(value)),
            None => self.choices.as_deref(),
        }
    }
}
