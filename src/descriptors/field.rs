//! One property or parameter: a JSON Schema, plus `unit`, `widget` and `optional`.

use jsonschema::{Draft, PatternOptions, Validator};
use serde_json::Value;

use crate::files::shape::key;
use crate::files::{Faults, Kind, Node, Shape};

const TYPES: [&str; 7] = [
    "number", "integer", "string", "boolean", "object", "array", "null",
];
static COUNT: Shape = Shape::Integer(0, i64::MAX);
static SEVERAL: Shape = Shape::List(&FIELD);
static NAMED: Shape = Shape::Named(&FIELD);
static FIELD_OR_BOOLEAN: Shape = Shape::OrMap(&Shape::Boolean, &FIELD);

// JSON Schema ignores unknown keywords. Listing them makes a misspelt `maximum` a fault instead of
// a missing bound.
pub static FIELD: Shape = Shape::Defined("field", &FIELD_KEYS);
static FIELD_KEYS: Shape = Shape::Keys(&[&[
    key(
        "type",
        &Shape::OneOrList(&Shape::Choice(&TYPES)),
        "The JSON type.",
    ),
    key("unit", &Shape::Text, "The unit, such as °C."),
    key(
        "widget",
        &Shape::Text,
        "How a form shows it, such as color.",
    ),
    key(
        "optional",
        &Shape::Boolean,
        "A device file or a caller may leave it out.",
    ),
    key("title", &Shape::Text, "A short name for people."),
    key("description", &Shape::Text, "What it means."),
    key(
        "default",
        &Shape::Any,
        "Fills forms and twins without hardware. Never written to hardware.",
    ),
    key("enum", &Shape::List(&Shape::Any), "The allowed values."),
    key("const", &Shape::Any, "The one allowed value."),
    key("examples", &Shape::List(&Shape::Any), "Sample values."),
    key("minimum", &Shape::Number, "The least value."),
    key("maximum", &Shape::Number, "The greatest value."),
    key(
        "exclusiveMinimum",
        &Shape::Number,
        "Values must be above this.",
    ),
    key(
        "exclusiveMaximum",
        &Shape::Number,
        "Values must be below this.",
    ),
    key("multipleOf", &Shape::Number, "The step."),
    key("minLength", &COUNT, "The fewest characters."),
    key("maxLength", &COUNT, "The most characters."),
    key(
        "pattern",
        &Shape::Text,
        "A regular expression that text must match.",
    ),
    key(
        "format",
        &Shape::Text,
        "A JSON Schema format, such as date-time.",
    ),
    key(
        "contentEncoding",
        &Shape::Text,
        "How bytes are spelt, such as base64.",
    ),
    key(
        "contentMediaType",
        &Shape::Text,
        "The media type of the content.",
    ),
    key("items", &FIELD_OR_BOOLEAN, "The schema of each item."),
    key("prefixItems", &SEVERAL, "The schemas of the first items."),
    key("contains", &FIELD, "Some item must fit this."),
    key(
        "minContains",
        &COUNT,
        "The fewest items that fit \"contains\".",
    ),
    key(
        "maxContains",
        &COUNT,
        "The most items that fit \"contains\".",
    ),
    key("minItems", &COUNT, "The fewest items."),
    key("maxItems", &COUNT, "The most items."),
    key("uniqueItems", &Shape::Boolean, "No item may repeat."),
    key("properties", &NAMED, "The schemas of an object's keys."),
    key(
        "patternProperties",
        &NAMED,
        "The schemas of keys that match a pattern.",
    ),
    key(
        "additionalProperties",
        &FIELD_OR_BOOLEAN,
        "The schema of all other keys.",
    ),
    key(
        "propertyNames",
        &FIELD,
        "The schema of the keys themselves.",
    ),
    key(
        "required",
        &Shape::List(&Shape::Text),
        "The keys that an object must have.",
    ),
    key(
        "dependentRequired",
        &Shape::Named(&Shape::List(&Shape::Text)),
        "Keys that need other keys.",
    ),
    key("minProperties", &COUNT, "The fewest keys."),
    key("maxProperties", &COUNT, "The most keys."),
    key("allOf", &SEVERAL, "All of these must fit."),
    key("anyOf", &SEVERAL, "At least one of these must fit."),
    key("oneOf", &SEVERAL, "Exactly one of these must fit."),
    key("not", &FIELD, "This must not fit."),
    key("if", &FIELD, "Chooses between \"then\" and \"else\"."),
    key("then", &FIELD, "Must fit when \"if\" does."),
    key("else", &FIELD, "Must fit when \"if\" does not."),
    key("readOnly", &Shape::Boolean, "A note for forms."),
    key("writeOnly", &Shape::Boolean, "A note for forms."),
    key("deprecated", &Shape::Boolean, "A note for apps."),
    key(
        "$comment",
        &Shape::Text,
        "A note for whoever edits the file.",
    ),
    key("$defs", &NAMED, "Schemas for \"$ref\" within this field."),
    key(
        "$ref",
        &Shape::Text,
        "A schema within this field, such as #/$defs/name.",
    ),
]]);

