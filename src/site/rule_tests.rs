//! Runs the `tests` of rule files.

use super::model::Site;
use crate::files::{Faults, Node, suggest};
use crate::identity::Identity;
use crate::rules::keys::{EXPECT, EXPECTED_RULE, EXPECTED_TWIN, GIVEN, TEST_NAME, TESTS};
use crate::rules::{Rule, Verdict, given_identity};

/// Returns how many ran.
pub fn run(files: &[Node], site: &Site, faults: &mut Faults) -> usize {
    let tests = files.iter().flat_map(|file| file.at(TESTS).items());
    let mut count = 0;

    for test in tests.filter(|test| !test.is_faulty()) {
        RuleTest::new(test, site).check(test.at(EXPECT), faults);
        count += 1;
    }

    count
}

struct RuleTest<'a> {
    site: &'a Site,
    identity: Identity,
    winner: Option<&'a Rule>,
    /// How the message of a failure begins.
    failed: String,
}

impl<'a> RuleTest<'a> {
    fn new(test: &Node, site: &'a Site) -> Self {
        let identity = given_identity(test.at(GIVEN));

        Self {
            site,
            winner: site.rules.winner(&identity).map(AsRef::as_ref),
            identity,
            failed: match TEST_NAME.read(test) {
                Some(name) => format!("the test \"{name}\" failed"),
                None => "test failed".to_owned(),
            },
        }
    }

    fn check(&self, expect: &Node, faults: &mut Faults) {
        if expect.entries().next().is_none() {
            let hint = "give rule or twin";
            faults.error(expect.span, "this test expects nothing", hint);
        }

        if let Some(expected) = expect.get(EXPECTED_RULE) {
            self.check_rule(expected, faults);
        }
        if let Some(expected) = expect.get(EXPECTED_TWIN) {
            self.check_twin(expected, faults);
        }
    }

    fn check_rule(&self, expected: &Node, faults: &mut Faults) {
        let winner = self.winner.map(|rule| &*rule.name);
        let hint = match (expected.text(), self.winner) {
            (name, _) if name == winner => return,
            (None, Some(rule)) => format!("narrow the match at {}", rule.place),
            (name, _) => self.why_it_lost(name.unwrap_or_default()),
        };

        let message = format!(
            "{}: {} wins, where {} should",
            self.failed,
            quoted_or_none(winner),
            quoted_or_none(expected.text())
        );
        faults.error(expected.span, message, hint);
    }

    fn check_twin(&self, expected: &Node, faults: &mut Faults) {
        let no_twin = || format!("{}: there is no twin", self.failed);
        let Some(rule) = self.winner.filter(|rule| !rule.ignores) else {
            return faults.error(expected.span, no_twin(), "no rule that makes a twin wins");
        };

        match rule
            .naming
            .twin_id(&self.site.settings.gateway, &self.identity)
        {
            Ok(id) if expected.text() == Some(id.as_str()) => {}
            Ok(id) => faults.error(
                expected.span,
                format!("{}: the twin is \"{id}\"", self.failed),
                format!("the id comes from the rule \"{}\"", rule.name),
            ),
            Err(why) => faults.error(expected.span, no_twin(), why.to_string()),
        }
    }

    fn why_it_lost(&self, name: &str) -> String {
        let rules = &self.site.rules;
        let mut verdicts = rules.explain(&self.identity).into_iter();

        match verdicts.find(|(rule, _)| *rule.name == *name) {
            Some((_, Verdict::Mismatched(reasons))) => reasons.join("; "),
            Some((_, Verdict::Outranked(reason))) => reason,
            _ => {
                let known = rules.iter().map(|rule| &rule.name);
                format!("there is no such rule; {}", suggest(name, known))
            }
        }
    }
}

fn quoted_or_none(rule: Option<&str>) -> String {
    match rule {
        Some(name) => format!("\"{name}\""),
        None => "no rule".to_owned(),
    }
}
