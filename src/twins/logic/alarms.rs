//! An alarm's turn: it is raised, repeated, shelved and cleared.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::entry::Entry;
use super::grace::Grace;
use super::notices::Notices;
use super::state::{EntryKey, EntryState, Standing};
use super::switch::{Delays, Moment, Move, Want};
use super::world::World;
use crate::automation::AlarmRule;
use crate::identity::TwinId;
use crate::twins::alarm::{Alarm, AlarmState};
use crate::twins::desired::Expiry;
use crate::twins::port::{Notice, Output};
use crate::twins::quality::Quality;

const MAX_MESSAGE_CHARS: usize = 1000;
/// Stands in a message for a value that is not current, or is secret.
const UNKNOWN: &str = "unknown";
/// How often an alarm that waits for the values of its message looks for them.
const MESSAGE_CHECK: Duration = Duration::from_millis(20);

/// The alarm of one entry, with all that it needs in order to change.
pub(super) struct AlarmTurn<'a, 'w> {
    pub key: &'a EntryKey,
    pub state: &'a mut EntryState,
    pub notices: &'a mut Notices,
    pub world: &'a mut World<'w>,
}

/// Returns when it wants its next turn. With `skips_waits`, its `for` counts as over.
pub(super) fn take_turn(
    entry: &mut Entry,
    rule: &AlarmRule,
    skips_waits: bool,
    grace: &Grace,
    notices: &mut Notices,
    world: &mut World,
) -> Option<Instant> {
    let want = entry.want();
    let now = world.now;
    let delays = Delays {
        hold: if skips_waits {
            Duration::ZERO
        } else {
            rule.condition.hold
        },
        ..Delays::default()
    };

    let mut turn = AlarmTurn {
        key: &entry.key,
        state: &mut entry.state,
        notices,
        world,
    };
    turn.follow_edits(rule);

    // One that has waited for its message is not lost if its condition has passed meanwhile.
    if std::mem::take(&mut entry.run.awaits_message) && want != Want::On {
        turn.raise(rule);
    }

    let hold_ends = loop {
        match turn.state.switch.next_move(want, delays, now) {
            Move::Stay => break None,
            Move::WaitUntil(until) => break Some(until),
            Move::Turn(true) if !skips_waits && turn.awaits_message(rule, grace) => {
                entry.run.awaits_message = true;
                break Some(now.mono + MESSAGE_CHECK);
            }
            Move::Turn(true) => turn.raise(rule),
            Move::Turn(false) => turn.clear(),
        }
    };

    if turn
        .state
        .shelved
        .is_some_and(|until| until.has_passed(now))
    {
        turn.shelve(None);
    }
    let shelving_ends = turn.state.shelved.map(|until| until.next_check(now));
    let repeats = rule.repeat.and_then(|every| turn.repeat(every));

    [hold_ends, shelving_ends, repeats]
        .into_iter()
        .flatten()
        .min()
}

/// `None` unless it stands.
pub(super) fn standing(key: &EntryKey, state: &EntryState) -> Option<Alarm> {
    let standing = state.standing.as_deref()?;

    let alarm_state = if state.shelved.is_some() {
        AlarmState::Shelved
    } else if standing.is_acknowledged {
        AlarmState::Acknowledged
    } else {
        AlarmState::Active
    };

    Some(Alarm {
        twin: key.twin.clone()?,
        name: key.name.clone(),
        severity: standing.severity,
        state: alarm_state,
        since: standing.since,
        message: standing.message.clone(),
        shelved_until: state.shelved.map(|until| until.at),
    })
}

impl AlarmTurn<'_, '_> {
    fn follow_edits(&mut self, rule: &AlarmRule) {
        if let Some(standing) = &mut self.state.standing {
            standing.severity = rule.severity;
            standing.notify.clone_from(&rule.notify);
        }
    }

    /// Whether its twin has just come online, and has yet to tell a value that the message quotes.
    /// A device's points come in several replies or messages.
    fn awaits_message(&self, rule: &AlarmRule, grace: &Grace) -> bool {
        let id = self.key.twin.as_ref();
        let Some(twin) = id.and_then(|id| self.world.hardware.get(id.as_str())) else {
            return false;
        };

        let is_untold = |name: &str| {
            let point = twin.device().points.get_index_of(name);
            let quality = point.map(|point| twin.slots[point].quality);
            matches!(quality, Some(Quality::Missing | Quality::Stale))
        };

        !self.world.is_dry
            && grace.is_in_first_poll(twin.id(), self.world.now.mono)
            && rule.quoted().any(is_untold)
    }

