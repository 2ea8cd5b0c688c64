//! A site's schedules, by name.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use super::keys::SCHEDULES;
use super::locality::Locality;
use super::schedule::Schedule;
use crate::files::{Faults, Node};

/// One that has faults is `None`.
#[derive(Debug, Default)]
pub struct Schedules(IndexMap<Arc<str>, Option<Arc<Schedule>>>);

impl Schedules {
    /// `files` are the site's documents in `rules/`.
    pub fn compile(files: &[Node], locality: &Locality, faults: &mut Faults) -> Self {
        let mut schedules = IndexMap::new();
        let mut places = HashMap::new();

        for (name, span, node) in files.iter().flat_map(|file| file.at(SCHEDULES).entries()) {
            let schedule = Schedule::compile(node, span, locality, faults);

            if let Some(first) = places.get(name) {
                let hint = format!("the first is at {}; rename one", faults.place(*first));
                faults.error(span, format!("there are two schedules \"{name}\""), hint);
                continue;
            }
            places.insert(name, span);
            schedules.insert(name.into(), schedule.map(Arc::new));
        }

        Self(schedules)
    }

    pub fn get(&self, name: &str) -> Option<&Arc<Schedule>> {
        self.0.get(name)?.as_ref()
    }

    /// In the order of the files.
    pub fn iter(&self) -> impl Iterator<Item = (&Arc<str>, &Arc<Schedule>)> {
        let all = self.0.iter();
        all.filter_map(|(name, schedule)| Some((name, schedule.as_ref()?)))
    }

    /// Also true of one that has faults.
    pub fn is_declared(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }
}
