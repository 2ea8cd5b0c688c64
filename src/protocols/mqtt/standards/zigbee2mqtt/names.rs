//! The names of a device's features. Most are those of their properties. The others depend on what
//! else it exposes, and are stored, so that a new definition cannot give one to another property.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::protocols::mqtt::standards::definition::Definition;
use crate::protocols::mqtt::standards::draft::{feature_name, free_name};

/// Of one device. Beyond it, the oldest are forgotten.
const MAX_STORED: usize = 1000;

/// Those that are not the name of their property.
#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(transparent)]
pub struct Names(Vec<Given>);

#[derive(Clone, Deserialize, Serialize)]
struct Given {
    name: String,
    property: String,
}

/// A feature that needs a name.
pub struct Request<'a> {
    pub wanted: &'a str,
    pub property: &'a str,
}

impl Names {
    /// Earlier releases stored none, so theirs are taken from their points and actions.
    pub fn stored_in(definition: &Definition) -> Self {
        if let Ok(names) = Self::deserialize(&definition.memory().learned) {
            return names;
        }

        let of_points = definition
            .points()
            .map(|(name, point)| (name, point["json"][0].as_str()));
        let of_actions = definition
            .actions()
            .map(|(name, action)| (name, only_key(&action["payload"])));

        let mut names = Self::default();
        for (name, property) in of_points.chain(of_actions) {
            names.note(name, property.unwrap_or(name));
        }
        names
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// One name for each request, in their order.
    pub fn give(&mut self, requests: &[Request]) -> Vec<String> {
        let mut taken: HashSet<String> = self.0.iter().map(|it| it.name.clone()).collect();

        // All that can have the name of their property come first, so that no other takes it.
        let mut names = Vec::new();
        for Request { wanted, property } in requests {
            let is_own = wanted == property && feature_name(property) == *property;
            let is_free = is_own && !property.is_empty() && taken.insert(property.to_string());
            names.push(is_free.then(|| property.to_string()));
        }

        let mut unused = self.0.clone();
        let mut other_name = |request: &Request| {
            if let Some(index) = unused.iter().position(|given| given.is_for(request)) {
                return unused.remove(index).name;
            }

            let name = free_name(request.wanted, |name| taken.contains(name));
            taken.insert(name.clone());
            self.note(&name, request.property);
            name
        };

        let pairs = names.into_iter().zip(requests);
        pairs
            .map(|(name, request)| name.unwrap_or_else(|| other_name(request)))
            .collect()
    }

    fn note(&mut self, name: &str, property: &str) {
        if name == property {
            return;
        }
        if self.0.len() >= MAX_STORED {
            self.0.remove(0);
        }

        self.0.push(Given {
            name: name.to_owned(),
            property: property.to_owned(),
        });
    }
}

impl Given {
    /// A property may have several features, which want different names.
    fn is_for(&self, request: &Request) -> bool {
        if self.property != request.property {
            return false;
        }

        let suffix = self.name.strip_prefix(&feature_name(request.wanted));
        let is_count = |suffix: &str| {
            let count = suffix.strip_prefix('_');
            count.is_some_and(|count| count.parse::<u32>().is_ok())
        };
        suffix.is_some_and(|suffix| suffix.is_empty() || is_count(suffix))
    }
}

fn only_key(payload: &Value) -> Option<&str> {
    Some(payload.as_object()?.keys().next()?)
}
