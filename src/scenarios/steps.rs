//! Does to a simulation what a scenario's steps say.

use std::time::Duration;

use serde_json::{Map, Value};

use super::expect;
use super::names::{self, MessageKind, Usage};
use super::problem::Problem;
use super::simulation::{Runaway, Simulation};
use super::stage::Stage;
use crate::automation::scenario::{Action, Group, Item, Name, Step, Until};
use crate::files::Span;
use crate::identity::{Place, TwinId};
use crate::twins::{AnyTwin, Cause, Report, Term};

/// What a step that the gateway refuses says of itself. The refusal is its hint.
const REFUSED: &str = "the gateway refuses this";

/// Who speaks for a twin.
enum StandIn {
    Unit(Place),
    App(TwinId),
    Remote,
}

impl Simulation<Stage> {
    pub(super) fn take(&mut self, step: &Step) -> Result<(), Problem> {
        let span = step.key.span;
        let runaway = |error: Runaway| problem_of(&error, span);

        match &step.action {
            Action::Expect(expectations) => {
                let history = std::mem::take(&mut self.around.history);
                for expectation in expectations {
                    expect::check(expectation, &self.twins, &history)?;
                }
            }
            Action::Wait(time) => self.pass(*time).map_err(runaway)?,
            Action::WaitUntil(until) => {
                let time = self.time_until(*until, span)?;
                self.pass(time).map_err(runaway)?;
            }
            Action::Restart(downtime) => self.restart(*downtime).map_err(runaway)?,

            Action::Offline(twins) | Action::Online(twins) => {
                let is_online = matches!(step.action, Action::Online(_));
                for twin in twins {
                    let (id, stand_in) = self.stand_in(twin)?;
                    self.announce(&id, &stand_in, is_online);
                }
            }
            Action::Report(groups) => {
                for group in groups {
                    self.report(group)?;
                }
            }
            Action::Set {
                values,
                duration,
                until_next,
            } => {
                let term = Term {
                    duration: *duration,
                    until_next: *until_next,
                    ..Term::default()
                };
                for group in values {
                    self.set(group, term)?;
                }
            }

            Action::Event(groups) => self.for_each_item(groups, Self::emit)?,
            Action::Call(groups) => self.for_each_item(groups, Self::call_as_operator)?,
            Action::Acknowledge(groups) => {
                self.for_each_item(groups, |this, twin, item| {
                    this.answer_alarm(twin, item, None)
                })?;
            }
            Action::Shelve(groups, time) => {
                self.for_each_item(groups, |this, twin, item| {
                    this.answer_alarm(twin, item, Some(*time))
                })?;
            }
        }

        self.settle().map_err(runaway)
    }

    /// Each has had all its effects before the next comes.
    fn for_each_item(
        &mut self,
        groups: &[Group],
        act: impl Fn(&mut Self, &Name, &Item) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        for group in groups {
            for item in &group.items {
                act(self, &group.owner, item)?;
                self.settle()
                    .map_err(|error| problem_of(&error, item.name.span))?;
            }
        }

        Ok(())
    }

    fn time_until(&self, until: Until, span: Span) -> Result<Duration, Problem> {
        let now = self.now.wall;
        let moment = until.moment(now, self.site.settings.locality.zone());

        let time = moment.and_then(|moment| moment.duration_since(now).try_into().ok());
        time.ok_or_else(|| Problem::new(span, "this time has passed", "give a later one"))
    }

    fn stand_in(&self, name: &Name) -> Result<(TwinId, StandIn), Problem> {
        let twin = names::twin(&self.twins, name)?;
        let id = twin.id().clone();

        let stand_in = match twin {
            AnyTwin::Hardware(twin) if twin.is_computed() => {
                let message = format!("{id} is computed");
                return Err(Problem::new(name.span, message, "change its inputs"));
            }
            AnyTwin::Hardware(twin) if !twin.device().has_hardware() => {
                let message = format!("{id} has no hardware");
                return Err(Problem::new(name.span, message, "use \"set\" or \"call\""));
            }
            AnyTwin::Hardware(twin) => StandIn::Unit(twin.sighting.place.clone()),
            AnyTwin::App(twin) => StandIn::App(twin.owner().clone()),
            AnyTwin::Remote(_) => StandIn::Remote,
        };
        Ok((id, stand_in))
    }

    /// Has the stand-in tell whether it is online, and what it has.
    fn announce(&mut self, id: &TwinId, stand_in: &StandIn, is_online: bool) {
        match stand_in {
            StandIn::Unit(place) => {
                if let Some(unit) = self.around.units.get_mut(place) {
                    unit.is_online = is_online;
                    unit.announce(&mut self.twins, self.now);
                }
            }
            StandIn::App(app) => {
                if is_online {
                    self.around.offline_apps.remove(app);
                } else {
                    self.around.offline_apps.insert(app.clone());
                }
                self.twins.set_connected(app, is_online);
            }
            StandIn::Remote => {
                if let Some(remote) = self.remotes.get_mut(id) {
                    remote.is_online = is_online;
                    remote.announce(&mut self.twins);
                }
            }
        }
    }

