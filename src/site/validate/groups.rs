//! Resolves an id, a glob or a descriptor's name to what is known of its twins.

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use super::candidates::Candidates;
use super::pool::{FileIndex, Pool};
use super::profile::Profile;
use super::roster::{Knowledge, MakerIndex, Roster, knowledge_of};
use crate::automation::Selected;
use crate::devices::DeviceFile;
use crate::files::{Faults, Severity, Span, nearest, suggest};
use crate::identity::{TwinGlob, TwinId};
use crate::site::model::Site;

/// A suggestion takes a walk through all ids, so only so many unknown ones get one.
const MAX_SUGGESTIONS: usize = 50;

/// The twins that one name stands for.
pub struct Group {
    pub files: Vec<FileIndex>,
    pub profile: Rc<Profile>,
    pub knowledge: Knowledge,
    /// The kinds of twin that are surely among them, if they are of several kinds.
    pub members: Vec<Rc<Profile>>,
    /// Nothing in the site's files makes such a twin.
    is_missing: bool,
}

pub struct Groups<'a> {
    site: &'a Site,
    pub roster: Roster,
    pub pool: Pool,
    /// Faults of earlier stages may have left out a twin, or what one is.
    may_lack_twins: bool,
    may_lack_files: bool,
    profiles: HashMap<Vec<FileIndex>, Rc<Profile>>,
    by_glob: HashMap<String, Rc<Group>>,
    by_descriptor: HashMap<String, Rc<Group>>,
    suggestions: usize,
}

impl<'a> Groups<'a> {
    pub fn new(site: &'a Site, roster: Roster, pool: Pool, may_lack_files: bool) -> Self {
        Self {
            site,
            roster,
            pool,
            may_lack_twins: may_lack_files || site.automation.computed_incomplete,
            may_lack_files,
            profiles: HashMap::new(),
            by_glob: HashMap::new(),
            by_descriptor: HashMap::new(),
            suggestions: 0,
        }
    }

    pub fn of_rule(&mut self, candidates: &Candidates) -> Rc<Group> {
        let knowledge = knowledge_of(self.site, candidates, &self.pool);
        let files = candidates.files.iter().copied().collect();

        Rc::new(self.group(files, knowledge))
    }

    /// It is a fault at `span` if there can be no such twin.
    pub fn of_selected(
        &mut self,
        selected: &Selected,
        span: Span,
        faults: &mut Faults,
    ) -> Rc<Group> {
        match selected {
            Selected::Id(id) => self.of_id(id, span, faults),
            Selected::Glob(glob) => self.of_glob(glob, span, faults),
            Selected::Descriptor(name) => self.of_descriptor(name, span, faults),
        }
    }

    pub fn of_id(&mut self, id: &TwinId, span: Span, faults: &mut Faults) -> Rc<Group> {
        let makers = self.roster.of_id(id);
        let group = self.of_makers(&makers, Knowledge::Whole);

        if group.is_missing {
            let message = format!("no rule makes a twin \"{id}\"");
            self.report_missing(id.as_str(), message, span, faults);
        }
        Rc::new(group)
    }

    pub fn of_glob(&mut self, glob: &TwinGlob, span: Span, faults: &mut Faults) -> Rc<Group> {
        let group = match self.by_glob.get(glob.as_str()) {
            Some(group) => group.clone(),
            None => {
                let matches = self.roster.of_glob(glob);
                let makers = &matches.sure | &matches.possible;

                let mut group = self.of_makers(&makers, self.knowledge_of_open_name());
                group.members = self.members(&matches.sure, &group);

                let group = Rc::new(group);
                self.by_glob.insert(glob.to_string(), group.clone());
                group
            }
        };

        if group.is_missing {
            let message = format!("no rule makes a twin that \"{glob}\" matches");
            self.report_missing(glob.as_str(), message, span, faults);
        }
        group
    }

    fn of_descriptor(&mut self, name: &str, span: Span, faults: &mut Faults) -> Rc<Group> {
        let group = match self.by_descriptor.get(name) {
            Some(group) => group.clone(),
            None => {
                let group = Rc::new(self.with_descriptor(name));
                self.by_descriptor.insert(name.to_owned(), group.clone());
                group
            }
        };

        if group.is_missing && !self.may_lack_twins && !self.site.settings.has_other_twins {
            let message = format!("no rule makes a twin that fulfils {name}");
            faults.warn(span, message, "add a rule for such hardware");
        }
        group
    }

