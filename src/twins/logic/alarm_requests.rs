//! What callers and the senders of notices do to alarms.

use std::time::Duration;

use super::alarms::AlarmTurn;
use super::engine::Logic;
use super::entry::EntryId;
use super::notices::QueueCount;
use super::state::{EntryKey, EntryKind};
use super::world::World;
use crate::files::suggest;
use crate::identity::TwinId;
use crate::twins::alarm::QueuedNotice;
use crate::twins::refusal::Refusal;

impl Logic {
    pub(in crate::twins) fn acknowledge(
        &mut self,
        twin: &str,
        name: &str,
        world: &mut World,
    ) -> Result<(), Refusal> {
        let id = self.find_alarm(twin, name)?;
        if self.entries[id].state.standing.is_none() {
            return Err(Refusal::Unknown(format!(
                "the alarm \"{name}\" of {twin} does not stand"
            )));
        }

        self.change_alarm(id, world, |turn| turn.acknowledge());
        Ok(())
    }

    /// An alarm can be shelved before it is raised. `None` ends the shelving.
    pub(in crate::twins) fn shelve(
        &mut self,
        twin: &str,
        name: &str,
        time: Option<Duration>,
        world: &mut World,
    ) -> Result<(), Refusal> {
        let id = self.find_alarm(twin, name)?;

        self.change_alarm(id, world, |turn| turn.shelve(time));
        Ok(())
    }

    fn find_alarm(&self, twin: &str, name: &str) -> Result<EntryId, Refusal> {
        let key = EntryKey {
            kind: EntryKind::Alarm,
            name: name.into(),
            twin: TwinId::new(twin),
        };

        self.by_key.get(&key).copied().ok_or_else(|| {
            let own = key.twin.iter().flat_map(|twin| self.own(twin));
            let known = own
                .filter(|entry| entry.key.kind == EntryKind::Alarm)
                .map(|entry| &entry.key.name);

            Refusal::Unknown(format!(
                "{twin} has no alarm \"{name}\"; {}",
                suggest(name, known)
            ))
        })
    }

    fn change_alarm(&mut self, id: EntryId, world: &mut World, act: impl FnOnce(&mut AlarmTurn)) {
        self.change(id, world, |logic, id, world| {
            let entry = &mut logic.entries[id];

            act(&mut AlarmTurn {
                key: &entry.key,
                state: &mut entry.state,
                notices: &mut logic.notices,
                world,
            });
        });

        // Its timers have changed.
        self.wake(id, world);
    }

    pub fn first_notice(&self, target: &str) -> Option<&QueuedNotice> {
        self.notices.first(target)
    }

    pub fn count_notices(&self, target: &str) -> QueueCount {
        self.notices.count(target)
    }

    pub(in crate::twins) fn end_notice(&mut self, target: &str, id: &str, world: &mut World) {
        self.notices.end(target, id);
        self.note_notices(world);
    }

    /// At a stop, the last change of a flapping alarm must not be lost.
    pub(in crate::twins) fn release_notices(&mut self, world: &mut World) {
        self.notices
            .release(true, &world.site.settings.gateway, world.now);
        self.note_notices(world);
    }
}
