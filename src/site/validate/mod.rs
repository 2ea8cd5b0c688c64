//! Checks each rule, and all site logic, against the links, device files and twins that it can
//! meet. A rule seldom names its device file, so the candidates are worked out from what it matches.

mod candidates;
mod conflicts;
mod devices;
mod formulas;
mod groups;
mod id_pattern;
mod links;
mod logic;
mod names;
mod pool;
mod profile;
mod roster;
mod servers;
mod targets;

use super::model::Site;
use crate::files::Faults;
use crate::rules::Rule;
use candidates::Candidates;
use groups::Groups;
use links::LinkKnowledge;
use pool::Pool;
use roster::Roster;

/// What the stages left out for its faults. No further fault is based on its absence.
#[derive(Clone, Copy)]
pub struct Gaps {
    pub in_devices: bool,
    pub in_rules: bool,
    /// The settings come from another load, so no fault can point into their file.
    pub in_settings: bool,
}

pub fn check(site: &Site, gaps: Gaps, faults: &mut Faults) {
    let mut pool = Pool::new(site);
    let rules = site.rules.iter().filter(|rule| !rule.ignores);
    let all: Vec<_> = rules
        .map(|rule| Candidates::of(rule, site, &mut pool))
        .collect();

    let mut checkable = Vec::new();
    for candidates in all.iter().filter(|each| !each.rule.from_library) {
        check_id(site, candidates.rule, faults);

        let links = links::check(site, candidates.rule, faults);
        if candidates.certain || (links == LinkKnowledge::Enough && !gaps.in_devices) {
            checkable.push(candidates);
        }
    }
    devices::check(site, &checkable, &pool, faults);

    if !gaps.in_rules && !gaps.in_devices {
        targets::check(site, &all, &pool, faults);
    }

    let roster = Roster::new(site, &all, &mut pool);
    let mut groups = Groups::new(site, roster, pool, gaps.in_rules || gaps.in_devices);

    logic::check_matches(site, faults);
    logic::check(site, &all, &mut groups, faults);
    conflicts::check(site, &groups, faults);
    if !gaps.in_settings {
        servers::check(site, &mut groups, faults);
    }
}

fn check_id(site: &Site, rule: &Rule, faults: &mut Faults) {
    let Some(id) = rule.literal_id() else {
        return;
    };

    if site.settings.apps.contains_key(id.as_str()) {
        let message = format!("this rule's twin has the id of the app \"{id}\"");
        faults.error(rule.span, message, "rename one of them");
    }
}
