//! Runs the `tests` of rule files.

use super::Site;
use crate::files::{Faults, Node, suggest};
use crate::identity::Identity;
use crate::rules::{Verdict, given_identity};

/// Returns how many ran.
pub fn run<'a>(files: impl Iterator<Item = &'a Node>, site: &Site, faults: &mut Faults) -> usize {
    let tests = files
        .flat_map(|file| file.at("tests").items())
        .filter(|test| !test.is_faulty());
    tests.map(|test| run_one(test, site, faults)).count()
}

fn run_one(test: &Node, site: &Site, faults: &mut Faults) {
    let identity = given_identity(test.at("given"));
    let (expect, winner) = (test.at("expect"), site.rules.winner(&identity));
    let failed = test
        .at("name")
        .text()
        .map_or("test failed".to_owned(), |name| {
            format!("the test \"{name}\" failed")
        });
    let named =
        |name: Option<&str>| name.map_or("no rule".to_owned(), |name| format!("\"{name}\""));
    if expect.entries().next().is_none() {
        faults.error(
            expect.span,
            "this test expects nothing",
            "give rule or twin",
        );
    }
    let won = winner.map(|rule| &*rule.name);
    if let Some(expected) = expect.get("rule").filter(|expected| expected.text() != won) {
        let hint = match expected.text() {
            Some(name) => why_it_lost(name, &identity, site),
            None => format!(
                "narrow the match at {}",
                winner.map_or("", |rule| &rule.place)
            ),
        };
        faults.error(
            expected.span,
            format!(
                "{failed}: {} wins, where {} should",
                named(won),
                named(expected.text())
            ),
            hint,
        );
    }
    if let Some(expected) = expect.get("twin") {
        let id = winner
            .filter(|rule| !rule.ignores)
            .ok_or("no rule that makes a twin wins".to_owned())
            .and_then(|rule| rule.twin_id(&site.settings.gateway, &identity));
        match id {
            Ok(id) if expected.text() == Some(id.as_str()) => {}
            Ok(id) => faults.error(
                expected.span,
                format!("{failed}: the twin is \"{id}\""),
                format!("the id comes from the rule {}", named(won)),
            ),
            Err(why) => faults.error(expected.span, format!("{failed}: there is no twin"), why),
        }
    }
}

fn why_it_lost(name: &str, identity: &Identity, site: &Site) -> String {
    match site
        .rules
        .explain(identity)
        .into_iter()
        .find(|(rule, _)| *rule.name == *name)
    {
        Some((_, Verdict::Mismatched(reasons))) => reasons.join("; "),
        Some((_, Verdict::Outranked(reason))) => reason,
        _ => format!(
            "there is no such rule; {}",
            suggest(name, site.rules.iter().map(|rule| &rule.name))
        ),
    }
}
