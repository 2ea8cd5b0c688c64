//! What history could not tell a replay, and which of its counts depend on that.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;
use std::time::Duration;

use super::fact::EffectKind;
use super::findings::Caveat;
use super::ledger::Key;
use super::plant::Plant;
use crate::identity::TwinId;
use crate::rules::{Mode, Thinning};
use crate::twins::{AnyTwin, EntryKind, Twins};

/// Of the caveats that each name an input, and of those that each name an action.
const MAX_NAMED: usize = 20;

#[derive(Default)]
pub(super) struct Doubts {
    pub is_cold: bool,
    pub clock_steps: u64,
    pub reloads: u64,
    stops: u64,
    kills: u64,
    downtime: Duration,
    hidden_params: BTreeSet<(TwinId, String)>,
    /// The properties of apps' and other gateways' twins that have had a sample.
    told: HashSet<(TwinId, Arc<str>)>,
}

#[derive(Clone, Copy)]
enum Lack {
    Whole,
    Part,
}

/// Goes through all that reads history.
struct Review<'a> {
    twins: &'a Twins,
    plant: &'a Plant,
    told: &'a HashSet<(TwinId, Arc<str>)>,
    named: BTreeSet<String>,
    caveats: Vec<Caveat>,
    uncertain: Vec<Key>,
}

impl Doubts {
    pub fn note_downtime(&mut self, time: Duration, is_clean: bool) {
        self.stops += 1;
        self.kills += u64::from(!is_clean);
        self.downtime += time;
    }

    pub fn note_hidden_params(&mut self, twin: TwinId, action: String) {
        if self.hidden_params.len() < MAX_NAMED {
            self.hidden_params.insert((twin, action));
        }
    }

    pub fn note_value(&mut self, twin: &TwinId, name: Arc<str>) {
        self.told.insert((twin.clone(), name));
    }

    /// Also returns the totals that may be wrong.
    pub fn review(self, twins: &Twins, plant: &Plant) -> (Vec<Caveat>, Vec<Key>) {
        let mut review = Review {
            twins,
            plant,
            told: &self.told,
            named: BTreeSet::new(),
            caveats: self.general(plant),
            uncertain: Vec::new(),
        };
        review.check_logic();
        review.check_settings();

        if let Some(count @ 1..) = review.named.len().checked_sub(MAX_NAMED) {
            review.caveats.push(Caveat::MoreInputs { count });
        }
        (review.caveats, review.uncertain)
    }

    fn general(&self, plant: &Plant) -> Vec<Caveat> {
        let down = Caveat::Down {
            count: self.stops,
            time: self.downtime,
        };
        let clock_steps = Caveat::ClockSteps {
            count: self.clock_steps,
        };
        let reloads = Caveat::Reloads {
            count: self.reloads,
        };

        let all = [
            (true, Caveat::OpenLoop),
            (self.is_cold, Caveat::ColdStart),
            (self.stops > 0, down),
            (self.kills > 0, Caveat::Killed { count: self.kills }),
            (self.clock_steps > 0, clock_steps),
            (self.reloads > 0, reloads),
            (plant.ledger.has_met_secrets, Caveat::Secrets),
        ];
        let applying = all
            .into_iter()
            .filter_map(|(applies, caveat)| applies.then_some(caveat));

        let hidden = self.hidden_params.iter().cloned();
        let hidden = hidden.map(|(twin, action)| Caveat::HiddenParams { twin, action });
        applying.chain(hidden).collect()
    }
}

impl Review<'_> {
    fn check_logic(&mut self) {
        let mut doubted_computed = HashSet::new();

        for each in self.twins.logic().dependents() {
            if let Some((id, event)) = each.key.twin.as_ref().zip(each.event)
                && self.leaves_out(id, event)
            {
                self.name(
                    format!("the event {event} of {id}"),
                    &each.title,
                    Lack::Whole,
                );
            }

            let mut is_doubted = false;
            for (id, name) in each.inputs {
                is_doubted |= self.check(id, name, &each.title);
                is_doubted |= name.is_some_and(|name| doubted_computed.contains(&(id, name)));
            }

            let Some(twin) = each.key.twin.as_ref().filter(|_| is_doubted) else {
                continue;
            };
            match each.key.kind {
                EntryKind::Computed => _ = doubted_computed.insert((twin, &*each.key.name)),
                EntryKind::Alarm => self.doubt(EffectKind::Alarm, twin, &each.key.name),
                _ => {
                    for key in each.sets {
                        self.doubt(EffectKind::Write, twin, key);
                    }
                }
            }
        }
    }

    fn check_settings(&mut self) {
        for twin in self.twins.hardware().all() {
            for (setting, _) in twin.settings() {
                let is_compared = setting.mode == Mode::ReadWrite && setting.point().is_some();

                if is_compared && self.check(twin.id(), Some(&setting.key), "its setting") {
                    self.doubt(EffectKind::Write, twin.id(), &setting.key);
                }
            }
        }
    }

    fn doubt(&mut self, kind: EffectKind, twin: &TwinId, name: &Arc<str>) {
        self.uncertain.push((kind, twin.clone(), name.clone()));
    }

    /// Returns whether history lacks any of it.
    fn check(&mut self, id: &TwinId, name: Option<&str>, reader: &str) -> bool {
        let Some(lack) = self.lack(id, name) else {
            return false;
        };

        let input = name.map_or_else(|| id.to_string(), |name| format!("{name} of {id}"));
        self.name(input, reader, lack);
        true
    }

    /// Each input gets one caveat.
    fn name(&mut self, input: String, reader: &str, lack: Lack) {
        if self.named.insert(input.clone()) && self.named.len() <= MAX_NAMED {
            let reader = reader.to_owned();

            self.caveats.push(match lack {
                Lack::Whole => Caveat::NoHistory { input, reader },
                Lack::Part => Caveat::Thinned { input, reader },
            });
        }
    }

    fn lack(&self, id: &TwinId, name: Option<&str>) -> Option<Lack> {
        let twin = match self.twins.directory().get(id.as_str()) {
            Some(AnyTwin::Hardware(twin)) => twin,
            Some(_) => {
                let is_told = self.told.contains(&(id.clone(), name?.into()));
                return (!is_told).then_some(Lack::Whole);
            }
            None => return Some(Lack::Whole),
        };

        let point = name.and_then(|name| twin.device().points.get(name));
        if !twin.device().has_hardware() || point.is_some_and(|point| point.secret) {
            return None;
        }
        if !self.plant.has_history(twin, name) {
            return Some(Lack::Whole);
        }

        let thinning = twin.decision.rule.recording.of(name?);
        (thinning != Some(Thinning::default())).then_some(Lack::Part)
    }

    /// Whether the site keeps this event of the twin out of history.
    fn leaves_out(&self, id: &TwinId, event: &str) -> bool {
        let twin = self.twins.hardware().get(id.as_str());
        let exclude = &self.twins.site().settings.history.exclude;

        let is_declared = twin.is_some_and(|it| it.device().descriptor.events.contains_key(event));
        let is_kept = twin.is_some_and(|it| it.decision.rule.recording.of(event).is_some());
        is_declared && (!is_kept || exclude.is_match(id.as_str()))
    }
}
