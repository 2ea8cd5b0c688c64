//! Which rule wins for an identity, and why each other loses.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Identity;
use crate::identity;
use crate::rules::{Rule, Verdict};
use crate::site::Site;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Explanation {
    /// The one that wins.
    pub rule: Option<String>,
    pub twin: Option<String>,
    pub identity: Identity,
    /// In the order in which they are tried.
    pub rules: Vec<ExplainedRule>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct ExplainedRule {
    pub name: String,
    pub priority: i32,
    /// `file:line`.
    pub place: String,
    pub outcome: Outcome,
    /// Why it lost.
    pub reasons: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Won,
    Outranked,
    Mismatched,
}

/// Which of the library's rules an explanation lists. It lists all of the site's own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LibraryRules {
    Matching,
    All,
}

impl Explanation {
    pub fn new(identity: &identity::Identity, site: &Site, library: LibraryRules) -> Self {
        let mut rules = Vec::new();
        for (rule, verdict) in site.rules.explain(identity) {
            let is_library_mismatch =
                rule.from_library && matches!(verdict, Verdict::Mismatched(_));
            if library == LibraryRules::All || !is_library_mismatch {
                rules.push(ExplainedRule::of(rule, verdict));
            }
        }

        let winner = site.rules.winner(identity);
        let twin = match winner {
            Some(rule) if !rule.ignores => {
                rule.naming.twin_id(&site.settings.gateway, identity).ok()
            }
            _ => None,
        };

        Self {
            rule: winner.map(|rule| rule.name.to_string()),
            twin: twin.map(|twin| twin.to_string()),
            identity: Identity::of(identity),
            rules,
        }
    }
}

impl ExplainedRule {
    fn of(rule: &Rule, verdict: Verdict) -> Self {
        let (outcome, reasons) = match verdict {
            Verdict::Won => (Outcome::Won, Vec::new()),
            Verdict::Outranked(reason) => (Outcome::Outranked, vec![reason]),
            Verdict::Mismatched(reasons) => (Outcome::Mismatched, reasons),
        };

        Self {
            name: rule.name.to_string(),
            priority: rule.priority,
            place: rule.place.clone(),
            outcome,
            reasons,
        }
    }
}
