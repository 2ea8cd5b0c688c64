//! What a device `exposes`: its capabilities, each with its type and its access.

use std::slice;

use serde_json::{Map, Value, json};

use crate::protocols::mqtt::standards::draft::without_nulls;

/// A light or a lock has no property of its own. It only groups features, whose properties are at
/// the top of the device's state.
pub fn top_level_exposes(exposes: &Value) -> Vec<Expose<'_>> {
    let flattened = items(exposes).iter().flat_map(|expose| {
        if expose["property"].is_null() {
            items(&expose["features"])
        } else {
            slice::from_ref(expose)
        }
    });

    flattened.map(Expose).collect()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// The bits of an expose's `access`.
#[derive(Clone, Copy)]
pub struct Access(u64);

impl Access {
    pub fn is_published(self) -> bool {
        self.0 & 0b001 != 0
    }

    pub fn is_settable(self) -> bool {
        self.0 & 0b010 != 0
    }

    pub fn is_gettable(self) -> bool {
        self.0 & 0b100 != 0
    }
}

/// One capability of a device.
#[derive(Clone, Copy)]
pub struct Expose<'a>(pub &'a Value);

impl<'a> Expose<'a> {
    pub fn property(self) -> Option<&'a str> {
        self.0["property"].as_str()
    }

    pub fn kind(self) -> Option<&'a str> {
        self.0["type"].as_str()
    }

    fn features(self) -> impl Iterator<Item = Expose<'a>> {
        items(&self.0["features"]).iter().map(Expose)
    }

    /// One that has none of its own has that of all its features.
    pub fn access(self) -> Access {
        let of_features = || self.features().fold(0, |all, each| all | each.access().0);
        Access(self.0["access"].as_u64().unwrap_or_else(of_features))
    }

    /// The JSON Schema of its value as Zigbee2MQTT spells it. `None` for an unknown type.
    pub fn schema(self) -> Option<Value> {
        let expose = self.0;
        let mut schema = match self.kind()? {
            "binary" => json!({"enum": [expose["value_on"], expose["value_off"]]}),
            "numeric" => self.number_schema(),
            "enum" => {
                let are_words = items(&expose["values"]).iter().all(Value::is_string);
                json!({"type": are_words.then_some("string"), "enum": expose["values"]})
            }
            "text" => json!({"type": "string"}),
            "list" => json!({"type": "array", "items": Expose(&expose["item_type"]).schema()}),
            "composite" => json!({"type": "object", "properties": self.feature_schemas()}),
            _ => return None,
        };

        schema["title"] = expose["label"].as_str().into();
        schema["description"] = self.description().into();
        Some(without_nulls(schema))
    }

    fn number_schema(self) -> Value {
        let mut range = json!({
            "type": "number",
            "minimum": self.0["value_min"],
            "maximum": self.0["value_max"],
        });
        let presets: Vec<&Value> = self.presets_outside().map(|it| &it["value"]).collect();
        if presets.is_empty() {
            range["unit"] = self.0["unit"].as_str().into();
            return range;
        }

        let has_words = presets.iter().any(|value| value.is_string());
        json!({
            "type": if has_words { json!(["number", "string"]) } else { json!("number") },
            "unit": self.0["unit"].as_str(),
            "if": {"enum": presets},
            "else": without_nulls(range),
        })
    }

    /// Those that its range does not allow, such as 65535 for "as before".
    fn presets_outside(self) -> impl Iterator<Item = &'a Value> {
        let minimum = self.0["value_min"].as_f64().unwrap_or(f64::MIN);
        let maximum = self.0["value_max"].as_f64().unwrap_or(f64::MAX);

        items(&self.0["presets"]).iter().filter(move |preset| {
            let value = &preset["value"];
            let number = value.as_f64();
            value.is_string() || number.is_some_and(|it| it < minimum || it > maximum)
        })
    }

    fn description(self) -> Option<String> {
        let mut lines = Vec::from_iter(self.0["description"].as_str().map(str::to_owned));

        for preset in self.presets_outside() {
            let name = preset["name"].as_str().unwrap_or("a preset");
            lines.push(format!("({} is {name})", preset["value"]));
        }
        (!lines.is_empty()).then(|| lines.join(" "))
    }

    fn feature_schemas(self) -> Map<String, Value> {
        self.features()
            .filter_map(|feature| Some((feature.property()?.to_owned(), feature.schema()?)))
            .collect()
    }

    /// What cannot be read back, such as an effect, is a command. It must not be repeated as a
    /// setting is.
    pub fn is_command(self) -> bool {
        let access = self.access();
        let is_structured = matches!(self.kind(), Some("composite" | "list"));
        access.is_settable() && (!access.is_published() || is_structured)
    }
}
