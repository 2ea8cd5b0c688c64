//! A descriptor as an XSD for the XML form of twins that have it.

use serde_json::Value;

use super::schema::{entries, items, reportable_fields};
use super::xml::{Element, XsdType, element_name, lexical};

pub fn xsd(contract: &Value) -> String {
    let name = contract["descriptor"].as_str().unwrap_or_default();
    let reported = Section {
        name: "reported",
        fields: &reportable_fields(contract),
    };
    let desired = Section {
        name: "desired",
        fields: &contract["desired"],
    };

    let descriptor = element(&element_name(name)).child(complex_type([
        xs("sequence").children([reported.element(), desired.element()]),
        required_attribute("descriptor", "xs:string").attribute("fixed", name),
        required_attribute("version", "xs:string"),
    ]));

    xs("schema")
        .attribute("xmlns:xs", "http://www.w3.org/2001/XMLSchema")
        .children([twins_element(), twin_element(), descriptor])
        .children(reported.field_types())
        .children(desired.field_types())
        .children([
            enumeration("quality", &["good", "stale", "unavailable", "error"]),
            enumeration("status", &["Online", "Offline"]),
            enumeration("type", &["Peripheral", "Edge", "Screen"]),
        ])
        .document()
}

fn twins_element() -> Element {
    element("twins").child(list_of(xs("element").attribute("ref", "twin")))
}

fn twin_element() -> Element {
    // With "lax", a descriptor's element is checked only if this schema declares it. A twin may
    // have other descriptors too.
    let any_descriptor = repeated(xs("any")).attribute("processContents", "lax");
    let descriptors = complex_type([xs("sequence").child(any_descriptor)]);

    let content = xs("sequence").children([
        element("name").attribute("type", "xs:string"),
        named_texts("identity", "field"),
        element("properties").child(descriptors),
        named_texts("otherDesired", "value"),
        named_texts("otherReported", "value"),
    ]);

    element("twin").child(complex_type([
        content,
        required_attribute("id", "xs:string"),
        required_attribute("type", "type"),
        required_attribute("status", "status"),
        required_attribute("version", "xs:nonNegativeInteger"),
        required_attribute("deviceId", "xs:string"),
        required_attribute("tenantId", "xs:string"),
    ]))
}

/// Declares `<name>`, with any number of `<item name="…">text</item>`.
fn named_texts(name: &str, item: &str) -> Element {
    let content = simple_content("xs:string", [required_attribute("name", "xs:string")]);
    element(name).child(list_of(element(item).child(content)))
}

/// The reported or the desired properties.
struct Section<'a> {
    name: &'static str,
    fields: &'a Value,
}

impl Section<'_> {
    fn element(&self) -> Element {
        let properties = entries(self.fields).map(|(name, _)| self.property(name));
        element(self.name).child(complex_type([xs("all").children(properties)]))
    }

    fn property(&self, name: &str) -> Element {
        let attributes = [
            attribute("unit", "xs:string"),
            attribute("time", "xs:dateTime"),
            attribute("quality", "quality"),
            attribute("invalid", "xs:string"),
        ];

        element(&element_name(name))
            .attribute("minOccurs", 0)
            .attribute("nillable", true)
            .child(simple_content(&self.type_name(name), attributes))
    }

    fn field_types(&self) -> impl Iterator<Item = Element> {
        entries(self.fields).map(|(name, field)| field_type(&self.type_name(name), field))
    }

    fn type_name(&self, field: &str) -> String {
        format!("{}.{field}", self.name)
    }
}

/// Patterns are left out: XSD's dialect would mean something else by many of them.
fn field_type(name: &str, field: &Value) -> Element {
    let Some(base) = XsdType::of(field) else {
        return restriction(name, XsdType::String, []);
    };
    let mut facets = Vec::new();

    if matches!(base, XsdType::Integer | XsdType::Double) {
        for side in [LOWER, UPPER] {
            if let Some(bound) = side.facet(field, base) {
                facets.push(bound);
            }
        }
    }

    if base == XsdType::String {
        for keyword in ["minLength", "maxLength"] {
            if let Some(length) = field.get(keyword) {
                facets.push(facet(keyword, length));
            }
        }
    }

    // XSD allows no enumeration of booleans, and has `nil` for null.
    if base != XsdType::Boolean {
        let values = items(&field["enum"]).iter().chain(field.get("const"));
        for value in values.filter(|value| !value.is_null()) {
            facets.push(facet("enumeration", lexical(value, field)));
        }
    }

    restriction(name, base, facets)
}

