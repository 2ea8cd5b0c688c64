//! Checks each rule against the links, device files and twins that it can meet. A rule seldom names
//! its device file, so the candidates are worked out from what it matches.

use std::collections::HashMap;
use std::sync::Arc;

use super::{LinkSettings, Site};
use crate::descriptors::Descriptor;
use crate::devices::DeviceFile;
use crate::files::{Faults, Severity, Span, nearest, suggest};
use crate::identity::Field;
use crate::rules::{EffectKind, Misfit, Rule};

/// A stage that left something out passes `*_incomplete`, and no fault is then based on its
/// absence.
pub fn check(site: &Site, devices_incomplete: bool, rules_incomplete: bool, faults: &mut Faults) {
    let rules: Vec<(&Rule, Candidates)> = site
        .rules
        .iter()
        .filter(|rule| !rule.ignores)
        .map(|rule| (&**rule, candidates(site, rule)))
        .collect();
    let targets = Targets::new(&rules);
    for (rule, candidates) in rules.iter().filter(|(rule, _)| !rule.from_library) {
        if let Some(id) = rule
            .id
            .as_ref()
            .and_then(|id| id.literal())
            .filter(|id| site.settings.apps.contains_key(id.as_str()))
        {
            faults.error(
                rule.span,
                format!("this rule's twin has the id of the app \"{id}\""),
                "rename one of them",
            );
        }
        let links_known = check_links(site, rule, faults);
        if candidates.certain || (links_known && !devices_incomplete) {
            check_against(site, rule, candidates, faults);
        }
        if !rules_incomplete && !devices_incomplete {
            targets.check(site, rule, faults);
        }
    }
}

struct Candidates {
    devices: Vec<Arc<DeviceFile>>,
    /// The rule names them, or a model that they recognise.
    certain: bool,
}

fn links<'a>(site: &'a Site, rule: &'a Rule) -> impl Iterator<Item = &'a Arc<LinkSettings>> {
    site.settings.links.values().filter(|link| {
        rule.matcher
            .on(Field::Link)
            .is_none_or(|matcher| matcher.matches(&link.name))
    })
}

fn candidates(site: &Site, rule: &Rule) -> Candidates {
    if rule.device.is_some() || rule.matcher.on(Field::Discovery).is_some() {
        return Candidates {
            devices: rule.device.iter().cloned().collect(),
            certain: true,
        };
    }
    let is_virtual = |link: &Arc<LinkSettings>| link.is_virtual();
    let tells_identity = Field::TOLD
        .iter()
        .any(|field| rule.matcher.on(*field).is_some());
    let admits = |device: &DeviceFile, field| {
        Some(
            device
                .recogniser()?
                .known_values(field)?
                .iter()
                .any(|value| {
                    rule.matcher
                        .on(field)
                        .is_none_or(|matcher| matcher.matches(value))
                }),
        )
    };
    let uniform = links(site, rule).find_map(|link| site.uniform_device(link));
    let possible: Vec<Arc<DeviceFile>> = site
        .devices
        .values()
        .map(|entry| entry.file())
        .chain(uniform)
        .filter(|device| {
            Field::TOLD
                .iter()
                .all(|field| admits(device, *field) != Some(false))
        })
        .filter(|device| {
            rule.matcher.on(Field::Link).is_none()
                || links(site, rule).next().is_none()
                || links(site, rule).any(|link| link.admits(device))
        })
        .filter(|device| {
            rule.descriptor
                .as_ref()
                .is_none_or(|wanted| Descriptor::fulfils(&device.descriptor, wanted))
        })
        .collect();
    if let Some(descriptor) = rule
        .descriptor
        .as_ref()
        .filter(|_| possible.is_empty() || (!tells_identity && links(site, rule).any(is_virtual)))
    {
        return Candidates {
            devices: vec![Arc::new(DeviceFile::without_hardware(descriptor.clone()))],
            certain: true,
        };
    }
    let by_model = |device: &&Arc<DeviceFile>| {
        rule.matcher.on(Field::Model).is_some() && admits(device, Field::Model) == Some(true)
    };
    match possible
        .iter()
        .filter(by_model)
        .cloned()
        .collect::<Vec<_>>()
    {
        named if named.is_empty() => Candidates {
            devices: possible,
            certain: false,
        },
        named => Candidates {
            devices: named,
            certain: true,
        },
    }
}

