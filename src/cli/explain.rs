//! `explain`.

use std::path::Path;

use super::terminal::{Terminal, count, note};
use super::{Failure, Outcome};
use crate::files::suggest;
use crate::gateway::environment;
use crate::identity::{Field, Identity};
use crate::site::{SETTINGS_FILE, Sources, compile};
use crate::wire;

pub fn explain(dir: &Path, given: &[(String, String)], all: bool, terminal: Terminal) -> Outcome {
    if let Some((key, _)) = given.iter().find(|(key, _)| Field::named(key).is_none()) {
        return Err(Failure::WrongCall(format!(
            "an identity has no field \"{key}\"; {}",
            suggest(key, Field::NAMES)
        )));
    }
    let identity: Identity = given
        .iter()
        .map(|(key, value)| (key.as_str(), value.as_str()))
        .collect();
    let sources = Sources::read(dir);
    let compiled = compile(&sources, &environment);
    // A secret that is not in this shell, or a test that fails, is no reason to explain nothing.
    if !compiled.rules_complete || sources.files.get(SETTINGS_FILE).is_none_or(Result::is_err) {
        return Err(Failure::SiteFaults(Box::new(compiled.faults)));
    }
    if compiled.faults.has_errors() {
        note(&format!(
            "the site has {}, which twinbridge check shows",
            count(compiled.faults.errors(), "error")
        ));
    }
    let site = compiled.site;
    let document = wire::Explanation::of(&identity, &site, all);
    terminal.show(&document, || {
        match site.rules.winner(&identity) {
            Some(rule) => {
                terminal.line(format!(
                    "{} wins",
                    heading(&rule.name, rule.priority, &rule.place)
                ));
                terminal.line(match rule.twin_id(&site.settings.gateway, &identity) {
                    _ if rule.ignores => {
                        "    twin: none, since the rule ignores the device".to_owned()
                    }
                    Ok(id) => format!("    twin: {id}"),
                    Err(why) => format!("    twin: its id cannot be filled in, since {why}"),
                });
                for step in &rule.steps {
                    terminal.line(format!("    {}: {}", step.mode.name(), step.key));
                }
            }
            None => terminal.line("no rule matches, so there is no twin and nothing is written"),
        }
        for rule in document
            .rules
            .iter()
            .filter(|rule| rule.outcome != wire::Outcome::Won)
        {
            let how = if rule.outcome == wire::Outcome::Outranked {
                "matches, but loses"
            } else {
                "does not match"
            };
            terminal.line(format!(
                "{} {how}",
                heading(&rule.name, rule.priority, &rule.place)
            ));
            rule.reasons
                .iter()
                .for_each(|reason| terminal.line(format!("    {reason}")));
        }
        if document.rules.len() < site.rules.iter().len() {
            terminal.line("the library's other rules do not match; --all shows why");
        }
    });
    Ok(())
}

fn heading(name: &str, priority: i32, place: &str) -> String {
    format!("{name} (priority {priority}, {place})")
}
