//! All that a device's description is made from. It is stored with the twin.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::identity::Field;
use crate::protocols::mqtt::standards::draft::Draft;

const MAX_PARTS: usize = 128;
const MAX_TEXT_BYTES: usize = 256;

/// Added to two periods of sleep, so that one lost report is no death.
const WAKING_SECONDS: u64 = 600;
/// The longest that any model sleeps.
const DAY_SECONDS: u64 = 24 * 3600;

#[derive(Default, Deserialize, Hash, Serialize)]
#[serde(default)]
pub struct Profile {
    pub info: Option<Info>,
    /// Each component, with the paths of its values. For the first generation, each topic.
    pub parts: BTreeMap<String, BTreeSet<String>>,
    /// In seconds. It is 0 for a device that has told none.
    pub wakeup_period: u64,
    /// Some temperatures of the first generation come in the unit that its owner has chosen.
    pub uses_fahrenheit: bool,
}

/// Who a device says that it is.
#[derive(Default, Deserialize, Hash, Serialize)]
#[serde(default)]
pub struct Info {
    pub id: Option<String>,
    pub mac: String,
    pub model: Option<String>,
    version: Option<String>,
    generation: u64,
    /// What its outputs are set up as, such as relays or a cover.
    pub mode: Option<String>,
}

impl Info {
    /// `None` if this is no Shelly's announcement.
    pub fn read(json: &Value) -> Option<Self> {
        let text = |key: &str| {
            let text = json[key].as_str()?;
            (1..=MAX_TEXT_BYTES)
                .contains(&text.len())
                .then(|| text.to_owned())
        };

        let generation = json["gen"].as_u64().unwrap_or(1);
        let info = Self {
            id: text("id"),
            mac: text("mac")?,
            model: text("model"),
            version: text("ver").or_else(|| text("fw_ver")),
            generation,
            mode: text("profile").or_else(|| text("mode")),
        };

        let is_of_first = generation == 1 && json.get("fw_ver").is_some();
        (info.model.is_some() || is_of_first).then_some(info)
    }

    pub fn is_first_generation(&self) -> bool {
        self.generation < 2
    }

    pub fn identify(&self, draft: &mut Draft) {
        draft.identify(Field::Model, &json!(self.model));
        draft.identify(Field::Version, &json!(self.version));
        draft.identify(Field::Serial, &json!(self.mac));
        draft.identify(Field::Hostname, &json!(self.id));

        if self.model.is_none() {
            draft.note("its firmware is too old to tell its model");
        }
    }
}

impl Profile {
    pub fn is_first_generation(&self) -> bool {
        self.info.as_ref().is_some_and(Info::is_first_generation)
    }

    /// Changes when the profile does.
    pub fn digest(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.hash(&mut hasher);
        hasher.finish()
    }

    /// Adds the part if it is new. `None` if there is no room for it.
    pub fn part(&mut self, key: &str) -> Option<&mut BTreeSet<String>> {
        if !self.parts.contains_key(key) && self.parts.len() < MAX_PARTS {
            self.parts.insert(key.to_owned(), BTreeSet::new());
        }
        self.parts.get_mut(key)
    }

    pub fn note_if_full(&self, draft: &mut Draft) {
        if self.parts.len() >= MAX_PARTS {
            draft.note(format!("only its first {MAX_PARTS} components are served"));
        }
    }

    /// The entry for a device file. The will of a device that `sleeps` fires after each report.
    pub fn availability(&self, prefix: &str, sleeps: bool) -> Value {
        let topic = format!("{prefix}/online");
        if !sleeps {
            return json!({"topic": topic, "online": "true", "offline": "false"});
        }

        let period = match self.wakeup_period {
            0 => DAY_SECONDS,
            told => told.min(7 * DAY_SECONDS),
        };
        let timeout = format!("{}s", 2 * period + WAKING_SECONDS);
        json!({"topic": topic, "online": "true", "offline": [], "timeout": timeout, "sleeps": true})
    }
}
