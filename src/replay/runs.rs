//! The gateway's own doings in a replay: its starts and stops, its links' scans and its clock.

use std::sync::Arc;

use jiff::Timestamp;

use super::engine::{Replay, Run};
use super::fact::Outset;
use crate::devices::Sighting;
use crate::identity::Place;
use crate::scenarios::{Runaway, Simulation};
use crate::twins::{Now, Presence, Report, Setter, Stored};

impl Replay<'_> {
    pub(super) fn start(&mut self, outset: Outset, at: Now) {
        let stopped = std::mem::replace(&mut self.simulation.now, at);
        let known = outset.stored.records.iter();
        let known: Vec<_> = known
            .map(|record| (record.id.clone(), record.sighting.clone()))
            .collect();

        let stored = match std::mem::replace(&mut self.run, Run::Up) {
            Run::Down { stored, is_clean } => {
                if self.is_in_period() {
                    self.doubts.note_downtime(at.mono - stopped.mono, is_clean);
                }
                self.script.restart(stopped, at);
                self.state_after_stop(*stored, outset, is_clean)
            }
            Run::NotBegun | Run::Up => {
                self.doubts.is_cold = !outset.is_recorded;
                outset.stored
            }
        };

        let simulation = &mut self.simulation;
        simulation.around.disconnect(None);
        simulation.around.ledger.start_replay_on(&stored);
        simulation.remotes.clear();
        simulation.boot(stored);

        for (id, sighting) in known {
            self.sight(id, sighting);
        }
        self.announce_virtual_twins();
    }

    /// The replay keeps its own state over a stop. But a kill hides what came last: the real state
    /// then tells that, as far as it can hold for the replay too.
    fn state_after_stop(&self, mut own: Stored, outset: Outset, is_clean: bool) -> Stored {
        if is_clean || !outset.is_recorded {
            return own;
        }

        let real = outset.stored;
        own.registrations = real.registrations;

        if !self.simulation.around.ledger.has_differed {
            own.logic = real.logic;
            own.overrides = real.overrides;
            return own;
        }

        for (_, overrides) in &mut own.overrides {
            overrides.retain(|_, given| given.setter != Setter::Operator);
        }
        for (id, mut of_operators) in real.overrides {
            of_operators.retain(|_, given| given.setter == Setter::Operator);

            match own.overrides.iter_mut().find(|(each, _)| *each == id) {
                Some((_, overrides)) => {
                    for (descriptor, values) in of_operators.values {
                        overrides
                            .values
                            .entry(descriptor)
                            .or_default()
                            .extend(values);
                    }
                }
                None => own.overrides.push((id, of_operators)),
            }
        }
        own
    }

    pub(super) fn stop(&mut self, is_clean: bool) -> Result<(), Runaway> {
        let stored = Box::new(self.simulation.shut_down()?);

        self.simulation
            .around
            .ledger
            .count_until(self.simulation.now.mono);
        self.run = Run::Down { stored, is_clean };
        Ok(())
    }

    pub(super) fn step_clock(&mut self, time: Timestamp) -> Result<(), Runaway> {
        self.simulation.now.wall = time;
        self.doubts.clock_steps += u64::from(self.is_in_period());

        self.simulation.tick()
    }

    pub(super) fn note_reload(&mut self) {
        self.doubts.reloads += u64::from(self.is_in_period());
    }

    pub(super) fn start_link(&mut self, link: &str) {
        let simulation = &mut self.simulation;

        simulation.around.disconnect(Some(link));
        simulation.twins.link_started(link, simulation.now);
        self.announce_virtual_twins();
    }

    pub(super) fn end_scan(&mut self) {
        self.simulation.twins.end_scan(self.simulation.now);
        self.script.end_scan(self.simulation.now);
    }

    /// They are as the files say now, since they have no hardware of which history could tell.
    fn announce_virtual_twins(&mut self) {
        let Simulation { twins, now, .. } = &mut self.simulation;
        let site = Arc::clone(twins.site());

        for link in site
            .settings
            .links
            .values()
            .filter(|link| link.is_virtual())
        {
            for address in link.named_addresses() {
                let place = Place::new(&link.name, address);

                twins.report(Report::Sighted(Sighting::unnamed(place.clone())), *now);
                twins.report(Report::Presence(place, Presence::Online), *now);
            }
        }
    }
}