    /// A twin that reports is online.
    fn report(&mut self, group: &Group) -> Result<(), Problem> {
        let (id, stand_in) = self.stand_in(&group.owner)?;
        let twin = names::twin(&self.twins, &group.owner)?;

        let mut values = Map::new();
        let mut shown = Vec::new();
        for item in &group.items {
            let property = names::given_property(twin, &item.name, Usage::Reported)?;
            let value = property.reading(item)?;

            shown.push(format!("{} = {}", item.name.text, property.shown(&value)));
            values.insert(item.name.text.clone(), value);
        }
        self.note(format!("{id} reports {}", shown.join(", ")));

        match &stand_in {
            StandIn::Unit(place) => {
                if let Some(unit) = self.around.units.get_mut(place) {
                    unit.values.extend(values);
                }
            }
            StandIn::App(app) => self
                .twins
                .take_report(app, id.as_str(), &values.into(), self.now)
                .map_err(|why| Problem::new(group.owner.span, REFUSED, why.to_string()))?,
            StandIn::Remote => {
                if let Some(remote) = self.remotes.get_mut(&id) {
                    remote.values.extend(values);
                }
            }
        }

        self.announce(&id, &stand_in, true);
        Ok(())
    }

    fn set(&mut self, group: &Group, term: Term) -> Result<(), Problem> {
        let span = group.owner.span;
        let twin = names::twin(&self.twins, &group.owner)?;
        let id = twin.id().clone();

        if term.has_end() && twin.gateway().is_some() {
            let message = "a scenario cannot end an override that another gateway keeps";
            return Err(Problem::new(
                span,
                message,
                "set it to null in a later step",
            ));
        }

        let mut values = Map::new();
        let mut has_secret = false;
        for item in &group.items {
            let property = names::given_property(twin, &item.name, Usage::Desired)?;

            has_secret |= property.is_secret();
            values.insert(item.name.text.clone(), property.value(&item.value));
        }

        let sent = self.desire(&id, &values.into(), term, &operator());
        sent.map_err(|why| {
            if has_secret {
                Problem::new(span, REFUSED, "a value does not fit")
            } else {
                Problem::new(span, REFUSED, why.to_string())
            }
        })
    }

    /// A twin that sends an event is online.
    fn emit(&mut self, owner: &Name, item: &Item) -> Result<(), Problem> {
        let (id, stand_in) = self.stand_in(owner)?;
        let twin = names::twin(&self.twins, owner)?;
        let name = item.name.text.as_str();
        let payload = names::fields(twin, MessageKind::Event, item)?;

        if !twin.is_online() {
            self.announce(&id, &stand_in, true);
            self.settle()
                .map_err(|error| problem_of(&error, owner.span))?;
        }

        self.send_event(&id, &stand_in, name, payload);
        Ok(())
    }

    fn send_event(
        &mut self,
        id: &TwinId,
        stand_in: &StandIn,
        name: &str,
        payload: Map<String, Value>,
    ) {
        match stand_in {
            StandIn::Unit(_) => {
                if let Some(twin) = self.twins.hardware().get(id.as_str()) {
                    let report = Report::Event {
                        binding: twin.binding(),
                        name,
                        payload,
                    };
                    self.twins.report(report, self.now);
                }
            }
            StandIn::App(_) => self.twins.note_event(id, name, &payload, self.now),
            StandIn::Remote => {
                if let Some(remote) = self.remotes.get_mut(id) {
                    remote.emit(name, payload, &mut self.twins, self.now);
                }
            }
        }
    }

    fn call_as_operator(&mut self, owner: &Name, item: &Item) -> Result<(), Problem> {
        let refused = |why: String| Problem::new(item.name.span, REFUSED, why);

        let twin = names::twin(&self.twins, owner)?;
        let params = names::fields(twin, MessageKind::Action, item)?;

        let validator = self.twins.validator();
        let call = validator.call(&owner.text, &item.name.text, params, operator());
        let call = call.map_err(|why| refused(why.to_string()))?;

        self.call(&call).map_err(|why| refused(why.to_string()))
    }

    /// Shelves an alarm for a time, or with `None` acknowledges it.
    fn answer_alarm(
        &mut self,
        owner: &Name,
        item: &Item,
        time: Option<Duration>,
    ) -> Result<(), Problem> {
        names::check_twin_of_alarm(&self.twins, owner)?;
        names::check_alarm(&self.site, &item.name)?;

        let (twin, alarm) = (&owner.text, &item.name.text);
        let answered = match time {
            Some(_) => self.twins.shelve(twin, alarm, time, &operator(), self.now),
            None => self.twins.acknowledge(twin, alarm, &operator(), self.now),
        };
        answered.map_err(|why| Problem::new(item.name.span, REFUSED, why.to_string()))
    }
}

fn operator() -> Cause {
    Cause::caller("an operator")
}

pub(super) fn problem_of(runaway: &Runaway, span: Span) -> Problem {
    Problem::new(span, runaway.to_string(), runaway.hint())
}
