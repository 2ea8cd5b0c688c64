//! `sightings`, and how every command prints one.

use super::client::Client;
use super::failure::Outcome;
use super::terminal::Terminal;
use crate::wire::{Presence, Sighting};

pub fn sightings(client: &Client, terminal: Terminal) -> Outcome {
    let sightings: Vec<Sighting> = client.get(&["sightings"])?;

    terminal.show(&sightings, || {
        for sighting in &sightings {
            print_sighting(sighting, terminal);
            terminal.line("");
        }

        if sightings.is_empty() {
            terminal.line("Nothing has answered. twinbridge status shows the links.");
        }
    });
    Ok(())
}

/// What was found, and what becomes of it.
pub fn print_sighting(sighting: &Sighting, terminal: Terminal) {
    terminal.line(heading(sighting));
    terminal.line(format!("  {}", decision(sighting)));

    if let Some(rule) = &sighting.suggested_rule {
        terminal.lines("    ", rule);
    }
    print_notes(sighting, terminal);
}

pub fn print_notes(sighting: &Sighting, terminal: Terminal) {
    for note in &sighting.notes {
        terminal.line(format!("  note: {note}"));
    }
}

/// Where it is and what it is.
pub fn heading(sighting: &Sighting) -> String {
    let mut heading = sighting.place();

    let identity = sighting.identity.to_core();
    if identity.told().next().is_some() {
        heading += &format!(": {identity}");
    }

    if sighting.status == Presence::Offline {
        heading += " (offline)";
    }
    heading
}

fn decision(sighting: &Sighting) -> String {
    match (&sighting.rule, &sighting.twin) {
        (Some(rule), Some(twin)) => format!("rule {rule} -> twin {twin}"),
        (Some(rule), None) => {
            let problem = sighting.problem.as_deref().unwrap_or_default();
            format!("! rule {rule} matches, but {problem}")
        }
        (None, _) => {
            "no rule takes it. This one would, under \"rules:\" in a file in rules/:".to_owned()
        }
    }
}
