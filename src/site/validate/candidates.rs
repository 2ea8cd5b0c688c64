//! Which device files a rule's twins can have. None is compiled for this.

use std::sync::Arc;

use super::links;
use super::pool::{FileIndex, Pool};
use crate::devices::{DeviceEntry, DeviceFile};
use crate::identity::Field;
use crate::rules::{FieldMatcher, Rule};
use crate::site::link::LinkSettings;
use crate::site::model::Site;

pub struct Candidates<'a> {
    pub rule: &'a Rule,
    pub files: Vec<FileIndex>,
    /// The rule names them, or a model that they recognise.
    pub certain: bool,
}

impl<'a> Candidates<'a> {
    pub fn of(rule: &'a Rule, site: &Site, pool: &mut Pool) -> Self {
        let certainly = |files| Self {
            rule,
            files,
            certain: true,
        };

        if let Some(device) = &rule.device {
            if device.has_parameters() {
                return certainly(vec![pool.index_of(device)]);
            }
            return certainly(Vec::from_iter(site.devices.get_index_of(&device.name)));
        }
        // Hardware that describes itself has no file until it is there.
        if rule.matcher.on(Field::Discovery).is_some() {
            return certainly(Vec::new());
        }

        let links: Vec<_> = links::matched_by(rule, site).collect();
        let uniform = links.iter().find_map(|link| pool.uniform_on(link));
        let possible: Vec<FileIndex> = (0..site.devices.len())
            .chain(uniform)
            .filter(|index| is_possible(rule, &links, pool.entry(*index)))
            .collect();

        let may_be_virtual =
            told_matchers(rule).next().is_none() && links.iter().any(|link| link.is_virtual());
        if let Some(descriptor) = &rule.descriptor
            && (possible.is_empty() || may_be_virtual)
        {
            let stand_in = DeviceFile::without_hardware(descriptor.clone());
            return certainly(vec![pool.add(Arc::new(stand_in))]);
        }

        // A possible file that tells its models has one that the rule matches.
        if rule.matcher.on(Field::Model).is_some() {
            let mut named = possible.clone();
            named.retain(|index| pool.entry(*index).known_values(Field::Model).is_some());
            if !named.is_empty() {
                return certainly(named);
            }
        }

        Self {
            rule,
            files: possible,
            certain: false,
        }
    }
}

/// The rule's matchers on what hardware tells of itself.
fn told_matchers(rule: &Rule) -> impl Iterator<Item = &FieldMatcher> {
    let all = rule.matcher.fields.iter();
    all.filter(|each| Field::TOLD.contains(&each.field))
}

/// `links` are those that the rule matches.
fn is_possible(rule: &Rule, links: &[&LinkSettings], entry: &DeviceEntry) -> bool {
    let can_match = |told: &FieldMatcher| match entry.known_values(told.field) {
        Some(values) => values.iter().any(|value| told.matcher.matches(value)),
        None => true,
    };
    if !told_matchers(rule).all(can_match) {
        return false;
    }

    let names_links = rule.matcher.on(Field::Link).is_some() && !links.is_empty();
    if names_links && !links.iter().any(|link| link.admits_entry(entry)) {
        return false;
    }

    let wanted = rule.descriptor.as_ref();
    wanted.is_none_or(|wanted| entry.fulfils(wanted))
}