pub fn is_field_keyword(name: &str) -> bool {
    matches!(FIELD_KEYS, Shape::Keys(groups) if groups.iter().copied().flatten().any(|key| key.name == name))
}

#[derive(Debug)]
pub struct Field {
    pub schema: Value,
    pub optional: bool,
    /// `None` only in a site that has faults, and so never runs.
    validator: Option<Validator>,
    /// Most fields are no more than this, and most readings then need no validator.
    range: Option<NumberRange>,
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

#[derive(Debug)]
struct NumberRange {
    whole: bool,
    minimum: f64,
    maximum: f64,
}

impl NumberRange {
    /// `None` if the schema asks for anything more.
    fn of(schema: &Value) -> Option<Self> {
        let known = [
            "type",
            "minimum",
            "maximum",
            "unit",
            "widget",
            "optional",
            "title",
            "description",
            "default",
        ];
        let whole = schema["type"] == "integer";
        let bound = |key: &str, none: f64| schema.get(key).map_or(Some(none), Value::as_f64);
        let is_plain = schema
            .as_object()?
            .keys()
            .all(|key| known.contains(&key.as_str()));
        (is_plain && (whole || schema["type"] == "number")).then_some(Self {
            whole,
            minimum: bound("minimum", f64::NEG_INFINITY)?,
            maximum: bound("maximum", f64::INFINITY)?,
        })
    }

    /// A large integer may only round to a bound, so the bounds themselves are left to the
    /// validator.
    fn surely_holds(&self, value: &Value) -> bool {
        let Value::Number(number) = value else {
            return false;
        };
        !(self.whole && number.is_f64())
            && number
                .as_f64()
                .is_some_and(|number| self.minimum < number && number < self.maximum)
    }
}

impl Field {
    pub fn compile(node: &Node, faults: &mut Faults) -> Self {
        let schema = schema_of(node);
        let validator = jsonschema::options()
            .with_draft(Draft::Draft202012)
            // Patterns meet devices' text, so they must run in linear time.
            .with_pattern_options(PatternOptions::regex())
            .should_validate_formats(true)
            .build(&schema)
            .map_err(|error| {
                faults.error(
                    node.span,
                    format!("this is not a usable JSON Schema: {error}"),
                    "a \"$ref\" must stay within the field, and a pattern cannot look around",
                )
            })
            .ok();
        let optional = node.at("optional").boolean().unwrap_or(false);
        let field = Self {
            range: NumberRange::of(&schema),
            schema,
            optional,
            validator,
        };
        if let (Some(low), Some(high)) = (
            field.schema["minimum"].as_f64(),
            field.schema["maximum"].as_f64(),
        ) && low > high
        {
            faults.error(
                node.at("minimum").span,
                "the minimum is above the maximum",
                "swap them",
            );
        }
        if let Some(Err(why)) = field.default().map(|default| field.validate_v2(default)) {
            faults.error(
                node.at("default").span,
                format!("the default breaks its own field: {why}"),
                field.hint(),
            );
        }
        field
    }

    pub fn default(&self) -> Option<&Value> {
        self.schema.get("default")
    }

    pub fn validate_v2(&self, value: &Value) -> Result<(), FieldError> {
        if self
            .range
            .as_ref()
            .is_some_and(|range| range.surely_holds(value))
        {
            Ok(())
        } else {
            self.ask_validator(value)
        }
    }

    #[inline(never)]
    fn ask_validator(&self, value: &Value) -> Result<(), FieldError> {
        const LONGEST_SHOWN: usize = 80;
        let Some(validator) = self
            .validator
            .as_ref()
            .filter(|validator| !validator.is_valid(value))
        else {
            return Ok(());
        };
        validator.validate(value).map_err(|error| {
            let is_long = error.instance().to_string().len() > LONGEST_SHOWN;
            let why = if is_long {
                error.masked_with("the value").to_string()
            } else {
                error.to_string()
            };
            match error.instance_path().as_str() {
                "" => FieldError::Invalid { reason: why },
                path => FieldError::InvalidPart {
                    path: path.to_owned(),
                    reason: why,
                },
            }
        })
    }

