//! Old signatures, until their callers have moved.

#![allow(deprecated)]

use std::collections::BTreeMap;
use std::path::Path;

use super::sources::{Content, SourceError};
use super::{Compiled, Lock, Sources};
use crate::descriptors::Text;

#[deprecated = "use compile_v2(protocols::all(), ..)"]
pub fn compile(sources: &Sources, environment: &dyn Fn(&str) -> Option<String>) -> Compiled {
    super::compile_v2(crate::protocols::all(), sources, environment)
}

impl Lock {
    #[deprecated = "use read_v2"]
    pub fn read(sources: &Sources) -> Result<Self, String> {
        Self::read_v2(sources).map_err(|error| error.to_string())
    }
}

impl Sources {
    #[deprecated = "use read_v2, which keeps a large library small. It leaves `.files` empty, so \
                    move every use of that field with it"]
    pub fn read(dir: &Path) -> Self {
        let mut sources = Self::read_v2(dir);
        sources.fill_old_map();
        sources
    }

    pub(super) fn fill_old_map(&mut self) {
        for (path, content) in std::mem::take(&mut self.contents) {
            let bytes = content.map(|text| text.bytes().into_owned());
            let bytes = bytes.map_err(|error| error.to_string());
            self.files.insert(path, bytes);
        }
    }

    pub(super) fn drain_old_map(&mut self) {
        for (path, bytes) in std::mem::take(&mut self.files) {
            self.contents.insert(path, content(bytes));
        }
    }

    pub(super) fn with_old_map<'a>(
        &'a self,
        new: impl Iterator<Item = (&'a str, Content)>,
    ) -> impl Iterator<Item = (&'a str, Content)> {
        let old = self.files.iter();
        let old = old.map(|(path, bytes)| (path.as_str(), content(bytes.clone())));
        BTreeMap::from_iter(new.chain(old)).into_iter()
    }
}

fn content(bytes: Result<Vec<u8>, String>) -> Content {
    bytes
        .map(Text::plain)
        .map_err(|reason| SourceError::System { reason })
}
