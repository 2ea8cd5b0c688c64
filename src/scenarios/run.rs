//! One scenario from its start to its end, and the report of its failure.

use std::sync::Arc;
use std::time::Instant;

use super::problem::Problem;
use super::simulation::Simulation;
use super::stage::Stage;
use super::steps::problem_of;
use crate::automation::scenario::Scenario;
use crate::files::Faults;
use crate::site::Site;
use crate::twins::Now;

/// How many results that are not known a failure lists.
const MAX_UNKNOWNS: usize = 10;

#[derive(Debug)]
pub struct Failed {
    pub name: String,
    /// Counted from 1. `None` if it failed before its first step.
    pub step: Option<usize>,
    pub timeline: Vec<String>,
    /// The expressions whose results were not known at the end, each with the cause.
    pub unknowns: Vec<String>,
    problem: Problem,
}

/// `origin` may be any instant. The made-up clock counts from it.
pub fn run(scenario: &Scenario, site: &Arc<Site>, origin: Instant) -> Option<Failed> {
    let now = Now {
        mono: origin,
        wall: scenario.start,
    };
    let mut simulation = Simulation::new(site, Stage::default(), now);
    let (step, problem) = play(scenario, &mut simulation).err()?;

    let mut unknowns = simulation.twins.logic().unknowns();
    unknowns.truncate(MAX_UNKNOWNS);

    Some(Failed {
        name: scenario.name.text.clone(),
        step,
        timeline: simulation
            .around
            .timeline
            .render(site.settings.locality.zone()),
        unknowns,
        problem,
    })
}

/// Stops at the first step that fails, since later ones build on it.
fn play(
    scenario: &Scenario,
    simulation: &mut Simulation<Stage>,
) -> Result<(), (Option<usize>, Problem)> {
    let stored = simulation
        .set_up(scenario)
        .map_err(|problem| (None, problem))?;
    simulation
        .start(stored)
        .map_err(|error| (None, problem_of(&error, scenario.name.span)))?;

    for (number, step) in (1..).zip(&scenario.steps) {
        simulation.note(format!("step {number}: {}", step.key.text));
        simulation
            .take(step)
            .map_err(|problem| (Some(number), problem))?;
    }

    Ok(())
}

impl Failed {
    pub fn message(&self) -> &str {
        &self.problem.message
    }

    pub fn report(&self, faults: &mut Faults) {
        let Problem {
            span,
            message,
            hint,
        } = &self.problem;

        let when = match self.step {
            Some(number) => format!("at step {number}"),
            None => "at its start".to_owned(),
        };
        let message = format!("the scenario \"{}\" failed {when}: {message}", self.name);

        let mut notes = Vec::new();
        for (heading, lines) in [("timeline", &self.timeline), ("not known", &self.unknowns)] {
            if !lines.is_empty() {
                notes.push(format!("{heading}:\n{}", lines.join("\n")));
            }
        }

        faults.error_with_notes(*span, message, hint, notes);
    }
}
