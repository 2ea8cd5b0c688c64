//! One property or parameter: a JSON Schema, plus `unit`, `widget` and `optional`.

use std::sync::OnceLock;

use jsonschema::{Draft, PatternOptions, ValidationError, Validator};
use serde_json::{Value, json};

use super::keywords::{
    CONST, DEFAULT, DESCRIPTION, ENUM, EXAMPLES, MAX_LENGTH, MAXIMUM, MIN_LENGTH, MINIMUM,
    MULTIPLE_OF, OPTIONAL, PATTERN, TITLE, TYPE, UNIT, WIDGET, keyword,
};
use crate::files::{Faults, Kind, Node, Shape, Span};

/// An error calls a value that is longer than this, as JSON, "the value".
const MAX_SHOWN_BYTES: usize = 80;
/// An f64 holds every whole number below this exactly.
const EXACT_INTEGERS: f64 = (1_u64 << 53) as f64;

/// The type, and the keywords that limit nothing.
const PLAIN_KEYWORDS: [&str; 7] = [
    TYPE.name(),
    UNIT.name(),
    WIDGET.name(),
    OPTIONAL.name(),
    TITLE.name(),
    DESCRIPTION.name(),
    DEFAULT.name(),
];

#[derive(Debug)]
pub struct Field {
    pub schema: Value,
    pub optional: bool,
    /// It holds `None` only in a site that has faults, and so never runs.
    validator: OnceLock<Option<Validator>>,
    /// Most fields are only a number between bounds, so most readings need no validator.
    range: Option<NumberRange>,
    /// Nor do those of a field that is only a boolean, a text or a choice of texts.
    is_plain: bool,
}

/// Why a field does not allow a value. Each `reason` is the validator's.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FieldError {
    #[error("{reason}")]
    Invalid { reason: String },
    /// A part of an object or a list is at fault. `path` is a JSON pointer to it.
    #[error("at {path}, {reason}")]
    InvalidPart { path: String, reason: String },
}

impl FieldError {
    fn of(error: &ValidationError) -> Self {
        let reason = if error.instance().to_string().len() > MAX_SHOWN_BYTES {
            error.masked_with("the value").to_string()
        } else {
            error.to_string()
        };

        match error.instance_path().as_str() {
            "" => Self::Invalid { reason },
            path => Self::InvalidPart {
                path: path.to_owned(),
                reason,
            },
        }
    }
}

impl Field {
    pub fn compile(node: &Node, faults: &mut Faults) -> Self {
        let schema = schema_of(node);
        let range = NumberRange::of(&schema);

        // A range is always a usable schema, so its validator can wait until a value needs it.
        let validator = match range {
            Some(_) => OnceLock::new(),
            None => OnceLock::from(checked_validator(&schema, node.span, faults)),
        };
        let field = Self {
            optional: OPTIONAL.is_set(node),
            validator,
            range,
            is_plain: is_plain(&schema),
            schema,
        };

        if let Some(minimum) = field.schema[MINIMUM.name()].as_f64()
            && let Some(maximum) = field.schema[MAXIMUM.name()].as_f64()
            && minimum > maximum
        {
            faults.error(
                node.at(MINIMUM).span,
                "the minimum is above the maximum",
                "swap them",
            );
        }

        if let Some(default) = field.default()
            && let Err(error) = field.validate(default)
        {
            faults.error(
                node.at(DEFAULT).span,
                format!("the default breaks its own field: {error}"),
                field.hint(),
            );
        }
        field
    }

    pub fn default(&self) -> Option<&Value> {
        self.schema.get(DEFAULT.name())
    }

    pub fn validate(&self, value: &Value) -> Result<(), FieldError> {
        match &self.range {
            Some(range) if range.surely_contains(value) => Ok(()),
            None if self.is_plain && self.surely_allows(value) => Ok(()),
            _ => self.run_validator(value),
        }
    }

    /// For a plain field.
    fn surely_allows(&self, value: &Value) -> bool {
        let kind = match value {
            Value::Bool(_) => "boolean",
            Value::String(_) => "string",
            _ => return false,
        };
        let choices = self.schema[ENUM.name()].as_array();

        self.schema[TYPE.name()] == kind && choices.is_none_or(|all| all.contains(value))
    }

    /// It is built again when a value needs it.
    pub(super) fn drop_validator(&mut self) {
        self.validator.take();
    }

