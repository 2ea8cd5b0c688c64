//! Checks each rule's steps, telemetry and handlers against its candidate device files.

use super::candidates::Candidates;
use super::links;
use super::pool::{FileIndex, Pool, Trial};
use crate::devices::DeviceFile;
use crate::files::{Faults, Severity, Span, nearest};
use crate::identity::Field;
use crate::rules::{Diagnostic, FieldMatcher, Rule};
use crate::site::model::Site;

pub fn check(site: &Site, rules: &[&Candidates], pool: &Pool, faults: &mut Faults) {
    let mut trials: Vec<_> = rules
        .iter()
        .filter(|candidates| needs_trial(candidates.rule))
        .map(|candidates| RuleTrial::new(candidates))
        .collect();

    pool.run(&mut trials);
    for trial in &trials {
        trial.report(site, pool, faults);
    }
}

fn needs_trial(rule: &Rule) -> bool {
    // What hardware says of itself by a standard is known only when it is there.
    let describes_itself = rule.device.is_none() && rule.matcher.on(Field::Discovery).is_some();

    !describes_itself && !rule.fits_any_device()
}

struct RuleTrial<'a> {
    candidates: &'a Candidates<'a>,
    fits_one: bool,
    /// Of the files that it does not fit, the one that it was most likely meant for.
    nearest: Option<Miss>,
    /// What does not fit any of its files, if those are certain.
    all_diagnostics: Vec<Diagnostic>,
}

struct Miss {
    distance: Distance,
    diagnostics: Vec<Diagnostic>,
}

/// How far a rule is from a file that it does not fit. Fields count in their order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Distance {
    from_library: bool,
    far_misses: usize,
    diagnostics: usize,
    rank: usize,
}

impl Trial for RuleTrial<'_> {
    fn files(&self) -> impl Iterator<Item = FileIndex> {
        self.candidates.files.iter().copied()
    }

    fn is_decided(&self) -> bool {
        self.fits_one && !self.candidates.certain
    }

    fn try_on(&mut self, file: &DeviceFile, rank: usize) {
        let diagnostics = self.candidates.rule.check(file);
        if diagnostics.is_empty() {
            self.fits_one = true;
            return;
        }
        if self.candidates.certain {
            self.all_diagnostics.extend_from_slice(&diagnostics);
        }

        let distance = Distance {
            from_library: file.from_library,
            far_misses: diagnostics.iter().filter(|each| each.is_far_miss()).count(),
            diagnostics: diagnostics.len(),
            rank,
        };
        let nearest = self.nearest.as_ref();
        if nearest.is_none_or(|nearest| distance < nearest.distance) {
            self.nearest = Some(Miss {
                distance,
                diagnostics,
            });
        }
    }
}

impl<'a> RuleTrial<'a> {
    fn new(candidates: &'a Candidates) -> Self {
        Self {
            candidates,
            fits_one: false,
            nearest: None,
            all_diagnostics: Vec::new(),
        }
    }

    fn report(&self, site: &Site, pool: &Pool, faults: &mut Faults) {
        if self.fits_one {
            for diagnostic in &self.all_diagnostics {
                diagnostic.report(Severity::Warning, faults);
            }
            return;
        }

        let rule = self.candidates.rule;
        if rule.acts_on_twin() && !self.candidates.certain {
            let may_describe_itself = self.may_describe_itself(site, pool);

            if let Some(slip) = misspelt_name(site, rule) {
                let severity = if may_describe_itself {
                    Severity::Warning
                } else {
                    Severity::Error
                };
                let message = "no device file that fits this rule has this name";
                return faults.add(severity, slip.span, message, slip.hint);
            }
            if may_describe_itself {
                return warn_of_unchecked(site, rule, faults);
            }
        }

        if let Some(nearest) = &self.nearest {
            for diagnostic in &nearest.diagnostics {
                diagnostic.report(Severity::Error, faults);
            }
        } else if rule.acts_on_twin() {
            faults.error(
                rule.span,
                "no device file recognises hardware that this rule matches",
                "check vendor, model and link, or name a file with \"device\"",
            );
        }
    }

    /// Whether the rule may be meant for hardware that a standard discovers.
    fn may_describe_itself(&self, site: &Site, pool: &Pool) -> bool {
        let mut links = links::matched_by(self.candidates.rule, site);

        links.any(|link| !link.standards.is_empty())
            && self.files().all(|index| pool.entry(index).from_library)
    }
}

fn warn_of_unchecked(site: &Site, rule: &Rule, faults: &mut Faults) {
    let standards = site.settings.protocols.standards().join(", ");

    faults.warn(
        rule.span,
        "no device file fits this rule, so its settings and handlers cannot be checked",
        format!("if it describes itself by a standard, match on discovery: one of {standards}"),
    );
}

struct Slip {
    span: Span,
    hint: String,
}

/// A vendor or model of the rule that one of the site's device files spells a little differently.
fn misspelt_name(site: &Site, rule: &Rule) -> Option<Slip> {
    let matchers = rule.matcher.fields.iter();
    matchers
        .filter(|each| matches!(each.field, Field::Vendor | Field::Model))
        .find_map(|given| slip_in(site, given))
}

fn slip_in(site: &Site, given: &FieldMatcher) -> Option<Slip> {
    let written = given.matcher.values()?;
    let mut slip = None;

    for device in site.devices.values().filter(|device| !device.from_library) {
        let known = device.known_values(given.field).unwrap_or_default();
        if known.iter().any(|value| given.matcher.matches(value)) {
            return None;
        }

        let correction = |wrong: &&str| nearest(wrong, known.iter().copied());
        if slip.is_none()
            && let Some(meant) = written.iter().find_map(correction)
        {
            slip = Some(Slip {
                span: given.span,
                hint: format!("{} has \"{meant}\"", device.name),
            });
        }
    }

    slip
}
