//! Warns of two controls that can set one value, where only their order in the files decides.
//!
//! Two globs nearly always have some id in common. So they count as meeting only at a witness: an
//! id that a rule or a control spells out, or an example of a pattern.

use std::collections::{BTreeSet, HashMap};
use std::ops::Bound;

use indexmap::IndexMap;

use super::groups::Groups;
use super::id_pattern::IdPattern;
use crate::automation::{Control, Selected};
use crate::files::{Faults, Span};
use crate::identity::TwinId;
use crate::site::model::Site;

/// Controls compete only where all of this is the same.
#[derive(PartialEq, Eq, Hash)]
struct Contest<'a> {
    key: &'a str,
    priority: i32,
    is_interlock: bool,
}

/// A control, and where it names the contest's key.
type Claim<'a> = (&'a Control, Span);

pub fn check(site: &Site, groups: &Groups, faults: &mut Faults) {
    let contests = contests(site);
    if contests.is_empty() {
        return;
    }
    let witnesses = witnesses(site, groups);

    for (contest, claims) in contests {
        let mut first_on: HashMap<&str, &Control> = HashMap::new();

        for (control, span) in claims {
            let items = control.twins.items.iter();
            let twins = items.flat_map(|(selected, _)| taken_by(selected, &witnesses, groups));

            for twin in twins {
                let first = *first_on.entry(twin).or_insert(control);
                if !std::ptr::eq(first, control) {
                    warn(first, control, contest.key, span, faults);
                    break;
                }
            }
        }
    }
}

/// Those that have more than one claim, in the order in which their controls win.
fn contests(site: &Site) -> IndexMap<Contest<'_>, Vec<Claim<'_>>> {
    let mut contests: IndexMap<_, Vec<Claim>> = IndexMap::new();

    for control in &site.automation.controls {
        let control: &Control = control;
        let is_interlock = control.is_interlock;
        let desired = control.desired.iter().map(|each| (&each.key, each.span));
        let computed = control.compute.iter().map(|each| (&each.key, each.span));
        let while_on = desired.chain(computed).map(|claim| (claim, is_interlock));

        // What an interlock sets while it is off is in the layer of controls.
        let otherwise = control.otherwise.iter();
        let while_off = otherwise.map(|each| ((&each.key, each.span), false));

        for ((key, span), is_interlock) in while_on.chain(while_off) {
            let contest = Contest {
                key,
                priority: control.priority,
                is_interlock,
            };
            let claims = contests.entry(contest).or_default();

            if claims
                .last()
                .is_none_or(|(last, _)| last.name != control.name)
            {
                claims.push((control, span));
            }
        }
    }

    contests.retain(|_, claims| claims.len() > 1);
    contests
}

fn witnesses(site: &Site, groups: &Groups) -> BTreeSet<TwinId> {
    let roster = &groups.roster;
    let mut witnesses: BTreeSet<_> = roster.samples().cloned().collect();

    let controls = site.automation.controls.iter();
    for (selected, _) in controls.flat_map(|control| &control.twins.items) {
        witnesses.extend(match selected {
            Selected::Id(id) => Some(id.clone()),
            Selected::Glob(glob) => {
                let sample = IdPattern::new(glob.as_str()).sample;
                sample.filter(|id| !roster.of_id(id).is_empty())
            }
            Selected::Descriptor(_) => None,
        });
    }

    witnesses
}

/// The witnesses that it takes, after its own text: equal texts meet wherever they take a twin.
fn taken_by<'a>(
    selected: &'a Selected,
    witnesses: &'a BTreeSet<TwinId>,
    groups: &'a Groups,
) -> Box<dyn Iterator<Item = &'a str> + 'a> {
    match selected {
        Selected::Id(id) => Box::new([id.as_str()].into_iter()),
        Selected::Glob(glob) => {
            let prefix = IdPattern::new(glob.as_str()).prefix;
            let from_prefix = (Bound::Included(prefix.as_str()), Bound::Unbounded);

            let taken = witnesses
                .range::<str, _>(from_prefix)
                .take_while(move |id| id.as_str().starts_with(&prefix))
                .filter(|id| glob.matches(id));
            Box::new([glob.as_str()].into_iter().chain(taken.map(TwinId::as_str)))
        }
        Selected::Descriptor(name) => {
            let taken = witnesses.iter().filter(|id| groups.surely_has(id, name));
            Box::new([name.as_str()].into_iter().chain(taken.map(TwinId::as_str)))
        }
    }
}

fn warn(first: &Control, second: &Control, key: &str, span: Span, faults: &mut Faults) {
    faults.warn(
        span,
        format!(
            "the controls \"{}\" and \"{}\" can both set \"{key}\" on one twin, at equal priority",
            first.name, second.name
        ),
        format!(
            "the one at {} wins; say which should with \"priority\"",
            first.place
        ),
    );
}
