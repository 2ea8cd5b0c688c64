//! The twins that a site can have, by their ids: those of rules, computed ones, and apps.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

use super::candidates::Candidates;
use super::id_pattern::IdPattern;
use super::links;
use super::pool::{FileIndex, Pool};
use crate::automation::Computed;
use crate::devices::DeviceFile;
use crate::identity::{Field, TwinGlob, TwinId};
use crate::rules::Rule;
use crate::site::link::LinkSettings;
use crate::site::model::Site;
use crate::values::Template;

/// How much the site's files tell of some twins. Each tells less than the one before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Knowledge {
    Whole,
    /// Twins that the files do not tell of may be among them.
    Likely,
    /// They may have more than their descriptors declare, as apps do.
    Declared,
    /// They describe themselves when they are there.
    None,
}

/// A rule, a computed twin or an app.
pub struct Maker {
    pub files: Vec<FileIndex>,
    pub knowledge: Knowledge,
    /// The site's own files ask for such twins, and tell their device files.
    pub is_certain: bool,
    from_library: bool,
}

/// A position in [`Roster::makers`].
pub type MakerIndex = usize;

#[derive(Default)]
pub struct Roster {
    pub makers: Vec<Maker>,
    by_id: BTreeMap<TwinId, BTreeSet<MakerIndex>>,
    by_pattern: Vec<(IdPattern, MakerIndex)>,
    /// Some hardware can get a default id that begins with a vendor whom no file names.
    pub has_untold_vendors: bool,
}

impl Roster {
    pub fn new(site: &Site, rules: &[Candidates], pool: &mut Pool) -> Self {
        let mut roster = Self::default();

        for candidates in rules {
            roster.add_rule(site, candidates, pool);
        }

        for computed in &site.automation.computed {
            let file = if site.automation.computed_incomplete {
                computed.device.clone()
            } else {
                Arc::new(with_computed_values(computed))
            };
            roster.add_named(&computed.id, vec![pool.add(file)], Knowledge::Whole);
        }

        for (id, app) in &site.settings.apps {
            let references = app.descriptors.iter();
            let descriptors = references.filter_map(|each| site.descriptors.get(each));
            let files = descriptors.map(|each| pool.add(DeviceFile::without_hardware(each).into()));
            roster.add_named(id, files.collect(), Knowledge::Declared);
        }

        roster
    }

    fn add_named(&mut self, id: &TwinId, files: Vec<FileIndex>, knowledge: Knowledge) {
        let makers = self.by_id.entry(id.clone()).or_default();
        makers.insert(self.makers.len());

        self.makers.push(Maker {
            files,
            knowledge,
            is_certain: knowledge == Knowledge::Whole,
            from_library: false,
        });
    }

    fn add_rule(&mut self, site: &Site, candidates: &Candidates, pool: &Pool) {
        let rule = candidates.rule;
        let mut links: Vec<_> = links::matched_by(rule, site).collect();

        // A site's own rules may be written before their links.
        if rule.from_library {
            links.retain(|link| can_bring(link, candidates, pool));
            if links.is_empty() {
                return;
            }
        }

        let ids = match &rule.naming.id {
            Some(id) => given_ids(id, rule),
            None => self.default_ids(site, candidates, &links, pool),
        };
        let index = self.makers.len();
        for text in ids {
            match TwinId::new(&text) {
                Some(id) => _ = self.by_id.entry(id).or_default().insert(index),
                None => self.by_pattern.push((IdPattern::new(&text), index)),
            }
        }

        let knowledge = knowledge_of(site, candidates, pool);
        self.makers.push(Maker {
            files: candidates.files.clone(),
            knowledge,
            is_certain: candidates.certain && knowledge == Knowledge::Whole && !rule.from_library,
            from_library: rule.from_library,
        });
    }

    /// See [`TwinId::default_for`]. `*` is any text.
    fn default_ids(
        &mut self,
        site: &Site,
        candidates: &Candidates,
        links: &[&LinkSettings],
        pool: &Pool,
    ) -> Vec<String> {
        let mut vendors = BTreeSet::new();
        let asked = candidates.rule.matcher.on(Field::Vendor);
        let asked = asked.and_then(|vendor| vendor.matcher.values());

        for file in &candidates.files {
            let entry = pool.entry(*file);
            match entry.known_values(Field::Vendor) {
                Some(told) => vendors.extend(told),
                None => self.has_untold_vendors |= entry.protocol_name().is_some(),
            }
        }
        self.has_untold_vendors |= candidates.files.is_empty();
        vendors.extend(asked.into_iter().flatten());

        let gateway = &site.settings.gateway;
        let places = links.iter().map(|link| format!("{gateway}-{}", link.name));
        let any_place = links.is_empty().then(|| gateway.clone());
        let vendors = vendors.into_iter().map(str::to_owned);
        let starts = places.chain(any_place).chain(vendors);

        starts
            .map(|start| start.replace(|c| !TwinId::allows(c), "_") + "-*")
            .collect()
    }

