//! A control's turn, and what it then wants of its twin.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::entry::{Entry, MAX_DEPTH};
use super::switch::{Delays, Move, Want};
use super::watch::Outcome;
use super::world::World;
use crate::automation::Control;
use crate::descriptors::Descriptor;
use crate::twins::any::AnyTwin;
use crate::twins::desired::Controlled;
use crate::twins::rate_limit::RateLimit;

/// Cuts a loop that passes through other points or devices, where its cause cannot be traced.
const SWITCHINGS: RateLimit = RateLimit::new(300, Duration::from_secs(5));
/// For a control whose own writes keep changing it.
const CHANGES_IN_A_LOOP: RateLimit = RateLimit::new(1, Duration::from_secs(60));

#[derive(Debug, thiserror::Error)]
enum Loop {
    #[error("it is in a loop, where each write changes it again, so it changes only once a minute")]
    Traced,
    #[error("it switches too often, as in a loop, so it switches only once in 5 s")]
    TooFast,
}

/// Returns when it wants its next turn. With `skips_waits`, all its delays count as over.
pub(super) fn take_turn(
    entry: &mut Entry,
    control: &Control,
    skips_waits: bool,
    world: &mut World,
) -> Option<Instant> {
    let had_trouble = entry.run.trouble.take().is_some();

    let switch_due = switch(entry, control, skips_waits, world);
    let compute_due = compute(entry, control, skips_waits, world.now.mono);

    // The problem of a loop stays between two of its turns.
    if had_trouble && entry.depth >= MAX_DEPTH {
        entry.set_trouble(&Loop::Traced);
    }
    if entry.run.trouble.is_some() && !had_trouble {
        world.outbox.counts_mut().loops_cut += 1;
    }

    switch_due.into_iter().chain(compute_due).min()
}

fn switch(
    entry: &mut Entry,
    control: &Control,
    skips_waits: bool,
    world: &mut World,
) -> Option<Instant> {
    let now = world.now;
    let want = want(entry, control);
    let delays = if skips_waits {
        Delays::default()
    } else {
        Delays {
            hold: control.condition.hold,
            min_on: control.min_on,
            min_off: control.min_off,
        }
    };

    loop {
        let is_on = match entry.state.switch.next_move(want, delays, now) {
            Move::Stay => return None,
            Move::WaitUntil(until) => {
                // Controls that follow one another after a delay are a timer on purpose.
                entry.depth = 0;
                return Some(until);
            }
            Move::Turn(is_on) => is_on,
        };

        // Nothing holds up an interlock. A loop is cut all the same, where it goes off.
        let is_urgent = is_on && control.is_interlock;
        if !is_urgent
            && let Some(until) =
                wait_in_loop(entry, now.mono).or_else(|| wait_if_too_fast(entry, now.mono))
        {
            return Some(until);
        }

        let is_news = is_on || entry.state.switch.is_on.is_some();
        entry.state.switch.turn(is_on, now);
        entry.run.has_switched = true;
        entry.run.computed_at = None;
        if !is_on {
            entry.state.computed.clear();
        }

        if is_news && let Some(twin) = entry.twin() {
            let state = if is_on { "on" } else { "off" };
            world
                .outbox
                .info(format!("{twin}: {} is {state}", entry.job.title()));
        }
    }
}

/// With `if_unknown: off`, a value that cannot be computed also turns it off.
fn want(entry: &Entry, control: &Control) -> Want {
    let is_unknown =
        |outcome: &Outcome| matches!(outcome, Outcome::Unknown(_) | Outcome::Failed(_));
    let lacks_value = entry.values.iter().any(|watch| is_unknown(&watch.outcome));

    if lacks_value && control.condition.if_unknown == Some(false) {
        return Want::Off;
    }
    entry.want()
}

