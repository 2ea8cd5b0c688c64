//! Checks a rule against the links and standards that it matches.

use crate::files::{Faults, Severity, suggest};
use crate::identity::Field;
use crate::rules::{FieldMatcher, Rule};
use crate::site::link::LinkSettings;
use crate::site::model::Site;

/// Whether a rule's links tell which device files it can meet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LinkKnowledge {
    Enough,
    TooLittle,
}

pub fn matched_by<'a>(rule: &'a Rule, site: &'a Site) -> impl Iterator<Item = &'a LinkSettings> {
    let links = site.settings.links.values().map(AsRef::as_ref);
    links.filter(|link: &&LinkSettings| rule.matcher.allows(Field::Link, &link.name))
}

pub fn check(site: &Site, rule: &Rule, faults: &mut Faults) -> LinkKnowledge {
    if let Some(standard) = rule.matcher.on(Field::Discovery) {
        check_standard(site, standard, faults);
    }

    let Some(named) = rule.matcher.on(Field::Link) else {
        return LinkKnowledge::Enough;
    };
    check_names(site, named, faults);

    let links: Vec<_> = matched_by(rule, site).collect();
    if links.is_empty() {
        return LinkKnowledge::TooLittle;
    }

    if rule.offers_raw && !links.iter().any(|link| link.protocol.offers_raw) {
        faults.error(
            named.span,
            "only a twin on a serial link can offer a raw channel",
            "remove \"raw\" from the rule",
        );
    }

    if let Some(device) = &rule.device {
        let takes_device = |link: &&LinkSettings| link.is_virtual() || link.admits_entry(device);
        if !links.iter().any(takes_device) {
            faults.error(
                named.span,
                format!("{} may not speak on this link", device.name),
                "check the link's type and its \"devices\"",
            );
        }
    } else if rule.descriptor.is_none() && links.iter().all(|link| link.is_virtual()) {
        faults.error(
            rule.span,
            "a twin on a virtual link needs a descriptor",
            "add descriptor: name@version",
        );
        return LinkKnowledge::TooLittle;
    }

    LinkKnowledge::Enough
}

fn check_standard(site: &Site, given: &FieldMatcher, faults: &mut Faults) {
    let standards = site.settings.protocols.standards();

    if !standards.iter().any(|name| given.matcher.matches(name)) {
        let written = given.matcher.values().unwrap_or_default().concat();
        let hint = suggest(&written, standards);
        faults.error(given.span, "there is no such standard", hint);
    }
}

fn check_names(site: &Site, given: &FieldMatcher, faults: &mut Faults) {
    let known = &site.settings.link_names;

    // Rules may be written before there is any link.
    let severity = if known.is_empty() {
        Severity::Warning
    } else {
        Severity::Error
    };

    for name in given.matcher.values().unwrap_or_default() {
        if !known.iter().any(|each| each.eq_ignore_ascii_case(name)) {
            let span = faults.narrow(given.span, name);
            let message = format!("unknown link \"{name}\"");
            faults.add(severity, span, message, suggest(name, known));
        }
    }
}
