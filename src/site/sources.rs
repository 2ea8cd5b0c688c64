//! Reads a site's folder. The only part of `site` that touches the disk.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::{LOCK_FILE, SETTINGS_FILE};
use crate::files::MAX_FILE_BYTES;

pub const FOLDERS: [&str; 3] = ["descriptors", "devices", "rules"];

/// Variables for `twinbridge.toml`, which the environment's go before.
pub const SECRETS_FILE: &str = "secrets.env";

const MAX_FILES: usize = 20_000;
const MAX_SITE_BYTES: usize = 64 << 20;
/// Also ends a loop of symbolic links.
const MAX_FOLDER_DEPTH: usize = 8;

/// A site's files by their paths within it, each with its bytes or why it cannot be read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sources {
    pub dir: PathBuf,
    #[deprecated = "use Sources::{in_memory, has_settings, insert, rename, retain, texts, emptied_since}"]
    pub files: BTreeMap<String, Result<Vec<u8>, String>>,
}

/// Tells whether files have changed, without keeping them. An empty file has no digest.
pub type Digests = BTreeMap<String, Option<u64>>;

/// Whether a file of this name in one of the [`FOLDERS`] is read. Editors' swap, lock and backup
/// files are not.
pub fn is_site_file(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    !name.starts_with(['.', '#', '~']) && (name.ends_with(".yaml") || name.ends_with(".yml"))
}

impl Sources {
    pub fn settings_only(dir: &Path) -> Self {
        let names = [SETTINGS_FILE, SECRETS_FILE]
            .into_iter()
            .filter(|name| *name == SETTINGS_FILE || dir.join(name).exists());
        let files = names.map(|name| {
            (
                name.to_owned(),
                read(&dir.join(name)).map_err(|error| error.to_string()),
            )
        });
        Self {
            dir: dir.to_owned(),
            files: files.collect(),
        }
    }

    pub fn read(dir: &Path) -> Self {
        let mut sources = Self::settings_only(dir);
        if dir.join(LOCK_FILE).exists() {
            sources.files.insert(
                LOCK_FILE.to_owned(),
                read(&dir.join(LOCK_FILE)).map_err(|error| error.to_string()),
            );
        }
        let mut bytes = 0;
        for folder in FOLDERS
            .into_iter()
            .filter(|folder| dir.join(folder).exists())
        {
            if let Err(error) = sources.read_folder(folder, &mut bytes) {
                sources
                    .files
                    .insert(format!("{folder}/"), Err(error.to_string()));
            }
        }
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

    /// Whether `twinbridge.toml` could be read.
    pub fn has_settings(&self) -> bool {
        matches!(self.files.get(SETTINGS_FILE), Some(Ok(_)))
    }

    /// Adds a file, or replaces it.
    pub fn insert(&mut self, path: impl Into<String>, bytes: impl Into<Vec<u8>>) {
        self.files.insert(path.into(), Ok(bytes.into()));
    }

    /// Does nothing if there is no file at `from`.
    pub fn rename(&mut self, from: &str, to: impl Into<String>) {
        if let Some(content) = self.files.remove(from) {
            self.files.insert(to.into(), content);
        }
    }

    /// Keeps the files whose paths `is_wanted` accepts.
    pub fn retain(&mut self, is_wanted: impl Fn(&str) -> bool) {
        self.files.retain(|path, _| is_wanted(path));
    }

    /// The path and the bytes of each file that could be read.
    pub fn texts(&self) -> impl Iterator<Item = (&str, std::borrow::Cow<'_, [u8]>)> {
        self.files
            .iter()
            .filter_map(|(path, content)| Some((path.as_str(), content.as_deref().ok()?.into())))
    }

    /// A file that had content at `earlier` and has none now, as while an editor saves it.
    /// `secrets.env` does not count.
    pub fn emptied_since(&self, earlier: &Digests) -> Option<&str> {
        let (path, _) = self.files.iter().find(|(path, content)| {
            *path != SECRETS_FILE
                && content.as_ref().is_ok_and(Vec::is_empty)
                && earlier.get(*path).is_some_and(Option::is_some)
        })?;
        Some(path)
    }

    pub fn digests(&self) -> Digests {
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        let digest = |content: &Result<Vec<u8>, String>| {
            (!content.as_ref().is_ok_and(Vec::is_empty)).then(|| hasher.hash_one(content))
        };
        self.files
            .iter()
            .map(|(name, content)| (name.clone(), digest(content)))
            .collect()
    }

    fn read_folder(&mut self, folder: &str, bytes: &mut usize) -> io::Result<()> {
        if folder.matches('/').count() >= MAX_FOLDER_DEPTH {
            return Err(io::Error::other(format!(
                "folders nest deeper than {MAX_FOLDER_DEPTH} levels"
            )));
        }
        for entry in fs::read_dir(self.dir.join(folder))? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let path = format!("{folder}/{name}");
            if entry.path().is_dir() && !name.starts_with('.') {
                self.read_folder(&path, bytes)?;
            } else if is_site_file(&name) {
                let content = read(&entry.path()).map_err(|error| error.to_string());
                *bytes += content.as_ref().map_or(0, Vec::len);
                if self.files.len() > MAX_FILES || *bytes > MAX_SITE_BYTES {
                    return Err(io::Error::other(format!(
                        "the site has more than {MAX_FILES} files or {} MiB",
                        MAX_SITE_BYTES >> 20
                    )));
                }
                self.files.insert(path, content);
            }
        }
        Ok(())
    }
}

/// Reads one byte past the limit, so that a larger file is refused and not cut.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe would wait for ever.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    File::open(path)?
        .take(MAX_FILE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}
