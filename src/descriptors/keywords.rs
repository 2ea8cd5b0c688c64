//! The keys of a field: those of JSON Schema, plus `unit`, `widget` and `optional`.
//!
//! JSON Schema ignores unknown keywords. Listing them makes a misspelt `maximum` a fault instead of
//! a missing bound.

use serde_json::Number;

use crate::files::{Key, KeySpec, Shape};

pub static FIELD: Shape = Shape::Defined("field", &Shape::Keys(&KEYWORDS));
pub static NAMED_FIELDS: Shape = Shape::Named(&FIELD);
static FIELD_LIST: Shape = Shape::List(&FIELD);
static FIELD_OR_BOOLEAN: Shape = Shape::OrMap(&Shape::Boolean, &FIELD);

static KEYWORDS: [&[KeySpec]; 7] = [
    &FOR_ANY_TYPE,
    &FOR_NUMBERS,
    &FOR_TEXT,
    &FOR_ARRAYS,
    &FOR_OBJECTS,
    &COMBINATORS,
    &NOTES_AND_REFERENCES,
];

pub fn keyword(name: &str) -> Option<&'static KeySpec> {
    let mut keywords = KEYWORDS.iter().copied().flatten();
    keywords.find(|keyword| keyword.name == name)
}

pub fn is_field_keyword(name: &str) -> bool {
    keyword(name).is_some()
}

const fn count(name: &'static str, help: &'static str) -> Key<u64> {
    Key::integer(name, 0, i64::MAX, help)
}

const TYPES: [&str; 7] = [
    "number", "integer", "string", "boolean", "object", "array", "null",
];

pub const TYPE: Key = Key::nested(
    "type",
    &Shape::OneOrList(&Shape::Choice(&TYPES)),
    "The JSON type.",
);
pub const UNIT: Key<String> = Key::text("unit", "The unit, such as °C.");
pub const WIDGET: Key<String> = Key::text("widget", "How a form shows it, such as color.");
pub const OPTIONAL: Key<bool> =
    Key::boolean("optional", "A device file or a caller may leave it out.");
pub const TITLE: Key<String> = Key::text("title", "A short name for people.");
pub const DESCRIPTION: Key<String> = Key::text("description", "What it means.");
pub const DEFAULT: Key = Key::nested(
    "default",
    &Shape::Any,
    "Fills forms and twins without hardware. Never written to hardware.",
);
pub const ENUM: Key = Key::nested("enum", &Shape::List(&Shape::Any), "The allowed values.");
pub const CONST: Key = Key::nested("const", &Shape::Any, "The one allowed value.");
pub const EXAMPLES: Key = Key::nested("examples", &Shape::List(&Shape::Any), "Sample values.");

static FOR_ANY_TYPE: [KeySpec; 10] = [
    TYPE.spec(),
    UNIT.spec(),
    WIDGET.spec(),
    OPTIONAL.spec(),
    TITLE.spec(),
    DESCRIPTION.spec(),
    DEFAULT.spec(),
    ENUM.spec(),
    CONST.spec(),
    EXAMPLES.spec(),
];

pub const MINIMUM: Key<Number> = Key::number("minimum", "The least value.");
pub const MAXIMUM: Key<Number> = Key::number("maximum", "The greatest value.");
pub const MULTIPLE_OF: Key<Number> = Key::number("multipleOf", "The step.");

static FOR_NUMBERS: [KeySpec; 5] = [
    MINIMUM.spec(),
    MAXIMUM.spec(),
    Key::number("exclusiveMinimum", "Values must be above this.").spec(),
    Key::number("exclusiveMaximum", "Values must be below this.").spec(),
    MULTIPLE_OF.spec(),
];

pub const MIN_LENGTH: Key<u64> = count("minLength", "The fewest characters.");
pub const MAX_LENGTH: Key<u64> = count("maxLength", "The most characters.");
pub const PATTERN: Key<String> = Key::text("pattern", "A regular expression that text must match.");

static FOR_TEXT: [KeySpec; 6] = [
    MIN_LENGTH.spec(),
    MAX_LENGTH.spec(),
    PATTERN.spec(),
    Key::text("format", "A JSON Schema format, such as date-time.").spec(),
    Key::text("contentEncoding", "How bytes are spelt, such as base64.").spec(),
    Key::text("contentMediaType", "The media type of the content.").spec(),
];

static FOR_ARRAYS: [KeySpec; 8] = [
    Key::nested("items", &FIELD_OR_BOOLEAN, "The schema of each item.").spec(),
    Key::nested(
        "prefixItems",
        &FIELD_LIST,
        "The schemas of the first items.",
    )
    .spec(),
    Key::nested("contains", &FIELD, "Some item must fit this.").spec(),
    count("minContains", "The fewest items that fit \"contains\".").spec(),
    count("maxContains", "The most items that fit \"contains\".").spec(),
    count("minItems", "The fewest items.").spec(),
    count("maxItems", "The most items.").spec(),
    Key::boolean("uniqueItems", "No item may repeat.").spec(),
];

static FOR_OBJECTS: [KeySpec; 8] = [
    Key::nested(
        "properties",
        &NAMED_FIELDS,
        "The schemas of an object's keys.",
    )
    .spec(),
    Key::nested(
        "patternProperties",
        &NAMED_FIELDS,
        "The schemas of keys that match a pattern.",
    )
    .spec(),
    Key::nested(
        "additionalProperties",
        &FIELD_OR_BOOLEAN,
        "The schema of all other keys.",
    )
    .spec(),
    Key::nested(
        "propertyNames",
        &FIELD,
        "The schema of the keys themselves.",
    )
    .spec(),
    Key::nested(
        "required",
        &Shape::List(&Shape::Text),
        "The keys that an object must have.",
    )
    .spec(),
    Key::nested(
        "dependentRequired",
        &Shape::Named(&Shape::List(&Shape::Text)),
        "Keys that need other keys.",
    )
    .spec(),
    count("minProperties", "The fewest keys.").spec(),
    count("maxProperties", "The most keys.").spec(),
];

static COMBINATORS: [KeySpec; 7] = [
    Key::nested("allOf", &FIELD_LIST, "All of these must fit.").spec(),
    Key::nested("anyOf", &FIELD_LIST, "At least one of these must fit.").spec(),
    Key::nested("oneOf", &FIELD_LIST, "Exactly one of these must fit.").spec(),
    Key::nested("not", &FIELD, "This must not fit.").spec(),
    Key::nested("if", &FIELD, "Chooses between \"then\" and \"else\".").spec(),
    Key::nested("then", &FIELD, "Must fit when \"if\" does.").spec(),
    Key::nested("else", &FIELD, "Must fit when \"if\" does not.").spec(),
];

static NOTES_AND_REFERENCES: [KeySpec; 6] = [
    Key::boolean("readOnly", "A note for forms.").spec(),
    Key::boolean("writeOnly", "A note for forms.").spec(),
    Key::boolean("deprecated", "A note for apps.").spec(),
    Key::text("$comment", "A note for whoever edits the file.").spec(),
    Key::nested(
        "$defs",
        &NAMED_FIELDS,
        "Schemas for \"$ref\" within this field.",
    )
    .spec(),
    Key::text("$ref", "A schema within this field, such as #/$defs/name.").spec(),
];