    fn raise(&mut self, rule: &AlarmRule) {
        let now = self.world.now;
        let message = self
            .key
            .twin
            .as_ref()
            .map(|id| message(rule, id, self.world));

        self.state.switch.turn(true, now);
        self.state.standing = Some(Box::new(Standing {
            since: now.wall,
            message: message.unwrap_or_default(),
            is_acknowledged: false,
            severity: rule.severity,
            notify: rule.notify.clone(),
            told: None,
        }));

        self.tell(None, self.state.shelved.is_none());
    }

    /// Also for an alarm that is deleted, or whose twin is forgotten.
    pub fn clear(&mut self) {
        let was_told = self
            .state
            .standing
            .as_ref()
            .is_some_and(|each| each.told.is_some());
        self.tell(Some(AlarmState::Cleared), was_told);

        self.state.switch.turn(false, self.world.now);
        self.state.standing = None;
    }

    pub fn acknowledge(&mut self) {
        if let Some(standing) = &mut self.state.standing
            && !standing.is_acknowledged
        {
            standing.is_acknowledged = true;
            self.tell(None, self.state.shelved.is_none());
        }
    }

    /// `None` ends the shelving.
    pub fn shelve(&mut self, time: Option<Duration>) {
        let was_shelved = self.state.shelved.is_some();
        self.state.shelved = time.map(|time| Expiry::after(time, self.world.now));

        if was_shelved || time.is_some() {
            self.tell(None, was_shelved != time.is_some());
        }
    }

    /// Returns when the next reminder is due.
    fn repeat(&mut self, every: Duration) -> Option<Instant> {
        let alarm =
            standing(self.key, self.state).filter(|alarm| alarm.state == AlarmState::Active)?;
        let standing = self.state.standing.as_mut()?;
        let now = self.world.now;

        if let Some(due) = standing.told?.waits_until(every, now.mono) {
            return Some(due);
        }

        standing.told = Some(Moment::at(now));
        if !self.world.is_dry {
            let gateway = &self.world.site.settings.gateway;
            self.notices.repeat(&alarm, &standing.notify, gateway, now);
        }
        now.mono.checked_add(every)
    }

    /// Tells subscribers and the log of the standing alarm, and its targets if it `notifies`.
    fn tell(&mut self, state: Option<AlarmState>, notifies: bool) {
        let Some(mut alarm) = standing(self.key, self.state) else {
            return;
        };
        alarm.state = state.unwrap_or(alarm.state);

        let World {
            outbox, site, now, ..
        } = self.world;
        let Alarm {
            twin,
            name,
            message,
            ..
        } = &alarm;
        let line = format!("{twin}: the alarm \"{name}\" is {}", alarm.state.name());
        match alarm.state {
            AlarmState::Active => outbox.warn(format!("{line}: {message}")),
            _ => outbox.info(line),
        }

        if notifies && let Some(standing) = &mut self.state.standing {
            standing.told = Some(Moment::at(*now));

            let mut targets = standing.notify.clone();
            targets
                .retain(|target| !self.world.is_dry && site.settings.notify.contains_key(target));
            self.notices
                .add(alarm.clone(), &targets, &site.settings.gateway, *now);
        }

        let alarm = Box::new(alarm);
        outbox.push(Output::Notice(Notice::Alarm { alarm }));
    }
}

fn message(rule: &AlarmRule, id: &TwinId, world: &World) -> String {
    let twin = world.directory().get(id.as_str());

    let lookup = |path: &str| {
        let value = match (path, twin) {
            ("name", Some(twin)) => Some(twin.name().into()),
            ("name" | "id", _) => Some(id.as_str().into()),
            (_, Some(twin)) if !twin.is_secret_path(path) => twin.look_up(path),
            _ => None,
        };
        Some(
            value
                .filter(|value: &Value| !value.is_null())
                .unwrap_or(UNKNOWN.into()),
        )
    };

    let text = rule.message.render(&lookup).unwrap_or_default();
    text.chars().take(MAX_MESSAGE_CHARS).collect()
}
