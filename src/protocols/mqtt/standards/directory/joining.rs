//! Home Assistant's entities that share an identifier or a connection are of one device.

use std::collections::BTreeMap;

use super::Directory;
use crate::identity::Place;
use crate::protocols::mqtt::standards::parts::PartText;

impl Directory {
    /// Puts a message's part under the device that it joins.
    pub(super) fn join(&mut self, parts: BTreeMap<Place, PartText>) -> BTreeMap<Place, PartText> {
        let mut joined = BTreeMap::new();

        for (own, text) in parts {
            let part = serde_json::from_str(&text).unwrap_or_default();
            let (place, merged) = self.registry.join(&own, &part);

            for from in &merged {
                self.move_parts(from, &place);
            }
            joined.insert(place, text);
        }
        joined
    }

    fn move_parts(&mut self, from: &Place, to: &Place) {
        let parts = self.parts.of(from);
        let parts: Vec<(String, PartText)> = parts
            .into_iter()
            .map(|part| (part.topic.to_owned(), part.json.to_string()))
            .collect();

        for (topic, text) in parts {
            self.parts.remove(from, &topic);
            self.parts.put(to, &topic, text);
        }
        if let Some(change) = self.changed.remove(from) {
            self.note_change(to, change);
        }
    }
}