/// `false` if the rule is for links of which nothing is known.
fn check_links(site: &Site, rule: &Rule, faults: &mut Faults) -> bool {
    for (_, span, matcher) in rule
        .matcher
        .fields
        .iter()
        .filter(|(field, ..)| *field == Field::Discovery)
    {
        if !site
            .settings
            .protocols
            .standards()
            .iter()
            .any(|name| matcher.matches(name))
        {
            faults.error(
                *span,
                "there is no such standard",
                suggest(
                    &matcher.values().unwrap_or_default().concat(),
                    site.settings.protocols.standards(),
                ),
            );
        }
    }
    let Some((_, span, matcher)) = rule
        .matcher
        .fields
        .iter()
        .find(|(field, ..)| *field == Field::Link)
    else {
        return true;
    };
    let names = &site.settings.link_names;
    for name in matcher
        .values()
        .unwrap_or_default()
        .into_iter()
        .filter(|name| !names.iter().any(|known| known.eq_ignore_ascii_case(name)))
    {
        // Rules may be written before there is any link.
        let severity = if names.is_empty() {
            Severity::Warning
        } else {
            Severity::Error
        };
        faults.add(
            severity,
            faults.narrow(*span, name),
            format!("unknown link \"{name}\""),
            suggest(name, names),
        );
    }
    let matched: Vec<_> = links(site, rule).collect();
    let is_virtual = |link: &&Arc<LinkSettings>| link.is_virtual();
    if rule.offers_raw
        && !matched.is_empty()
        && !matched.iter().any(|link| link.protocol.offers_raw)
    {
        faults.error(
            *span,
            "only a twin on a serial link can offer a raw channel",
            "remove \"raw\" from the rule",
        );
    }
    match (&rule.device, &rule.descriptor) {
        _ if matched.is_empty() => return false,
        (None, None) if matched.iter().all(is_virtual) => {
            faults.error(
                rule.span,
                "a twin on a virtual link needs a descriptor",
                "add descriptor: name@version",
            );
            return false;
        }
        (Some(device), _)
            if !matched
                .iter()
                .any(|link| is_virtual(link) || link.admits(device)) =>
        {
            faults.error(
                *span,
                format!("{} may not speak on this link", device.name),
                "check the link's type and its \"devices\"",
            );
        }
        _ => {}
    }
    true
}

fn check_against(site: &Site, rule: &Rule, candidates: &Candidates, faults: &mut Faults) {
    // What hardware says of itself by a standard is known only when it is there.
    if rule.matcher.on(Field::Discovery).is_some() && rule.device.is_none() {
        return;
    }
    let has_standards = links(site, rule).any(|link| !link.standards.is_empty());
    let may_describe_itself = has_standards
        && !candidates.certain
        && candidates.devices.iter().all(|device| device.from_library);
    let mut results: Vec<(&DeviceFile, Vec<(Misfit, &str)>)> = candidates
        .devices
        .iter()
        .map(|device| (&**device, misfits(rule, device)))
        .collect();
    // The file that the rule was most likely meant for is the one whose points it comes nearest to.
    let distance = |(device, misfits): &(&DeviceFile, Vec<(Misfit, &str)>)| {
        let far = misfits
            .iter()
            .filter(|((_, message, hint), _)| {
                message.contains(" has no ") && !hint.starts_with("did you mean")
            })
            .count();
        (!misfits.is_empty(), device.from_library, far, misfits.len())
    };
    results.sort_by_key(distance);
    let fits_none = (!rule.steps.is_empty() || !rule.handlers.is_empty())
        && results.first().is_none_or(|(_, best)| !best.is_empty());
    if let Some((span, hint)) = (fits_none && !candidates.certain)
        .then(|| near_miss(site, rule))
        .flatten()
    {
        let severity = if may_describe_itself {
            Severity::Warning
        } else {
            Severity::Error
        };
        return faults.add(
            severity,
            span,
            "no device file that fits this rule has this name",
            hint,
        );
    }
    if may_describe_itself && fits_none {
        let hint = format!(
            "if it describes itself by a standard, match on discovery: one of {}",
            site.settings.protocols.standards().join(", ")
        );
        return faults.warn(
            rule.span,
            "no device file fits this rule, so its settings and handlers cannot be checked",
            hint,
        );
    }
    let Some((_, best)) = results.first() else {
        if !rule.steps.is_empty() || !rule.handlers.is_empty() {
            faults.error(
                rule.span,
                "no device file recognises hardware that this rule matches",
                "check vendor, model and link, or name a file with \"device\"",
            );
        }
        return;
    };
    let (severity, reported) = match (best.is_empty(), candidates.certain) {
        (false, _) => (Severity::Error, &results[..1]),
        (true, true) => (Severity::Warning, &results[..]),
        (true, false) => return,
    };
    for ((span, message, hint), text) in reported.iter().flat_map(|(_, misfits)| misfits) {
        let span = if text.is_empty() {
            *span
        } else {
            faults.narrow(*span, text)
        };
        faults.add(severity, span, message, hint);
    }
}

