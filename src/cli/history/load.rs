//! `simulate-history`: stores made-up readings by the gateway's own path, far faster than time
//! passes. The benchmark uses it.

use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::sync::Arc;

use thiserror::Error;

use crate::cli::failure::Outcome;
use crate::cli::site;
use crate::history::{Datum, Millis, Simulation};
use crate::identity::TwinId;
use crate::rules::Thinning;
use crate::store::{HISTORY_FILE, StateDir};

#[derive(Debug, Error)]
enum LoadError {
    #[error("this site has history already, and made-up readings must not mix with it")]
    HasHistory,
    #[error("line {number} is not like: NAME,twin=ID value=21.5 MILLISECONDS")]
    Line { number: usize },
}

/// Reads InfluxDB's line protocol from stdin, oldest first.
pub fn load(dir: &Path) -> Outcome {
    let settings = site::settings_for_state(dir)?;
    let state = StateDir::lock(&settings.state_dir)?;
    if state.path().join(HISTORY_FILE).exists() {
        return Err(LoadError::HasHistory.into());
    }

    let batch_length = settings.save_every.as_millis() as Millis;
    let mut simulation = None;
    let mut stdin = BufReader::with_capacity(1 << 18, io::stdin());
    let mut line = String::new();
    let mut twin = TwinId::from_any("none");

    for number in 1.. {
        line.clear();
        if stdin.read_line(&mut line)? == 0 {
            break;
        }

        let (name, id, value, time) = parse(&line).ok_or(LoadError::Line { number })?;
        let simulation = simulation.get_or_insert_with(|| {
            Simulation::new(state.path(), settings.history.clone(), time, batch_length)
        });
        simulation.advance(time)?;

        if twin.as_str() != id {
            twin = TwinId::from_any(id);
        }
        let mut intake = simulation.collector.intake(&twin, time);
        if let Err(datum) = intake.change(name, Datum::Number(value)) {
            intake.state(&Arc::from(name), None, Thinning::default(), datum);
        }
    }

    Ok(simulation.map_or(Ok(()), Simulation::finish)?)
}

fn parse(line: &str) -> Option<(&str, &str, f64, Millis)> {
    let (name, rest) = split(line, b',')?;
    let (twin, rest) = split(rest.strip_prefix("twin=")?, b' ')?;
    let (value, time) = split(rest.strip_prefix("value=")?, b' ')?;

    let value = value.parse().ok().filter(|value: &f64| value.is_finite())?;
    let time = time.trim_ascii_end().parse().ok();
    Some((
        name,
        twin,
        value,
        time.filter(|time| (0..1 << 43).contains(time))?,
    ))
}

/// On texts this short, `split_once` takes longer to set up than this takes in all.
fn split(text: &str, separator: u8) -> Option<(&str, &str)> {
    let at = text.bytes().position(|byte| byte == separator)?;
    Some((text.get(..at)?, text.get(at + 1..)?))
}