/// One end of a number's range.
struct Side {
    inclusive: Bound,
    exclusive: Bound,
    /// The sign of the direction from this end into the range.
    inward: f64,
}

/// What JSON Schema and XSD call one kind of bound.
struct Bound {
    keyword: &'static str,
    facet: &'static str,
}

const LOWER: Side = Side {
    inclusive: Bound {
        keyword: "minimum",
        facet: "minInclusive",
    },
    exclusive: Bound {
        keyword: "exclusiveMinimum",
        facet: "minExclusive",
    },
    inward: 1.0,
};

const UPPER: Side = Side {
    inclusive: Bound {
        keyword: "maximum",
        facet: "maxInclusive",
    },
    exclusive: Bound {
        keyword: "exclusiveMaximum",
        facet: "maxExclusive",
    },
    inward: -1.0,
};

impl Side {
    fn facet(&self, field: &Value, base: XsdType) -> Option<Element> {
        let bound = self.tighter_bound(field);
        let exact = &field[bound.keyword];
        let limit = exact.as_f64()?;

        // The bound of an integer must be an integer itself.
        if base == XsdType::Integer && limit.fract() != 0.0 {
            let rounded = (limit * self.inward).ceil() * self.inward;
            return Some(facet(self.inclusive.facet, format!("{rounded:.0}")));
        }
        Some(facet(bound.facet, lexical(exact, field)))
    }

    /// A field may have both kinds of bound at one end, but XSD takes only one.
    fn tighter_bound(&self, field: &Value) -> &Bound {
        let inclusive = field[self.inclusive.keyword].as_f64();
        let exclusive = field[self.exclusive.keyword].as_f64();

        match (inclusive, exclusive) {
            (Some(inclusive), Some(exclusive))
                if inclusive * self.inward > exclusive * self.inward =>
            {
                &self.inclusive
            }
            (_, Some(_)) => &self.exclusive,
            (_, None) => &self.inclusive,
        }
    }
}

fn xs(name: &str) -> Element {
    Element::new(format!("xs:{name}"))
}

fn element(name: &str) -> Element {
    xs("element").attribute("name", name)
}

fn attribute(name: &str, type_name: &str) -> Element {
    xs("attribute")
        .attribute("name", name)
        .attribute("type", type_name)
}

fn required_attribute(name: &str, type_name: &str) -> Element {
    attribute(name, type_name).attribute("use", "required")
}

fn complex_type(parts: impl IntoIterator<Item = Element>) -> Element {
    xs("complexType").children(parts)
}

fn repeated(element: Element) -> Element {
    element
        .attribute("minOccurs", 0)
        .attribute("maxOccurs", "unbounded")
}

fn list_of(item: Element) -> Element {
    complex_type([xs("sequence").child(repeated(item))])
}

/// The type of an element that has text of the type `base`, and attributes.
fn simple_content(base: &str, attributes: impl IntoIterator<Item = Element>) -> Element {
    let extension = xs("extension").attribute("base", base).children(attributes);
    complex_type([xs("simpleContent").child(extension)])
}

fn restriction(name: &str, base: XsdType, facets: impl IntoIterator<Item = Element>) -> Element {
    let restriction = xs("restriction")
        .attribute("base", base.name())
        .children(facets);

    xs("simpleType").attribute("name", name).child(restriction)
}

fn facet(name: &str, value: impl ToString) -> Element {
    xs(name).attribute("value", value)
}

fn enumeration(name: &str, words: &[&str]) -> Element {
    let facets = words.iter().map(|word| facet("enumeration", word));
    restriction(name, XsdType::String, facets)
}
