//! Reads a site's folder. The only part of `site` that reads from the disk.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::descriptors::Text;
use crate::files::MAX_FILE_BYTES;

pub const SETTINGS_FILE: &str = "twinbridge.toml";
/// Variables for `twinbridge.toml`. Those of the environment win over these.
pub const SECRETS_FILE: &str = "secrets.env";
pub const LOCK_FILE: &str = "descriptors.lock";

pub const DESCRIPTORS_FOLDER: &str = "descriptors";
pub const DEVICES_FOLDER: &str = "devices";
pub const RULES_FOLDER: &str = "rules";
pub const FOLDERS: [&str; 3] = [DESCRIPTORS_FOLDER, DEVICES_FOLDER, RULES_FOLDER];

const MAX_FILES: usize = 20_000;
const MAX_SITE_BYTES: usize = 64 << 20;
/// Also ends a loop of symbolic links.
const MAX_FOLDER_DEPTH: usize = 8;

/// A site's files by their paths within it.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    pub dir: PathBuf,
    contents: BTreeMap<String, Content>,
}

pub type Content = Result<Text, SourceError>;

/// Why a file or a folder cannot be read.
#[derive(Clone, Debug, Hash, thiserror::Error)]
pub enum SourceError {
    #[error("{reason}")]
    System { reason: String },
    #[error("it is not a regular file")]
    NotRegular,
    #[error("folders nest deeper than {MAX_FOLDER_DEPTH} levels")]
    TooDeep,
    #[error("the site has more than {MAX_FILES} files or {} MiB", MAX_SITE_BYTES >> 20)]
    TooLarge,
}

impl From<io::Error> for SourceError {
    fn from(error: io::Error) -> Self {
        Self::System {
            reason: error.to_string(),
        }
    }
}

/// Tells whether files have changed, without keeping them. An empty file has no digest.
pub type Digests = BTreeMap<String, Option<u64>>;

/// Whether a file of this name in one of the [`FOLDERS`] is read. Editors' swap, lock and backup
/// files are not.
pub fn is_site_file(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    !name.starts_with(['.', '#', '~']) && (name.ends_with(".yaml") || name.ends_with(".yml"))
}

/// The folder at the top of the site that `path` is in.
pub(super) fn top_folder(path: &str) -> &str {
    path.split('/').next().unwrap_or_default()
}

impl Sources {
    pub fn read(dir: &Path) -> Self {
        let mut sources = Self::settings_only(dir);
        sources.read_if_present(LOCK_FILE);

        let mut total_bytes = 0;
        for folder in FOLDERS {
            if !dir.join(folder).exists() {
                continue;
            }
            if let Err(error) = sources.read_folder(folder, &mut total_bytes) {
                sources.put(format!("{folder}/"), Err(error));
            }
        }

        sources
    }

    pub fn settings_only(dir: &Path) -> Self {
        let mut sources = Self {
            dir: dir.to_owned(),
            ..Self::default()
        };

        sources.put(SETTINGS_FILE.to_owned(), read(&dir.join(SETTINGS_FILE)));
        sources.read_if_present(SECRETS_FILE);
        sources
    }

    /// A site that is in no folder, such as a draft.
    pub fn in_memory(files: impl IntoIterator<Item = (String, Vec<u8>)>) -> Self {
        let mut sources = Self::default();
        for (path, bytes) in files {
            sources.insert(path, bytes);
        }
        sources
    }

    /// Adds a file, or replaces it.
    pub fn insert(&mut self, path: impl Into<String>, bytes: impl Into<Vec<u8>>) {
        self.put(path.into(), Ok(bytes.into()));
    }

    /// Does nothing if there is no file at `from`.
    pub fn rename(&mut self, from: &str, to: impl Into<String>) {
        if let Some(content) = self.contents.remove(from) {
            self.contents.insert(to.into(), content);
        }
    }

    /// Keeps the files whose paths `is_wanted` accepts.
    pub fn retain(&mut self, is_wanted: impl Fn(&str) -> bool) {
        self.contents.retain(|path, _| is_wanted(path));
    }

    /// Whether `twinbridge.toml` could be read.
    pub fn has_settings(&self) -> bool {
        matches!(self.get(SETTINGS_FILE), Some(Ok(_)))
    }

    /// The path and the bytes of each file that could be read.
    pub fn texts(&self) -> impl Iterator<Item = (&str, Cow<'_, [u8]>)> {
        self.iter()
            .filter_map(|(path, content)| Some((path, content.as_ref().ok()?.bytes())))
    }

    pub fn digests(&self) -> Digests {
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        let digest = |content: &Content| match content {
            Ok(text) if text.is_empty() => None,
            Ok(text) => Some(text.digest()),
            Err(error) => Some(hasher.hash_one(error)),
        };

        self.iter()
            .map(|(path, content)| (path.to_owned(), digest(content)))
            .collect()
    }

    /// A file that had content at `earlier` and has none now, as while an editor saves it.
    /// `secrets.env` does not count.
    pub fn emptied_since(&self, earlier: &Digests) -> Option<&str> {
        for (path, content) in self.iter() {
            let is_empty = content.as_ref().is_ok_and(Text::is_empty);
            let had_content = matches!(earlier.get(path), Some(Some(_)));

            if is_empty && had_content && path != SECRETS_FILE {
                return Some(path);
            }
        }

        None
    }

    pub(super) fn get(&self, path: &str) -> Option<&Content> {
        self.contents.get(path)
    }

    /// In the order of their paths.
    pub(super) fn iter(&self) -> impl Iterator<Item = (&str, &Content)> {
        let all = self.contents.iter();
        all.map(|(path, content)| (path.as_str(), content))
    }

    fn put(&mut self, path: String, bytes: Result<Vec<u8>, SourceError>) {
        // A running site keeps these, and a large library as plain text would outweigh all else.
        let is_kept = [DESCRIPTORS_FOLDER, DEVICES_FOLDER].contains(&top_folder(&path));
        let content = if is_kept {
            bytes.map(|bytes| Text::deflated(&bytes))
        } else {
            bytes.map(Text::plain)
        };
        self.contents.insert(path, content);
    }

    fn read_if_present(&mut self, name: &str) {
        let path = self.dir.join(name);
        if path.exists() {
            self.put(name.to_owned(), read(&path));
        }
    }

    fn read_folder(&mut self, folder: &str, total_bytes: &mut usize) -> Result<(), SourceError> {
        if folder.matches('/').count() >= MAX_FOLDER_DEPTH {
            return Err(SourceError::TooDeep);
        }

        for entry in fs::read_dir(self.dir.join(folder))? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let path = format!("{folder}/{name}");

            if entry.path().is_dir() && !name.starts_with('.') {
                self.read_folder(&path, total_bytes)?;
            } else if is_site_file(&name) {
                let bytes = read(&entry.path());
                *total_bytes += bytes.as_ref().map_or(0, Vec::len);
                if self.contents.len() > MAX_FILES || *total_bytes > MAX_SITE_BYTES {
                    return Err(SourceError::TooLarge);
                }
                self.put(path, bytes);
            }
        }

        Ok(())
    }
}

fn read(path: &Path) -> Result<Vec<u8>, SourceError> {
    // Opening a pipe would wait for ever.
    if !fs::metadata(path)?.is_file() {
        return Err(SourceError::NotRegular);
    }

    // One byte past the limit, so that a larger file is refused and not cut.
    let mut file = File::open(path)?.take(MAX_FILE_BYTES as u64 + 1);
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}
