//! What is known of devices beside their messages: the identifiers and connections by which an
//! entity joins one, and the names of its entities.

use std::collections::{BTreeSet, HashMap, VecDeque};

use serde_json::Value;

use super::config::{as_list, unabbreviated};
use crate::identity::Place;
use crate::protocols::mqtt::standards::part::TopicPart;
use crate::values::as_text;

/// Of one device.
const MAX_ALIASES: usize = 32;
const MAX_ALIAS_BYTES: usize = 300;
/// Of the names of devices that are withdrawn. Beyond it, those of the first to go are forgotten.
const MAX_WITHDRAWN_BYTES: usize = 4 << 20;

/// An identifier or a connection.
pub type Alias = String;

#[derive(Default)]
pub struct Registry {
    devices: HashMap<Place, Device>,
    by_alias: HashMap<Alias, BTreeSet<Place>>,
    /// Each with its names, in the order in which they went.
    withdrawn: VecDeque<(Place, String)>,
    withdrawn_bytes: usize,
}

#[derive(Default)]
struct Device {
    aliases: BTreeSet<Alias>,
    /// As JSON, which takes far less room than its tree. `None` until it is described.
    names: Option<String>,
}

impl Registry {
    /// The holders of the device's names.
    pub fn names(&self, place: &Place) -> Vec<Value> {
        let present = self.devices.get(place).and_then(|it| it.names.as_ref());
        let former = || self.withdrawn.iter().rfind(|(at, _)| at == place);
        let text = present.or_else(|| Some(&former()?.1));

        text.and_then(|text| serde_json::from_str(text).ok())
            .unwrap_or_default()
    }

    /// The device is described, by these parts and with these names.
    pub fn remember(&mut self, place: &Place, parts: &[TopicPart], names: &[Value]) {
        self.remove(place);

        let aliases = parts.iter().flat_map(|part| aliases(&part.json));
        self.link(place, aliases).names = Some(Value::from(names).to_string());
    }

    pub fn withdraw(&mut self, place: &Place) {
        let Some(names) = self.remove(place).and_then(|device| device.names) else {
            return;
        };

        self.withdrawn_bytes += cost(&names);
        self.withdrawn.push_back((place.clone(), names));
        while self.withdrawn_bytes > MAX_WITHDRAWN_BYTES
            && let Some((_, names)) = self.withdrawn.pop_front()
        {
            self.withdrawn_bytes -= cost(&names);
        }
    }

    /// The device of a part that names `own` as its place. Also returns the places whose parts must
    /// move there. A device that is described is never merged, since its twin has an id by then.
    pub fn join(&mut self, own: &Place, part: &Value) -> (Place, Vec<Place>) {
        let aliases = aliases(part);
        let linked = aliases.iter().filter_map(|alias| self.by_alias.get(alias));
        let mut linked: BTreeSet<Place> = linked.flatten().cloned().collect();
        linked.insert(own.clone());

        // An identifier makes a better id than a connection, and of two the one that came first.
        let rank = |place: &&Place| {
            let identifier = identifier(&place.address);
            let is_named = aliases.contains(&identifier) || self.by_alias.contains_key(&identifier);
            let is_described = self.is_described(place);

            match is_described {
                true => (0, *place != own),
                false => (if is_named { 1 } else { 2 }, *place == own),
            }
        };
        let target = linked.iter().min_by_key(rank).unwrap_or(own).clone();

        linked.retain(|place| *place != target && !self.is_described(place));
        for place in &linked {
            let moved = self.remove(place).unwrap_or_default();
            self.link(&target, moved.aliases);
        }
        if !aliases.is_empty() {
            self.link(&target, aliases);
        }
        (target, linked.into_iter().collect())
    }

    fn is_described(&self, place: &Place) -> bool {
        self.devices.get(place).is_some_and(|it| it.names.is_some())
    }

    fn link(&mut self, place: &Place, aliases: impl IntoIterator<Item = Alias>) -> &mut Device {
        let device = self.devices.entry(place.clone()).or_default();

        for alias in aliases {
            if device.aliases.len() < MAX_ALIASES && device.aliases.insert(alias.clone()) {
                let places = self.by_alias.entry(alias).or_default();
                places.insert(place.clone());
            }
        }
        device
    }

    fn remove(&mut self, place: &Place) -> Option<Device> {
        let device = self.devices.remove(place)?;

        for alias in &device.aliases {
            if let Some(places) = self.by_alias.get_mut(alias) {
                places.remove(place);
                if places.is_empty() {
                    self.by_alias.remove(alias);
                }
            }
        }
        Some(device)
    }
}

/// With an allowance for its place.
fn cost(names: &str) -> usize {
    names.len() + 512
}

fn identifier(text: &str) -> Alias {
    format!("identifier {text}")
}

/// The entities of one part are of one device.
fn aliases(part: &Value) -> Vec<Alias> {
    let device = Value::Object(unabbreviated(&part[0]["device"]));
    let identifiers = as_list(&device["identifiers"]).iter().map(as_text);
    let connections = as_list(&device["connections"]).iter();

    identifiers
        .filter(|text| !text.is_empty())
        .map(|text| identifier(&text))
        .chain(connections.filter_map(connection))
        .filter(|alias| alias.len() <= MAX_ALIAS_BYTES)
        .take(MAX_ALIASES)
        .collect()
}

/// `None` for the zeros of a device that does not know its address.
fn connection(pair: &Value) -> Option<Alias> {
    let (kind, mut address) = (pair[0].as_str()?, pair[1].as_str()?.to_owned());
    let is_separator = |c: char| matches!(c, ':' | '-' | '.');

    if kind == "mac" {
        address = address.to_lowercase().replace(is_separator, "");
    }
    let is_known = address.contains(|c| c != '0' && !is_separator(c));
    is_known.then(|| format!("connection {kind} {address}"))
}
