//! A twin as XML, which the XSD of each of its descriptors accepts.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::Twin;
use crate::contracts::xml::{Element, element_name, lexical};
use crate::descriptors::{Descriptor, Field};
use crate::hub::{TwinList, TwinView};
use crate::values::as_text;

/// The namespace of `xsi:nil`.
const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";

pub fn one(view: TwinView) -> String {
    let root = twin_element(view);
    root.attribute("xmlns:xsi", XSI).document()
}

pub fn all(twins: TwinList) -> String {
    Element::new("twins")
        .attribute("xmlns:xsi", XSI)
        .children(twins.all().map(twin_element))
        .document()
}

fn twin_element(view: TwinView) -> Element {
    let descriptors = view.twin.descriptors();
    let twin = Twin::of(view);
    let desired = &twin.properties.desired;
    let reported = &twin.properties.reported;

    let name = desired.get("name").map(as_text).unwrap_or_default();
    let identity = twin.identity.0.iter();
    let identity = identity.map(|(name, text)| named_text("field", name, text));
    let properties = descriptors
        .iter()
        .map(|descriptor| descriptor_element(&twin, descriptor));

    Element::new("twin")
        .attribute("id", &twin.id)
        .attribute("type", &twin.kind)
        .attribute("status", twin.status.name())
        .attribute("version", twin.version)
        .attribute("deviceId", &twin.device_id)
        .attribute("tenantId", &twin.tenant_id)
        .child(Element::new("name").text(name))
        .child(Element::new("identity").children(identity))
        .child(Element::new("properties").children(properties))
        .child(Element::new("otherDesired").children(undeclared(desired, descriptors)))
        .child(Element::new("otherReported").children(undeclared(reported, descriptors)))
}

/// The name is an attribute, since it may be any text.
fn named_text(element: &str, name: &str, text: impl Into<String>) -> Element {
    Element::new(element).attribute("name", name).text(text)
}

/// The properties that are under no descriptor. The twin's name has an element of its own.
fn undeclared(properties: &Map<String, Value>, descriptors: &[Arc<Descriptor>]) -> Vec<Element> {
    let mut elements = Vec::new();

    for (key, value) in properties {
        let is_descriptor = descriptors.iter().any(|each| each.name == *key);
        if key != "name" && !is_descriptor {
            elements.push(named_text("value", key, as_text(value)));
        }
    }
    elements
}

fn descriptor_element(twin: &Twin, descriptor: &Descriptor) -> Element {
    Element::new(element_name(&descriptor.name))
        .attribute("descriptor", &descriptor.name)
        .attribute("version", &descriptor.version)
        .child(reported_element(twin, descriptor))
        .child(desired_element(twin, descriptor))
}

fn reported_element(twin: &Twin, descriptor: &Descriptor) -> Element {
    let readings = twin.readings.get(&descriptor.name);
    let mut elements = Vec::new();

    for (name, value) in values_of(descriptor, &twin.properties.reported) {
        let Some(field) = descriptor.property(name) else {
            continue;
        };

        let mut element = property(name, value, field);
        if let Some(reading) = readings.and_then(|readings| readings.get(name)) {
            element = element
                .optional_attribute("time", reading.time.as_ref())
                .attribute("quality", reading.quality.name());
        }
        elements.push(element);
    }

    Element::new("reported").children(elements)
}

fn desired_element(twin: &Twin, descriptor: &Descriptor) -> Element {
    let mut elements = Vec::new();
    for (name, value) in values_of(descriptor, &twin.properties.desired) {
        if let Some(field) = descriptor.desired.get(name.as_str()) {
            elements.push(property(name, value, field));
        }
    }

    Element::new("desired").children(elements)
}

fn values_of<'a>(
    descriptor: &Descriptor,
    properties: &'a Map<String, Value>,
) -> impl Iterator<Item = (&'a String, &'a Value)> {
    let values = properties.get(&descriptor.name).and_then(Value::as_object);
    values.into_iter().flatten()
}

/// A value that breaks its descriptor would break the XSD too, so it goes into an attribute.
fn property(name: &str, value: &Value, field: &Field) -> Element {
    let unit = field.schema["unit"].as_str();
    let element = Element::new(element_name(name)).optional_attribute("unit", unit);

    if value.is_null() {
        element.attribute("xsi:nil", true)
    } else if field.validate(value).is_err() {
        let nil = element.attribute("xsi:nil", true);
        nil.attribute("invalid", as_text(value))
    } else {
        element.text(lexical(value, &field.schema))
    }
}