    fn with_descriptor(&mut self, name: &str) -> Group {
        let mut files = BTreeSet::new();
        let mut sure = BTreeSet::new();
        let has_it = |file: &FileIndex| self.pool.entry(*file).has_descriptor(name);

        for (index, maker) in self.roster.makers.iter().enumerate() {
            files.extend(maker.files.iter().copied().filter(has_it));
            if maker.files.iter().all(has_it) {
                sure.insert(index);
            }
        }

        // Twins that no file tells of can have all that the descriptor has.
        let site = self.site;
        let is_missing = files.is_empty() && site.descriptors.contains(name);
        for entry in site.descriptors.entries().filter(|each| each.name == name) {
            let stand_in = DeviceFile::without_hardware(entry.descriptor());
            files.insert(self.pool.add(stand_in.into()));
        }

        let mut group = self.group(files, self.knowledge_of_open_name());
        group.members = self.members(&sure, &group);
        group.is_missing = is_missing;
        group
    }

    /// Whether the twin has a descriptor of this name, whichever of its files it gets.
    pub fn surely_has(&self, id: &TwinId, descriptor: &str) -> bool {
        let has_it = |file: &FileIndex| self.pool.entry(*file).has_descriptor(descriptor);

        self.roster.of_id(id).into_iter().any(|index| {
            let files = &self.roster.makers[index].files;
            !files.is_empty() && files.iter().all(has_it)
        })
    }

    fn knowledge_of_open_name(&self) -> Knowledge {
        if self.site.settings.has_other_twins || self.may_lack_twins {
            Knowledge::Likely
        } else {
            Knowledge::Whole
        }
    }

    fn of_makers(&mut self, makers: &BTreeSet<MakerIndex>, mut knowledge: Knowledge) -> Group {
        let mut files = BTreeSet::new();

        for maker in makers.iter().map(|index| &self.roster.makers[*index]) {
            files.extend(&maker.files);
            knowledge = knowledge.max(maker.knowledge);
        }

        Group {
            is_missing: makers.is_empty(),
            ..self.group(files, knowledge)
        }
    }

    fn group(&mut self, files: BTreeSet<FileIndex>, mut knowledge: Knowledge) -> Group {
        let mut files = Vec::from_iter(files);
        if self.may_lack_files {
            files.clear();
        }
        if files.is_empty() {
            knowledge = Knowledge::None;
        }

        Group {
            profile: self.profile(&files),
            files,
            knowledge,
            members: Vec::new(),
            is_missing: false,
        }
    }

    fn members(&mut self, sure: &BTreeSet<MakerIndex>, group: &Group) -> Vec<Rc<Profile>> {
        if group.files.len() < 2 {
            return Vec::new();
        }

        let makers = sure.iter().map(|index| &self.roster.makers[*index]);
        let certain = makers.filter(|maker| maker.is_certain);
        let kinds: BTreeSet<_> = certain.map(|maker| maker.files.clone()).collect();

        kinds.iter().map(|files| self.profile(files)).collect()
    }

    fn profile(&mut self, files: &[FileIndex]) -> Rc<Profile> {
        if let Some(profile) = self.profiles.get(files) {
            return profile.clone();
        }

        let profile = Rc::new(Profile::of(files, &self.pool));
        self.profiles.insert(files.to_vec(), profile.clone());
        profile
    }

    /// `name` is an id or a glob.
    fn report_missing(&mut self, name: &str, message: String, span: Span, faults: &mut Faults) {
        if self.may_lack_twins {
            return;
        }

        self.suggestions += 1;
        let has_suggestion = self.suggestions <= MAX_SUGGESTIONS;
        let known = || self.roster.ids().map(TwinId::as_str);
        let is_slip = has_suggestion && nearest(name, known()).is_some();

        // A default id with a serial number is a vendor, a model and that number.
        let settings = &self.site.settings;
        let may_be_default = self.roster.has_untold_vendors
            && !name.starts_with(&settings.gateway)
            && (name.matches('-').count() >= 2 || TwinId::new(name).is_none());

        let severity = if settings.has_other_twins || (may_be_default && !is_slip) {
            Severity::Warning
        } else {
            Severity::Error
        };
        let hint = if severity == Severity::Warning && !is_slip {
            "it can only be one that an app, another gateway or discovery brings".to_owned()
        } else if has_suggestion && known().next().is_some() {
            suggest(name, known())
        } else {
            "compare it with the ids that the rules give".to_owned()
        };

        faults.add(severity, faults.narrow(span, name), message, hint);
    }
}
