//! Parts of a device that have an availability of their own.

use indexmap::IndexMap;

use super::availability::{Availability, MODE, Mode, OF};
use crate::devices::{PointIndex, SectionSource};
use crate::files::{Faults, Node, suggest};

/// Points, actions and events that are available together.
#[derive(Debug)]
pub struct Group {
    pub entries: Vec<Availability>,
    pub mode: Mode,
    pub points: Vec<PointIndex>,
    /// Of its actions and events.
    others: Vec<String>,
}

impl Group {
    /// Entries of `availability` that have the same `of` make one group.
    pub(super) fn compile_all(
        entries: &[Node],
        section: &SectionSource,
        faults: &mut Faults,
    ) -> Vec<Self> {
        let mut groups: IndexMap<Vec<String>, Self> = IndexMap::new();

        for entry in entries.iter().filter(|entry| entry.has(OF)) {
            let group = groups
                .entry(entry.at(OF).strings())
                .or_insert_with(|| Self::of(entry.at(OF), section, faults));

            group.mode = MODE.read(entry).unwrap_or(group.mode);
            let entry = Availability::compile(entry, section, faults);
            group.entries.extend(entry);
        }

        groups.into_values().collect()
    }

    fn of(names: &Node, section: &SectionSource, faults: &mut Faults) -> Self {
        let descriptor = section.descriptor;
        let mut group = Self {
            entries: Vec::new(),
            mode: Mode::All,
            points: Vec::new(),
            others: Vec::new(),
        };

        for node in names.items() {
            let name = node.text().unwrap_or_default();

            if let Some(index) = section.points.get_index_of(name) {
                group.points.push(index);
            } else if descriptor.actions.contains_key(name) || descriptor.events.contains_key(name)
            {
                group.others.push(name.to_owned());
            } else if !section.generated {
                // A standard leaves out what it cannot compile, and keeps the rest.
                let message = format!("there is no point, action or event \"{name}\"");
                faults.error(node.span, message, suggest(name, section.points.keys()));
            }
        }
        group
    }

    /// Whether the action or event of this name is of the group.
    pub fn has(&self, name: &str) -> bool {
        self.others.iter().any(|other| other == name)
    }
}
