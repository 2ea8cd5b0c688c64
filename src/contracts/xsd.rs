//! A descriptor as an XSD for the XML form of twins that have it.

use serde_json::Value;

use super::xml::{Element, element_name, lexical, xsd_type};
use super::{entries, items};

fn xs(name: &str) -> Element {
    Element::new(format!("xs:{name}"))
}

fn element(name: &str) -> Element {
    xs("element").with("name", name)
}

fn attribute(name: &str, kind: &str) -> Element {
    xs("attribute").with("name", name).with("type", kind)
}

fn required(name: &str, kind: &str) -> Element {
    attribute(name, kind).with("use", "required")
}

fn complex(parts: impl IntoIterator<Item = Element>) -> [Element; 1] {
    [xs("complexType").holding(parts)]
}

fn many(element: Element) -> Element {
    element.with("minOccurs", 0).with("maxOccurs", "unbounded")
}

fn text_with(kind: &str, attributes: impl IntoIterator<Item = Element>) -> [Element; 1] {
    complex([xs("simpleContent").holding([xs("extension").with("base", kind).holding(attributes)])])
}

fn restriction(name: &str, base: &str, facets: impl IntoIterator<Item = Element>) -> Element {
    xs("simpleType")
        .with("name", name)
        .holding([xs("restriction").with("base", base).holding(facets)])
}

fn choice(name: &str, words: &[&str]) -> Element {
    restriction(
        name,
        "xs:string",
        words
            .iter()
            .map(|word| xs("enumeration").with("value", word)),
    )
}

pub fn xsd(contract: &Value) -> String {
    let reported: Value = entries(&contract["desired"])
        .chain(entries(&contract["reported"]))
        .map(|(name, field)| (name, field.clone()))
        .collect();
    let sides = [("reported", &reported), ("desired", &contract["desired"])];
    let types = sides.iter().flat_map(|(side, fields)| {
        entries(fields).map(move |(name, field)| field_type(&format!("{side}.{name}"), field))
    });
    let side = |(side, fields): &(&str, &Value)| {
        let property = |(name, _): (&String, _)| {
            let attributes = [
                attribute("unit", "xs:string"),
                attribute("time", "xs:dateTime"),
                attribute("quality", "quality"),
                attribute("invalid", "xs:string"),
            ];
            element(&element_name(name))
                .with("minOccurs", 0)
                .with("nillable", true)
                .holding(text_with(&format!("{side}.{name}"), attributes))
        };
        element(side).holding(complex([xs("all").holding(entries(fields).map(property))]))
    };
    let name = contract["descriptor"].as_str().unwrap_or_default();
    let own = element(&element_name(name)).holding(complex([
        xs("sequence").holding(sides.iter().map(side)),
        required("descriptor", "xs:string").with("fixed", name),
        required("version", "xs:string"),
    ]));
    let vocabulary = [
        choice("quality", &["good", "stale", "unavailable", "error"]),
        choice("status", &["Online", "Offline"]),
        choice("type", &["Peripheral", "Edge", "Screen"]),
    ];
    xs("schema")
        .with("xmlns:xs", "http://www.w3.org/2001/XMLSchema")
        .holding(twin_elements())
        .holding([own])
        .holding(types)
        .holding(vocabulary)
        .document()
}

fn twin_elements() -> [Element; 2] {
    let named_values = |name: &str, item: &str| {
        element(name).holding(complex([xs("sequence")
            .holding([many(element(item))
                .holding(text_with("xs:string", [required("name", "xs:string")]))])]))
    };
    // A descriptor's element is checked if this schema declares it; a twin may have others too.
    let descriptors = element("properties").holding(complex([
        xs("sequence").holding([many(xs("any")).with("processContents", "lax")])
    ]));
    let parts = [
        element("name").with("type", "xs:string"),
        named_values("identity", "field"),
        descriptors,
        named_values("otherDesired", "value"),
        named_values("otherReported", "value"),
    ];
    let attributes = [
        ("id", "xs:string"),
        ("type", "type"),
        ("status", "status"),
        ("version", "xs:nonNegativeInteger"),
        ("deviceId", "xs:string"),
        ("tenantId", "xs:string"),
    ];
    [
        element("twins").holding(complex([
            xs("sequence").holding([many(xs("element").with("ref", "twin"))])
        ])),
        element("twin").holding(complex(
            [xs("sequence").holding(parts)]
                .into_iter()
                .chain(attributes.map(|(name, kind)| required(name, kind))),
        )),
    ]
}

/// Patterns are left out: XSD's dialect would mean something else by many of them.
fn field_type(name: &str, field: &Value) -> Element {
    let Some(base) = xsd_type(field) else {
        return restriction(name, "xs:string", []);
    };
    let facet = |facet: &str, value: String| xs(facet).with("value", value);
    let mut facets = Vec::new();
    for (side, inclusive, exclusive, inward) in [
        ("min", "minimum", "exclusiveMinimum", 1.0),
        ("max", "maximum", "exclusiveMaximum", -1.0),
    ] {
        // XSD takes one bound for each side, so it gets the tighter.
        let bounds = [(inclusive, "Inclusive"), (exclusive, "Exclusive")]
            .into_iter()
            .filter_map(|(key, kind)| Some((field[key].as_f64()?, &field[key], kind)));
        facets.extend(
            bounds
                .max_by(|a, b| (a.0 * inward).total_cmp(&(b.0 * inward)))
                .and_then(|(bound, exact, kind)| match base {
                    "xs:integer" if bound.fract() != 0.0 => Some(facet(
                        &format!("{side}Inclusive"),
                        format!("{:.0}", (bound * inward).ceil() * inward),
                    )),
                    "xs:integer" | "xs:double" => {
                        Some(facet(&format!("{side}{kind}"), lexical(exact, field)))
                    }
                    _ => None,
                }),
        );
    }
    let lengths = ["minLength", "maxLength"]
        .into_iter()
        .filter(|_| base == "xs:string");
    facets.extend(lengths.filter_map(|key| Some(facet(key, field.get(key)?.to_string()))));
    let values = items(&field["enum"])
        .iter()
        .chain(field.get("const"))
        .filter(|value| !value.is_null() && base != "xs:boolean");
    restriction(
        name,
        base,
        facets
            .into_iter()
            .chain(values.map(|value| facet("enumeration", lexical(value, field)))),
    )
}