    pub fn of_id(&self, id: &TwinId) -> BTreeSet<MakerIndex> {
        if let Some(makers) = self.by_id.get(id) {
            return makers.clone();
        }

        let patterns = self.by_pattern.iter();
        let fitting = patterns.filter(|(pattern, _)| pattern.fits(id.as_str()));
        fitting.map(|(_, maker)| *maker).collect()
    }

    /// The makers of twins that `glob` is meant for, or else those that it may happen to take.
    pub fn of_glob(&self, glob: &TwinGlob) -> Matches {
        let shape = IdPattern::new(glob.as_str());
        let mut matches = Matches::default();

        let from_prefix = (Bound::Included(shape.prefix.as_str()), Bound::Unbounded);
        let named = self.by_id.range::<str, _>(from_prefix);
        for (id, makers) in named.take_while(|(id, _)| id.as_str().starts_with(&shape.prefix)) {
            if glob.matches(id) {
                matches.sure.extend(makers);
            }
        }

        for (pattern, maker) in &self.by_pattern {
            if !pattern.overlaps(&shape) {
                continue;
            }
            if pattern.is_taken_by(glob) {
                matches.sure.insert(*maker);
            } else {
                matches.possible.insert(*maker);
            }
        }

        // Otherwise `*-fridge` would take all that the library can make, from a serial number.
        if !matches.sure.is_empty() {
            let is_own = |maker: &MakerIndex| !self.makers[*maker].from_library;
            matches.possible.retain(is_own);
        }
        matches
    }

    /// The ids that are spelt out.
    pub fn ids(&self) -> impl Iterator<Item = &TwinId> {
        self.by_id.keys()
    }

    /// Those, and an example of each pattern.
    pub fn samples(&self) -> impl Iterator<Item = &TwinId> {
        let patterns = self.by_pattern.iter();
        let examples = patterns.filter_map(|(pattern, _)| pattern.sample.as_ref());

        self.ids().chain(examples)
    }
}

#[derive(Default)]
pub struct Matches {
    pub sure: BTreeSet<MakerIndex>,
    pub possible: BTreeSet<MakerIndex>,
}

/// A property without a formula is never reported.
fn with_computed_values(computed: &Computed) -> DeviceFile {
    let mut file = DeviceFile::without_hardware(computed.device.descriptor.clone());
    let is_computed = |name: &Arc<str>| computed.values.iter().any(|value| value.key == *name);

    file.name = format!("the computed twin {}", computed.id).into();
    file.points
        .retain(|name, point| point.desired.is_some() || is_computed(name));
    file
}

fn can_bring(link: &LinkSettings, candidates: &Candidates, pool: &Pool) -> bool {
    let matcher = &candidates.rule.matcher;

    if matcher.on(Field::Discovery).is_some() {
        let mut standards = link.standards.iter();
        return standards.any(|name| matcher.allows(Field::Discovery, name));
    }

    let mut files = candidates.files.iter();
    files.any(|file| link.admits_entry(pool.entry(*file)))
}

pub fn knowledge_of(site: &Site, candidates: &Candidates, pool: &Pool) -> Knowledge {
    let files = &candidates.files;
    let mut links = links::matched_by(candidates.rule, site);
    let discovers = links.any(|link| !link.standards.is_empty());

    if files.is_empty() {
        Knowledge::None
    } else if candidates.certain || !discovers {
        Knowledge::Whole
    } else if files.iter().all(|file| pool.entry(*file).from_library) {
        Knowledge::None
    } else {
        Knowledge::Likely
    }
}

/// `*` is any text. Only addresses that are numbers are spelt out, since a matcher takes a word in
/// any case.
pub fn given_ids(id: &Template, rule: &Rule) -> Vec<String> {
    let is_number = |text: &&str| !text.is_empty() && text.bytes().all(|c| c.is_ascii_digit());
    let addresses = rule.matcher.on(Field::Address);
    let addresses = addresses
        .and_then(|address| address.matcher.values())
        .filter(|listed| listed.iter().all(is_number))
        .unwrap_or_else(|| vec!["*"]);

    let with_address = |address: &str| {
        let filled = id.fill::<()>(|field| match Field::named(field) {
            Some(Field::Address) => Ok(address.to_owned()),
            _ => Ok("*".to_owned()),
        });
        filled.ok()
    };
    addresses.into_iter().filter_map(with_address).collect()
}