    /// Not inlined, so that [`Self::validate`] stays small.
    #[inline(never)]
    fn run_validator(&self, value: &Value) -> Result<(), FieldError> {
        let build = || build_validator(&self.schema).ok();
        let Some(validator) = self.validator.get_or_init(build) else {
            return Ok(());
        };
        // This is cheaper than `validate`, which keeps track of where it is in the value.
        if validator.is_valid(value) {
            return Ok(());
        }

        validator
            .validate(value)
            .map_err(|error| FieldError::of(&error))
    }

    /// What the field allows, in a few words.
    pub fn hint(&self) -> String {
        format!("the descriptor says: {}", self.limits())
    }

    pub fn limits(&self) -> String {
        const LIMITS: [&str; 8] = [
            TYPE.name(),
            ENUM.name(),
            MINIMUM.name(),
            MAXIMUM.name(),
            MULTIPLE_OF.name(),
            MIN_LENGTH.name(),
            MAX_LENGTH.name(),
            PATTERN.name(),
        ];

        let limits: Vec<String> = LIMITS
            .iter()
            .filter_map(|key| Some(format!("{key} {}", self.schema.get(key)?)))
            .collect();

        if limits.is_empty() {
            self.schema.to_string()
        } else {
            limits.join(", ")
        }
    }

    /// The keywords that decide what a value is or may be. Two fields that differ only in their
    /// labels, or in being optional, have the same.
    pub(super) fn meaning(&self) -> Value {
        let mut keywords = self.schema.as_object().cloned().unwrap_or_default();

        for key in [
            TITLE.name(),
            DESCRIPTION.name(),
            WIDGET.name(),
            OPTIONAL.name(),
        ] {
            keywords.shift_remove(key);
        }
        keywords.into()
    }
}

fn build_validator(schema: &Value) -> Result<Validator, ValidationError<'static>> {
    jsonschema::options()
        .with_draft(Draft::Draft202012)
        // Patterns meet devices' text, so they must run in linear time.
        .with_pattern_options(PatternOptions::regex())
        .should_validate_formats(true)
        .build(schema)
}

fn checked_validator(schema: &Value, span: Span, faults: &mut Faults) -> Option<Validator> {
    let built = build_validator(schema);

    if let Err(error) = &built {
        faults.error(
            span,
            format!("this is not a usable JSON Schema: {error}"),
            "a \"$ref\" must stay within the field, and a pattern cannot look around",
        );
    }
    built.ok()
}

/// Whether the schema asks for nothing but a type and one of some values.
fn is_plain(schema: &Value) -> bool {
    let is_understood = |key: &String| key == ENUM.name() || PLAIN_KEYWORDS.contains(&key.as_str());
    let keywords = schema.as_object();

    keywords.is_some_and(|keywords| keywords.keys().all(is_understood))
}

#[derive(Debug)]
struct NumberRange {
    integers_only: bool,
    minimum: f64,
    maximum: f64,
}

impl NumberRange {
    /// `None` if the schema asks for anything but a number between bounds.
    fn of(schema: &Value) -> Option<Self> {
        let is_bound = |key: &str| key == MINIMUM.name() || key == MAXIMUM.name();
        let mut keywords = schema.as_object()?.keys();
        if !keywords.all(|key| is_bound(key) || PLAIN_KEYWORDS.contains(&key.as_str())) {
            return None;
        }

        let integers_only = match schema[TYPE.name()].as_str()? {
            "integer" => true,
            "number" => false,
            _ => return None,
        };
        let bound = |key: &str, unbounded: f64| match schema.get(key) {
            Some(bound) => bound.as_f64(),
            None => Some(unbounded),
        };

        Some(Self {
            integers_only,
            minimum: bound(MINIMUM.name(), f64::NEG_INFINITY)?,
            maximum: bound(MAXIMUM.name(), f64::INFINITY)?,
        })
    }

    /// A large integer that is beyond a bound may round to it as an f64, so large values are left to
    /// the validator.
    fn surely_contains(&self, value: &Value) -> bool {
        let Value::Number(number) = value else {
            return false;
        };
        if self.integers_only && number.is_f64() {
            return false;
        }

        number.as_f64().is_some_and(|number| {
            number.abs() < EXACT_INTEGERS && (self.minimum..=self.maximum).contains(&number)
        })
    }
}

/// A schema, or a list of schemas, as JSON.
fn schema_of(node: &Node) -> Value {
    match &node.kind {
        Kind::Map(_) => schema_of_map(node),
        Kind::List(items) => items.iter().map(schema_of).collect(),
        Kind::Faulty => json!({}),
        _ => node.boolean().into(),
    }
}