    /// What the field allows, in a few words.
    pub fn hint(&self) -> String {
        let bounds = [
            "type",
            "enum",
            "minimum",
            "maximum",
            "multipleOf",
            "minLength",
            "maxLength",
            "pattern",
        ];
        let given: Vec<String> = bounds
            .iter()
            .filter_map(|key| Some(format!("{key} {}", self.schema.get(key)?)))
            .collect();
        format!(
            "the descriptor says: {}",
            if given.is_empty() {
                self.schema.to_string()
            } else {
                given.join(", ")
            }
        )
    }
}

/// The schema as JSON, with `enum` and `default` typed as the field's own values are.
fn schema_of(node: &Node) -> Value {
    match &node.kind {
        Kind::Map(_) => {}
        Kind::List(items) => return items.iter().map(schema_of).collect(),
        Kind::Faulty => return serde_json::json!({}),
        _ => return node.boolean().map_or(Value::Null, Value::Bool),
    }
    let text = serde_json::json!({"type": "string", "items": {"type": "string"}});
    let scalar = serde_json::json!({"type": ["number", "boolean"]});
    let sound = || {
        node.entries()
            .filter(|(.., value)| value.is_map() || !value.is_faulty())
    };
    let mut schema: Value = sound()
        .map(|(key, _, value)| {
            let json = match key {
                "properties" | "patternProperties" | "$defs" => value
                    .entries()
                    .map(|(name, _, each)| (name, schema_of(each)))
                    .collect(),
                "items"
                | "prefixItems"
                | "contains"
                | "additionalProperties"
                | "propertyNames"
                | "allOf"
                | "anyOf"
                | "oneOf"
                | "not"
                | "if"
                | "then"
                | "else" => schema_of(value),
                "type" | "unit" | "widget" | "title" | "description" | "pattern" | "format"
                | "required" | "$comment" => value.json_as(&text),
                "minimum" | "maximum" | "exclusiveMinimum" | "exclusiveMaximum" | "multipleOf"
                | "minLength" | "maxLength" | "minItems" | "maxItems" => {
                    value.number().map_or_else(|| value.json(), Value::Number)
                }
                _ => value.json_as(&scalar),
            };
            (key, json)
        })
        .collect();
    for (key, _, value) in sound() {
        schema[key] = match key {
            "default" | "const" => value.json_as(&schema),
            "enum" | "examples" => value
                .items()
                .iter()
                .map(|item| item.json_as(&schema))
                .collect(),
            _ => continue,
        };
    }
    schema
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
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
    fn a_nested_fault_names_its_path() {
        let (field, _) =
            compile("{type: object, properties: {level: {type: integer, maximum: 9}}}");
        assert_eq!(
            field
                .validate_v2(&json!({"level": 10}))
                .unwrap_err()
                .to_string(),
            "at /level, 10 is greater than the maximum of 9"
        );
    }

    #[test]
    fn the_short_way_for_numbers_agrees_with_the_validator() {
        let values = json!([
            -4,
            -3,
            -3.0,
            -2.5,
            0,
            2,
            2.0,
            2.5,
            7,
            7.5,
            9007199254740992_u64,
            9007199254740993_u64,
            "2",
            true,
            [2]
        ]);
        for kind in ["number", "integer", "string", "[number, string]"] {
            for rest in [
                "unit: V",
                "minimum: -3, maximum: 7",
                "maximum: 9007199254740992",
                "multipleOf: 2",
                "enum: [2]",
            ] {
                let (field, _) = compile(&format!("{{type: {kind}, {rest}}}"));
                for value in values.as_array().unwrap() {
                    assert_eq!(
                        field.validate_v2(value),
                        field.ask_validator(value),
                        "{kind} {rest} {value}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_decimal_step_is_exact() {
        let (field, _) = compile("{type: number, multipleOf: 0.1}");
        assert_eq!(field.validate_v2(&json!(4.3)), Ok(()));
        assert!(field.validate_v2(&json!(4.35)).is_err());
    }

    #[test]
    fn remote_references_and_wrong_defaults_are_faults() {
        assert!(
            compile("{$ref: 'http://127.0.0.1:1/schema.json'}")
                .1
                .has_errors()
        );
        assert!(
            compile("{type: integer, maximum: 3, default: 4}")
                .1
                .has_errors()
        );
    }
}
