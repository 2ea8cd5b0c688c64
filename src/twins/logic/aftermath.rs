//! What follows from a change of an entry, for the store, the notices and its twin.

use super::engine::Logic;
use super::entry::{Entry, EntryId};
use super::memory::MemoryKey;
use super::state::EntryState;
use super::world::World;
use crate::twins::port::Output;

impl Logic {
    /// Lets `act` change an entry, and then tells the store and the entry's twin what it has done.
    pub(super) fn change(
        &mut self,
        id: EntryId,
        world: &mut World,
        act: impl FnOnce(&mut Self, EntryId, &mut World),
    ) {
        let before = self.entries[id].state.clone();
        let next_at = self.entries[id].next_at;

        act(self, id, world);

        self.note_state(id, &before, world);
        self.note_notices(world);
        self.show_problem(id, world);
        if self.entries[id].next_at != next_at {
            self.note_next_at(self.entries[id].next_at, world);
        }
    }

    pub(super) fn note_notices(&mut self, world: &mut World) {
        let changed = self.notices.take_changed();
        if changed.is_empty() {
            return;
        }

        let keys = changed
            .into_iter()
            .map(|(target, number)| MemoryKey::Notice(target, number));
        self.unsaved.extend(keys);

        world.outbox.mark_logic_unsaved();
        world.outbox.push(Output::NoticeQueued);
    }

    /// What could make an entry act twice is stored at once. The rest can wait for a batch.
    fn note_state(&mut self, id: EntryId, before: &EntryState, world: &mut World) {
        let Entry { key, state, .. } = &self.entries[id];
        if state == before {
            return;
        }
        self.unsaved.insert(MemoryKey::Entry(key.clone()));

        let has_acted = state.switch.is_on != before.switch.is_on
            || state.standing != before.standing
            || state.shelved != before.shelved
            || state.caught_up != before.caught_up;

        if has_acted {
            world.outbox.mark_logic_unsaved();
        } else if state.computed != before.computed {
            world.outbox.mark_values_unsaved();
        } else {
            world.outbox.mark_shape_unsaved();
        }
    }

    fn show_problem(&mut self, id: EntryId, world: &mut World) {
        let entry = &mut self.entries[id];
        let problem = entry.problem();
        if problem == entry.run.problem {
            return;
        }

        if let Some(new) = problem.as_ref().filter(|_| problem != entry.run.logged) {
            let prefix = entry
                .twin()
                .map(|twin| format!("{twin}: "))
                .unwrap_or_default();
            world.outbox.warn(format!("{prefix}{new}"));
            entry.run.logged.clone_from(&problem);
        }

        entry.run.problem = problem;
        if let Some(twin) = entry.twin() {
            world.hardware.announce_change(twin, world.outbox);
        }
    }
}