fn wait_in_loop(entry: &mut Entry, now: Instant) -> Option<Instant> {
    if entry.depth < MAX_DEPTH {
        return None;
    }
    entry.set_trouble(&Loop::Traced);

    let rate = entry.run.loop_rate.get_or_insert(CHANGES_IN_A_LOOP);
    if rate.take(now) {
        None
    } else {
        rate.wait_until(now)
    }
}

fn wait_if_too_fast(entry: &mut Entry, now: Instant) -> Option<Instant> {
    let rate = entry.run.rate.get_or_insert(SWITCHINGS);
    if rate.take(now) {
        return None;
    }

    let until = rate.wait_until(now);
    entry.set_trouble(&Loop::TooFast);
    until
}

/// Takes over the results of `compute`. One that is not known stays as it was.
fn compute(
    entry: &mut Entry,
    control: &Control,
    skips_waits: bool,
    now: Instant,
) -> Option<Instant> {
    if !entry.is_on() {
        return None;
    }

    let mut changes = Vec::new();
    for (assignment, watch) in control.compute.iter().zip(&entry.values) {
        if let Outcome::Known(value) = &watch.outcome
            && entry.state.computed.get(&*assignment.key) != Some(value)
        {
            changes.push((assignment.key.to_string(), value.clone()));
        }
    }
    if changes.is_empty() {
        return None;
    }

    if let Some(last) = entry.run.computed_at.filter(|_| !skips_waits) {
        let earliest = last + control.min_interval;
        if now < earliest {
            return Some(earliest);
        }
        if let Some(until) = wait_in_loop(entry, now) {
            return Some(until);
        }
    }

    entry.state.computed.extend(changes);
    entry.run.computed_at = Some(now);
    entry.run.has_switched = true;
    None
}

/// Whether what it wants is not settled yet, since its inputs are being given their time.
pub(super) fn is_undecided(entry: &Entry) -> bool {
    entry.state.switch.is_on.is_none() && entry.want() == Want::Awaited
}

/// Adds what the control wants of `twin` now.
pub(super) fn add_wants(
    entry: &Entry,
    control: &Control,
    twin: AnyTwin,
    wants: &mut Vec<Controlled>,
) {
    let mut add = |key: &Arc<str>, value: Option<Value>, is_on: bool| {
        wants.push(Controlled {
            key: key.clone(),
            value,
            control: control.name.clone(),
            // What an interlock wants while it is off is no matter of safety.
            is_interlock: is_on && control.is_interlock,
            since: entry.state.switch.since.map(|since| since.wall),
            is_restored: !entry.run.has_switched,
        });
    };

    let Some(is_on) = entry.state.switch.is_on else {
        if is_undecided(entry) {
            for key in control.keys() {
                add(key, None, true);
            }
        }
        return;
    };

    let fixed = if is_on {
        &control.desired
    } else {
        &control.otherwise
    };
    for each in fixed {
        add(
            &each.key,
            each.value.literal(schema_of(twin, &each.key)),
            is_on,
        );
    }

    for (each, watch) in control.compute.iter().zip(&entry.values).filter(|_| is_on) {
        match entry.state.computed.get(&*each.key) {
            Some(value) => add(
                &each.key,
                Some(fitted(value, schema_of(twin, &each.key))),
                true,
            ),
            None if matches!(watch.outcome, Outcome::Awaited(_)) => add(&each.key, None, true),
            None => {}
        }
    }
}

fn schema_of<'a>(twin: AnyTwin<'a>, key: &str) -> &'a Value {
    let field = |descriptor: &'a Arc<Descriptor>| descriptor.desired.get(key);

    twin.descriptors()
        .iter()
        .find_map(field)
        .map_or(&Value::Null, |field| &field.schema)
}

/// A computed number is rounded for a property that takes only whole ones.
fn fitted(value: &Value, schema: &Value) -> Value {
    match value.as_f64() {
        Some(number) if value.is_f64() && schema["type"] == "integer" => {
            (number.round() as i64).into()
        }
        _ => value.clone(),
    }
}
