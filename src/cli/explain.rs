//! `explain`: which rule wins for an identity, and why each other loses.

use std::path::Path;

use thiserror::Error;

use super::failure::{Failure, Outcome};
use super::key_value::KeyValue;
use super::site;
use super::terminal::{Terminal, count, note};
use crate::files::suggest;
use crate::identity::{Field, Identity};
use crate::site::{Site, Sources};
use crate::wire::{self, Explanation, LibraryRules};

#[derive(Debug, Error)]
#[error("an identity has no field \"{key}\"; {}", suggest(.key, Field::NAMES))]
struct UnknownField {
    key: String,
}

pub fn explain(
    dir: &Path,
    fields: &[KeyValue],
    library: LibraryRules,
    terminal: Terminal,
) -> Outcome {
    let identity = identity_of(fields).map_err(Failure::wrong_call)?;
    let site = load_rules(dir)?;
    let explanation = Explanation::new(&identity, &site, library);

    terminal.show(&explanation, || {
        print_winner(&identity, &site, terminal);
        print_losers(&explanation, terminal);

        if explanation.rules.len() < site.rules.iter().len() {
            terminal.line("the library's other rules do not match; --all shows why");
        }
    });
    Ok(())
}

fn identity_of(fields: &[KeyValue]) -> Result<Identity, UnknownField> {
    if let Some(unknown) = fields.iter().find(|each| Field::named(&each.key).is_none()) {
        let key = unknown.key.clone();
        return Err(UnknownField { key });
    }

    let pairs = fields
        .iter()
        .map(|each| (each.key.as_str(), each.value.as_str()));
    Ok(pairs.collect())
}

/// A site whose rules all compile. Its other errors, such as a secret that is not in this shell or
/// a test that fails, are only noted.
fn load_rules(dir: &Path) -> Result<Site, Failure> {
    let sources = Sources::read(dir);
    let compiled = site::compile(&sources);
    if !compiled.rules_complete || !sources.has_settings() {
        return Err(Failure::site_faults(compiled.faults));
    }

    if compiled.faults.has_errors() {
        let errors = count(compiled.faults.errors(), "error");
        note(&format!(
            "the site has {errors}, which twinbridge check shows"
        ));
    }
    Ok(compiled.site)
}

fn print_winner(identity: &Identity, site: &Site, terminal: Terminal) {
    let Some(rule) = site.rules.winner(identity) else {
        terminal.line("no rule matches, so there is no twin and nothing is written");
        return;
    };

    let twin = match rule.naming.twin_id(&site.settings.gateway, identity) {
        _ if rule.ignores => "none, since the rule ignores the device".to_owned(),
        Ok(id) => id.to_string(),
        Err(why) => format!("its id cannot be filled in, since {why}"),
    };

    let heading = heading(&rule.name, rule.priority, &rule.place);
    terminal.line(format!("{heading} wins"));
    terminal.line(format!("    twin: {twin}"));
    for step in &rule.steps {
        terminal.line(format!("    {}: {}", step.mode.name(), step.key));
    }
}

fn print_losers(explanation: &Explanation, terminal: Terminal) {
    for rule in &explanation.rules {
        let verdict = match rule.outcome {
            wire::Outcome::Won => continue,
            wire::Outcome::Outranked => "matches, but loses",
            wire::Outcome::Mismatched => "does not match",
        };

        let heading = heading(&rule.name, rule.priority, &rule.place);
        terminal.line(format!("{heading} {verdict}"));
        for reason in &rule.reasons {
            terminal.line(format!("    {reason}"));
        }
    }
}

fn heading(name: &str, priority: i32, place: &str) -> String {
    format!("{name} (priority {priority}, {place})")
}