fn schema_of_map(node: &Node) -> Value {
    let mut schema = json!({});
    for (name, _, value) in node.entries() {
        // A fault within a map spoils only that entry of it.
        if value.is_map() || !value.is_faulty() {
            schema[name] = keyword_value(name, value);
        }
    }

    // These hold values of the field, so they can be typed only once the field's type is known.
    for key in [DEFAULT.name(), CONST.name()] {
        if schema.get(key).is_some() {
            schema[key] = node.at(key).json_as(&schema);
        }
    }
    for key in [ENUM.name(), EXAMPLES.name()] {
        if schema.get(key).is_some() {
            let values = node.at(key).items().iter();
            schema[key] = values.map(|value| value.json_as(&schema)).collect();
        }
    }
    schema
}

/// The value of a keyword as JSON, with the type that the keyword's shape gives it.
fn keyword_value(name: &str, value: &Node) -> Value {
    let shape = keyword(name).map_or(Shape::Any, |keyword| keyword.shape);

    match shape {
        // The only defined shape among the keywords is that of a field.
        Shape::Defined(..)
        | Shape::List(Shape::Defined(..))
        | Shape::OrMap(_, Shape::Defined(..)) => schema_of(value),
        Shape::Named(Shape::Defined(..)) => value
            .entries()
            .map(|(name, _, field)| (name, schema_of(field)))
            .collect(),
        Shape::Text | Shape::List(Shape::Text) | Shape::OneOrList(_) => {
            value.json_as(&json!({"type": "string", "items": {"type": "string"}}))
        }
        Shape::Number | Shape::Integer(..) => value.number().into(),
        _ => value.json_as(&json!({"type": ["number", "boolean"]})),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::descriptors::keywords::FIELD;
    use crate::files::sound_yaml;

    fn compile(yaml: &str) -> (Field, Faults) {
        let (node, mut faults) = sound_yaml(yaml, &FIELD);
        (Field::compile(&node, &mut faults), faults)
    }

    #[test]
    fn enum_of_a_string_field_keeps_its_spelling() {
        let (field, faults) = compile("{type: string, enum: [1.10, no, 007], default: 1.10}");

        assert!(!faults.has_errors());
        assert_eq!(field.schema["enum"], json!(["1.10", "no", "007"]));
    }

    #[test]
    fn each_keyword_has_the_type_that_its_shape_gives_it() {
        let (field, faults) = compile(
            "{title: 1.10, minProperties: '2', readOnly: yes, required: [1], \
             anyOf: [{maximum: '3'}], additionalProperties: no, properties: {a: {unit: 1}}}",
        );

        assert!(!faults.has_errors());
        assert_eq!(
            field.schema,
            json!({
                "title": "1.10",
                "minProperties": 2,
                "readOnly": true,
                "required": ["1"],
                "anyOf": [{"maximum": 3}],
                "additionalProperties": false,
                "properties": {"a": {"unit": "1"}},
            })
        );
    }

    #[test]
    fn a_nested_fault_names_its_path() {
        let (field, _) =
            compile("{type: object, properties: {level: {type: integer, maximum: 9}}}");
        let error = field.validate(&json!({"level": 10})).unwrap_err();

        assert_eq!(
            error.to_string(),
            "at /level, 10 is greater than the maximum of 9"
        );
    }

    #[test]
    fn the_fast_paths_agree_with_the_validator() {
        let small = json!([-4, -3, -3.0, -2.5, 0, 2, 2.0, 2.5, 7, 7.5]);
        let large = json!([9007199254740992_u64, 9007199254740993_u64]);
        let others = json!(["2", "3", true, [2]]);
        let values = [small, large, others].map(|list| list.as_array().unwrap().clone());
        let values = values.concat();

        for kind in ["number", "integer", "string", "boolean", "[number, string]"] {
            for rest in [
                "unit: V",
                "minimum: -3, maximum: 7",
                "maximum: 9007199254740992",
                "multipleOf: 2",
                "enum: [2]",
                "minLength: 2",
            ] {
                let (field, _) = compile(&format!("{{type: {kind}, {rest}}}"));

                for value in &values {
                    assert_eq!(
                        field.validate(value),
                        field.run_validator(value),
                        "{kind} {rest} {value}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_decimal_step_is_exact() {
        let (field, _) = compile("{type: number, multipleOf: 0.1}");

        assert_eq!(field.validate(&json!(4.3)), Ok(()));
        assert!(field.validate(&json!(4.35)).is_err());
    }

    #[test]
    fn remote_references_and_wrong_defaults_are_faults() {
        for yaml in [
            "{$ref: 'http://127.0.0.1:1/schema.json'}",
            "{type: integer, maximum: 3, default: 4}",
        ] {
            let (_, faults) = compile(yaml);
            assert!(faults.has_errors(), "{yaml}");
        }
    }
}
