//! Goes through the YAML files of a folder: the site's, then the library's.
//!
//! The allocator keeps what a peak took, and [`Faults`] keeps the text of every file that is read
//! with it. So a descriptor or a device file first gets a trial with faults of its own, which are
//! dropped with its tree. Only a file that has something to report is read again, with the site's.

use std::collections::HashSet;

use super::sources::{Content, Sources, top_folder};
use crate::descriptors::Text;
use crate::devices::{Bases, Origin};
use crate::files::{Faults, MAX_SITE_VALUES, Node, Shape, read_yaml};
use crate::identity::Version;

/// Each of the library's files, by its path.
pub const LIBRARY_FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

/// What is done with each document of a folder.
pub trait Stage {
    type Checked;

    fn name_of(document: &Node) -> DocumentName;

    /// It may be called twice for one document, so it changes nothing.
    fn check(&self, document: &Node, origin: Origin, faults: &mut Faults) -> Self::Checked;

    /// `text` is that of the document's file, if that holds no other document.
    fn keep(&mut self, checked: Self::Checked, text: Option<&Text>);
}

/// A document of the site replaces the library's of the same name and version.
#[derive(PartialEq, Eq, Hash)]
pub struct DocumentName {
    pub name: Option<String>,
    pub version: Option<Version>,
}

/// The documents of a folder, all at once.
#[derive(Default)]
pub struct Documents {
    pub of_site: Vec<Node>,
    pub of_library: Vec<Node>,
    /// Some file could not be parsed.
    pub incomplete: bool,
}

pub struct Loader<'a> {
    sources: &'a Sources,
    library: &'a [(&'static str, &'static str)],
    /// The files that the site's faults have not seen.
    passed_trial: Vec<File<'a>>,
    /// In all files so far.
    values: usize,
}

struct File<'a> {
    path: &'a str,
    content: Content,
    origin: Origin,
}

impl<'a> Loader<'a> {
    pub fn new(sources: &'a Sources, library: &'a [(&'static str, &'static str)]) -> Self {
        Self {
            sources,
            library,
            passed_trial: Vec::new(),
            values: 0,
        }
    }

    /// Hands `stage` one document at a time. Returns whether every file could be parsed.
    pub fn run<S: Stage>(
        &mut self,
        stage: &mut S,
        folder: &str,
        shape: &'static Shape,
        faults: &mut Faults,
    ) -> bool {
        let mut folder_run = FolderRun {
            stage,
            shape,
            own_names: HashSet::new(),
        };
        let mut is_complete = true;

        for file in self.files(folder) {
            if self.values <= MAX_SITE_VALUES
                && let Some(values) = folder_run.trial(&file)
            {
                self.passed_trial.push(file);
                self.count(values, faults);
            } else if let Some(documents) = self.read(&file, shape, faults) {
                folder_run.check_and_keep(&file, &documents, faults);
            } else {
                is_complete = false;
            }
        }

        is_complete
    }

    pub fn read_all(
        &mut self,
        folder: &str,
        shape: &'static Shape,
        faults: &mut Faults,
    ) -> Documents {
        let mut all = Documents::default();

        for file in self.files(folder) {
            match self.read(&file, shape, faults) {
                Some(documents) if file.origin == Origin::Site => all.of_site.extend(documents),
                Some(documents) => all.of_library.extend(documents),
                None => all.incomplete = true,
            }
        }

        all
    }

    /// The files that a device file may extend.
    pub fn bases(&self, folder: &'a str) -> Bases<'a> {
        let own = self
            .sources
            .iter()
            .filter(|(path, _)| top_folder(path) == folder);
        let own = own.filter_map(|(_, content)| content.as_ref().ok());

        Bases::new(own.collect(), self.library)
    }

    fn files(&self, folder: &str) -> Vec<File<'a>> {
        let own = self.sources.iter().map(|(path, content)| File {
            path,
            content: content.clone(),
            origin: Origin::Site,
        });
        let built_in = self.library.iter().map(|(path, text)| File {
            path,
            content: Ok(Text::built_in(text)),
            origin: Origin::Library,
        });

        let all = own.chain(built_in);
        all.filter(|file| top_folder(file.path) == folder).collect()
    }

    fn read(
        &mut self,
        file: &File,
        shape: &'static Shape,
        faults: &mut Faults,
    ) -> Option<Vec<Node>> {
        let documents = file.read(shape, faults)?;
        self.count(documents.iter().map(Node::count_values).sum(), faults);
        Some(documents)
    }

    /// A site that may be over the limit gets no more trials. The reader is then shown the files
    /// that it has not counted, and it is the judge.
    fn count(&mut self, values: usize, faults: &mut Faults) {
        self.values += values;

        if self.values > MAX_SITE_VALUES {
            for file in self.passed_trial.drain(..) {
                file.read(&Shape::Any, faults);
            }
        }
    }
}

/// One stage on its way through one folder.
struct FolderRun<'a, S> {
    stage: &'a mut S,
    shape: &'static Shape,
    /// Of the site's documents so far.
    own_names: HashSet<DocumentName>,
}

impl<S: Stage> FolderRun<'_, S> {
    /// Keeps a file that is one document without any fault, and returns how many values it has.
    fn trial(&mut self, file: &File) -> Option<usize> {
        let mut faults = Faults::default();
        let is_clean = |faults: &Faults| faults.errors() + faults.warnings() == 0;

        let documents = file.read(self.shape, &mut faults)?;
        let [document] = documents.as_slice() else {
            return None;
        };
        if !is_clean(&faults) {
            return None;
        }

        if !self.is_replaced(file, document) {
            let checked = self.stage.check(document, file.origin, &mut faults);
            if !is_clean(&faults) {
                return None;
            }
            self.keep(file, document, checked, file.content.as_ref().ok());
        }
        Some(document.count_values().max(faults.values_read()))
    }

    fn check_and_keep(&mut self, file: &File, documents: &[Node], faults: &mut Faults) {
        // To compile one of several documents again, all of them would have to be parsed.
        let text = file.content.as_ref().ok().filter(|_| documents.len() == 1);

        for document in documents {
            if !self.is_replaced(file, document) {
                let checked = self.stage.check(document, file.origin, faults);
                self.keep(file, document, checked, text);
            }
        }
    }

    fn is_replaced(&self, file: &File, document: &Node) -> bool {
        file.origin == Origin::Library && self.own_names.contains(&S::name_of(document))
    }

    fn keep(&mut self, file: &File, document: &Node, checked: S::Checked, text: Option<&Text>) {
        if file.origin == Origin::Site {
            self.own_names.insert(S::name_of(document));
        }
        self.stage.keep(checked, text);
    }
}

impl File<'_> {
    /// `None` if it cannot be read or parsed.
    fn read(&self, shape: &'static Shape, faults: &mut Faults) -> Option<Vec<Node>> {
        let path = self.path;
        let shown = match self.origin {
            Origin::Library => &format!("library:{path}"),
            _ => path,
        };

        let text = match &self.content {
            Ok(text) => text,
            Err(why) => {
                let hint = "check that it exists and that this user may read it";
                faults.file_error(shown, format!("{path} cannot be read: {why}"), hint);
                return None;
            }
        };
        if text.is_empty() {
            let hint = "a copy may have failed; fill it or delete it";
            faults.file_warning(shown, format!("{path} is empty"), hint);
        }

        read_yaml(shown, &text.bytes(), shape, faults)
    }
}