/// A vendor or model of the rule that one of the site's device files spells a little differently.
fn near_miss(site: &Site, rule: &Rule) -> Option<(Span, String)> {
    let mut told = rule
        .matcher
        .fields
        .iter()
        .filter(|(field, ..)| matches!(field, Field::Vendor | Field::Model));
    told.find_map(|(field, span, matcher)| {
        let own = site.devices.values().filter(|device| !device.from_library);
        let known: Vec<_> = own
            .filter_map(|device| Some((device, device.known_values(*field)?)))
            .collect();
        if known
            .iter()
            .flat_map(|(_, values)| values)
            .any(|value| matcher.matches(value))
        {
            return None;
        }
        let written = matcher.values()?;
        known.iter().find_map(|(device, values)| {
            let meant = written
                .iter()
                .find_map(|wrong| nearest(wrong, values.iter().copied()))?;
            Some((*span, format!("{} has \"{meant}\"", device.name)))
        })
    })
}

fn misfits<'a>(rule: &'a Rule, device: &DeviceFile) -> Vec<(Misfit, &'a str)> {
    let steps = rule
        .steps
        .iter()
        .filter_map(|step| Some((step.check(device).err()?, "")));
    steps
        .chain(rule.paces.check(device).map(|misfit| (misfit, "")))
        .chain(
            rule.handlers
                .iter()
                .flat_map(|handler| handler.check(device)),
        )
        .collect()
}

/// The twins that handlers can aim at.
struct Targets<'a> {
    by_id: HashMap<String, Vec<&'a Candidates>>,
    /// The text before the first placeholder and after the last; both are empty for default ids.
    by_pattern: Vec<(String, String, &'a Rule, &'a Candidates)>,
}

impl<'a> Targets<'a> {
    fn new(rules: &'a [(&'a Rule, Candidates)]) -> Self {
        let mut targets = Self {
            by_id: HashMap::new(),
            by_pattern: Vec::new(),
        };
        for (rule, candidates) in rules {
            let marked = rule
                .id
                .as_ref()
                .map_or("*".to_owned(), |id| id.with_marks("*"));
            match (marked.split_once('*'), marked.rsplit_once('*')) {
                (Some((prefix, _)), Some((_, suffix))) => targets.by_pattern.push((
                    prefix.to_owned(),
                    suffix.to_owned(),
                    rule,
                    candidates,
                )),
                _ => targets.by_id.entry(marked).or_default().push(candidates),
            }
        }
        targets
    }

    fn check(&self, site: &Site, rule: &Rule, faults: &mut Faults) {
        for effect in rule.handlers.iter().flat_map(|handler| &handler.effects) {
            let Some((id, span)) = effect
                .twin
                .as_ref()
                .and_then(|(id, span)| Some((id.literal()?, *span)))
            else {
                continue;
            };
            // An app may take what no descriptor declares, so only what one does declare is
            // checked.
            if let Some(app) = site.settings.apps.get(id.as_str()) {
                let declaring = app
                    .descriptors
                    .iter()
                    .filter_map(|name| site.descriptors.find(name))
                    .find(|each| effect.kind != EffectKind::Set && effect.fields(each).is_ok());
                declaring
                    .into_iter()
                    .flat_map(|each| effect.check(each))
                    .for_each(|(span, message, hint)| faults.error(span, message, hint));
                continue;
            }
            let makers = self.by_id.get(&id).cloned().unwrap_or_else(|| {
                // A default id has at least vendor or gateway, a dash, and more. So may the id of a
                // twin from elsewhere.
                let fits = |(prefix, suffix, rule, _): &&(String, String, &Rule, _)| {
                    id.starts_with(prefix)
                        && id.ends_with(suffix)
                        && (rule.id.is_some()
                            || (id.contains('-') && !site.settings.has_other_twins))
                };
                self.by_pattern
                    .iter()
                    .filter(fits)
                    .map(|(.., candidates)| *candidates)
                    .collect()
            });
            if makers.is_empty() {
                let severity = if site.settings.has_other_twins {
                    Severity::Warning
                } else {
                    Severity::Error
                };
                let mut known: Vec<_> = self.by_id.keys().collect();
                known.sort();
                let hint = suggest(
                    &id,
                    known
                        .into_iter()
                        .map(String::as_str)
                        .chain(site.settings.apps.keys().map(|app| app.as_str())),
                );
                // An app's peripherals are known only once it creates them.
                if severity == Severity::Error || hint.starts_with("did you mean") {
                    faults.add(
                        severity,
                        span,
                        format!("no rule makes a twin \"{id}\""),
                        hint,
                    );
                }
            }
            let results = makers
                .iter()
                .flat_map(|candidates| &candidates.devices)
                .map(|device| effect.check(&device.descriptor));
            for (span, message, hint) in results
                .min_by_key(|misfits| {
                    (
                        misfits.len(),
                        !misfits
                            .iter()
                            .any(|(.., hint)| hint.starts_with("did you mean")),
                    )
                })
                .unwrap_or_default()
            {
                faults.error(span, message, hint);
            }
        }
    }
}
