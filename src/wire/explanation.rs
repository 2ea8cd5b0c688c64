use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Identity;
use crate::identity;
use crate::rules::Verdict;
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

impl Explanation {
    /// The library's rules that do not match are left out, unless `all`.
    pub fn of(identity: &identity::Identity, site: &Site, all: bool) -> Self {
        let rules = site
            .rules
            .explain(identity)
            .into_iter()
            .filter_map(|(rule, verdict)| {
                let (outcome, reasons) = match verdict {
                    Verdict::Won => (Outcome::Won, Vec::new()),
                    Verdict::Outranked(reason) => (Outcome::Outranked, vec![reason]),
                    Verdict::Mismatched(_) if rule.from_library && !all => return None,
                    Verdict::Mismatched(reasons) => (Outcome::Mismatched, reasons),
                };
                let (name, place) = (rule.name.to_string(), rule.place.clone());
                Some(ExplainedRule {
                    name,
                    priority: rule.priority,
                    place,
                    outcome,
                    reasons,
                })
            });
        let winner = site.rules.winner(identity);
        let twin = winner
            .filter(|rule| !rule.ignores)
            .and_then(|rule| rule.twin_id(&site.settings.gateway, identity).ok());
        Self {
            rule: winner.map(|rule| rule.name.to_string()),
            twin: twin.map(|twin| twin.to_string()),
            identity: Identity::of(identity),
            rules: rules.collect(),
        }
    }
}
