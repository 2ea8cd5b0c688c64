//! From the state of site logic to the store's rows, and back.

use super::engine::Logic;
use super::entry::RunState;
use super::memory::{Memory, MemoryKey};
use crate::twins::hold::LostTwins;
use crate::twins::port::Now;

impl Logic {
    /// `lost` are the twins of which it is not known whether their handlers have fired.
    pub(in crate::twins) fn restore(
        &mut self,
        rows: Vec<(MemoryKey, Memory)>,
        lost: LostTwins,
        now: Now,
    ) {
        *self = Self {
            lost,
            ..Self::default()
        };
        self.unsaved.insert(MemoryKey::Clock);

        for row in rows {
            match row {
                (MemoryKey::Entry(key), Memory::Entry(mut state)) => {
                    state.resume(now);
                    self.parked.insert(key, (*state, RunState::default()));
                }
                (MemoryKey::Member(id), Memory::Member(descriptors)) => {
                    self.members.insert(id, descriptors);
                }
                (MemoryKey::Patch(id), Memory::Patch(taken)) => self.delegation.restore(id, taken),
                (MemoryKey::Notice(target, number), Memory::Notice(notice)) => {
                    self.notices.restore(target, number, *notice);
                }
                (MemoryKey::Clock, Memory::Clock(latest)) => self.clock.set_latest(latest),
                _ => {}
            }
        }
    }

    /// A handler that a reload brings is new, whatever was lost before.
    pub(in crate::twins) fn trust_memory(&mut self) {
        self.lost = LostTwins::default();
    }

    /// `None` deletes a row.
    pub(in crate::twins) fn take_unsaved(&mut self) -> Vec<(MemoryKey, Option<Memory>)> {
        let mut keys = std::mem::take(&mut self.unsaved);
        keys.extend(self.reads_clock().then_some(MemoryKey::Clock));

        let with_row = |key| {
            let row = self.row(&key);
            (key, row)
        };
        keys.into_iter().map(with_row).collect()
    }

    /// Takes back what the store could not save.
    pub(in crate::twins) fn mark_unsaved(&mut self, rows: &[(MemoryKey, Option<Memory>)]) {
        self.unsaved.extend(rows.iter().map(|(key, _)| key.clone()));
    }

    /// All rows as they are now, but those of notices.
    pub(in crate::twins) fn rows(&self) -> Vec<(MemoryKey, Memory)> {
        let entries = self.entries.iter().map(|entry| &entry.key);
        let entries = entries.chain(self.parked.keys()).cloned();

        let keys = (entries.map(MemoryKey::Entry))
            .chain(self.members.keys().cloned().map(MemoryKey::Member))
            .chain(self.delegation.twins.keys().cloned().map(MemoryKey::Patch))
            .chain([MemoryKey::Clock]);
        keys.filter_map(|key| self.row(&key).map(|row| (key, row)))
            .collect()
    }

    fn row(&self, key: &MemoryKey) -> Option<Memory> {
        match key {
            MemoryKey::Entry(key) => {
                let state = match self.by_key.get(key) {
                    Some(id) => &self.entries[*id].state,
                    None => &self.parked.get(key)?.0,
                };
                (!state.is_blank()).then(|| Memory::Entry(Box::new(state.clone())))
            }
            MemoryKey::Member(id) => self.members.get(id).cloned().map(Memory::Member),
            MemoryKey::Patch(id) => {
                let taken = &self.delegation.twins.get(id)?.taken;
                (!taken.is_empty()).then(|| Memory::Patch(taken.clone()))
            }
            MemoryKey::Notice(target, number) => {
                let notice = self.notices.get(target, *number)?;
                Some(Memory::Notice(Box::new(notice.clone())))
            }
            MemoryKey::Clock => Some(Memory::Clock(self.clock.latest())),
        }
    }
}
