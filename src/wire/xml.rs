//! A twin as XML, which the XSD of each of its descriptors accepts.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::Twin;
use crate::contracts::xml::{Element, element_name, lexical};
use crate::descriptors::{Descriptor, Field};
use crate::twins::{AnyTwin, Twins};
use crate::values::as_text;

const INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";

pub fn one(twin: AnyTwin, twins: &Twins) -> String {
    element(twin, twins).with("xmlns:xsi", INSTANCE).document()
}

pub fn all(twins: &Twins) -> String {
    Element::new("twins")
        .with("xmlns:xsi", INSTANCE)
        .holding(
            twins
                .everything()
                .into_iter()
                .map(|twin| element(twin, twins)),
        )
        .document()
}

fn element(any: AnyTwin, twins: &Twins) -> Element {
    let twin = Twin::of(any, twins);
    let descriptors = any.descriptors();
    let identity = twin
        .identity
        .0
        .iter()
        .map(|(name, text)| Element::new("field").with("name", name).saying(text));
    // What no descriptor declares is named in an attribute, since it may be any text.
    let others = |name: &str, values: &Map<String, Value>| {
        let undeclared = values.iter().filter(|(key, _)| {
            *key != "name"
                && !descriptors
                    .iter()
                    .any(|descriptor| descriptor.name == **key)
        });
        Element::new(name).holding(undeclared.map(|(key, value)| {
            Element::new("value")
                .with("name", key)
                .saying(as_text(value))
        }))
    };
    let parts = [
        Element::new("name").saying(
            twin.properties
                .desired
                .get("name")
                .map(as_text)
                .unwrap_or_default(),
        ),
        Element::new("identity").holding(identity),
        Element::new("properties").holding(
            descriptors
                .iter()
                .map(|descriptor| properties(&twin, descriptor)),
        ),
        others("otherDesired", &twin.properties.desired),
        others("otherReported", &twin.properties.reported),
    ];
    let element = Element::new("twin")
        .with("id", &twin.id)
        .with("type", &twin.kind)
        .with("status", format!("{:?}", twin.status));
    element
        .with("version", twin.version)
        .with("deviceId", &twin.device_id)
        .with("tenantId", &twin.tenant_id)
        .holding(parts)
}

fn properties(twin: &Twin, descriptor: &Arc<Descriptor>) -> Element {
    let values = |side: &Map<String, Value>| {
        side.get(&descriptor.name)
            .and_then(Value::as_object)
            .cloned()
            .unwrap_or_default()
    };
    let reported = values(&twin.properties.reported)
        .into_iter()
        .filter_map(|(name, value)| {
            let reading = twin
                .readings
                .get(&descriptor.name)
                .and_then(|readings| readings.get(&name));
            let quality = reading.map(|reading| format!("{:?}", reading.quality).to_lowercase());
            Some(
                property(&name, &value, descriptor.property(&name)?)
                    .with_some("time", reading.and_then(|reading| reading.time.as_ref()))
                    .with_some("quality", quality),
            )
        });
    let desired = values(&twin.properties.desired)
        .into_iter()
        .filter_map(|(name, value)| {
            Some(property(
                &name,
                &value,
                descriptor.desired.get(name.as_str())?,
            ))
        });
    let element = Element::new(element_name(&descriptor.name))
        .with("descriptor", &descriptor.name)
        .with("version", &descriptor.version);
    element.holding([
        Element::new("reported").holding(reported),
        Element::new("desired").holding(desired),
    ])
}

/// A value that breaks its descriptor would break the XSD too, so it stands in an attribute.
fn property(name: &str, value: &Value, field: &Field) -> Element {
    let element = Element::new(element_name(name)).with_some("unit", field.schema["unit"].as_str());
    match value {
        Value::Null => element.with("xsi:nil", true),
        _ if field.validate(value).is_err() => element
            .with("xsi:nil", true)
            .with("invalid", as_text(value)),
        _ => element.saying(lexical(value, &field.schema)),
    }
}
