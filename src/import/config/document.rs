//! The YAML of other programs, with the tags and the numbers of Home Assistant's dialect.

use std::io;
use std::path::{Path, PathBuf};

use super::error::{ConfigError, Omission};
use crate::files::{Faults, Kind, Node, Severity, Shape, decode_text, parse_integer, read_yaml};
use crate::import::text::{Quoted, clean, yes_or_no};

const MAX_FILES: usize = 200;
/// Of includes within includes.
const MAX_NESTING: usize = 8;

/// What a template's parameter without a value leaves in the text, before its name.
pub const UNSET: &str = "(unset)";

/// The files that a configuration may include.
pub trait Folder {
    fn read(&self, file: &Path) -> io::Result<Vec<u8>>;

    /// The YAML files below `dir`, sorted.
    fn list(&self, dir: &Path) -> io::Result<Vec<PathBuf>>;
}

/// Every text that was read, so that any node can tell its place.
#[derive(Default)]
pub struct Documents {
    faults: Faults,
    files: usize,
}

impl Documents {
    pub fn open(&mut self, file: &Path, folder: &dyn Folder) -> Result<Node, ConfigError> {
        self.files += 1;
        if self.files > MAX_FILES {
            return Err(ConfigError::TooManyFiles { limit: MAX_FILES });
        }

        let bytes = folder.read(file).map_err(|error| unreadable(file, error))?;
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        self.parse(&name, &decode_text(&bytes).text)
    }

    /// A tag stays in its value, so `!secret host` is the text `(secret) host`.
    pub fn parse(&mut self, name: &str, text: &str) -> Result<Node, ConfigError> {
        let tag = pattern!(r"(^|[\s\[{,])!(secret|env_var|input|include[a-z_]*)\b");
        let text = tag.replace_all(text, "$1($2)");

        // A site's files may not have typographic quotes, but those programs take them as text.
        let curly = pattern!(r#"(?m)^([ -]*\w+: +)[“”„‘’]([^\r\n"\\]*?)[“”‘’"]?[ \r]*$"#);
        let text = curly.replace_all(&text, "$1\"$2\"");

        let documents = read_yaml(name, text.as_bytes(), &Shape::Any, &mut self.faults);

        let mut faults = self.faults.list().into_iter();
        if let Some(fault) = faults.find(|fault| fault.severity == Severity::Error) {
            return Err(ConfigError::Syntax {
                place: format!("{}:{}", fault.file, fault.line),
                message: fault.message,
            });
        }

        let first = documents.into_iter().flatten().next();
        Ok(first.unwrap_or_else(|| Node::absent().clone()))
    }

    /// Replaces each `!include` within `node`, which was read from a file in `dir`.
    pub fn include(
        &mut self,
        node: &mut Node,
        dir: &Path,
        folder: &dyn Folder,
        nesting: usize,
    ) -> Result<(), ConfigError> {
        let children: Vec<&mut Node> = match &mut node.kind {
            Kind::List(items) => items.iter_mut().collect(),
            Kind::Map(entries) => entries.iter_mut().map(|(_, value)| value).collect(),
            _ => return self.replace_tag(node, dir, folder, nesting),
        };

        children
            .into_iter()
            .try_for_each(|child| self.include(child, dir, folder, nesting))
    }

    fn replace_tag(
        &mut self,
        node: &mut Node,
        dir: &Path,
        folder: &dyn Folder,
        nesting: usize,
    ) -> Result<(), ConfigError> {
        let tag = pattern!(r#"^\(include(_dir_list|_dir_merge_list)?\) +["']?(.+?)["']?$"#);
        let Some(parts) = node.text().and_then(|text| tag.captures(text)) else {
            return Ok(());
        };
        if nesting == MAX_NESTING {
            return Err(ConfigError::TooManyFiles { limit: MAX_FILES });
        }

        let path = dir.join(&parts[2]);
        let files = match parts.get(1) {
            Some(_) => folder
                .list(&path)
                .map_err(|error| unreadable(&path, error))?,
            None => vec![path],
        };
        let is_one_file = parts.get(1).is_none();

        let mut items = Vec::new();
        for file in files {
            let mut root = self.open(&file, folder)?;
            self.include(&mut root, file.parent().unwrap_or(dir), folder, nesting + 1)?;

            if is_one_file {
                *node = root;
                return Ok(());
            }
            items.extend_from_slice(root.items());
        }

        node.kind = Kind::List(items);
        Ok(())
    }

    /// Such as "modbus.yaml:12".
    pub fn place(&self, node: &Node) -> String {
        self.faults.place(node.span)
    }
}

fn unreadable(file: &Path, error: io::Error) -> ConfigError {
    let file = file.to_owned();
    ConfigError::Unreadable { file, error }
}

/// Getters whose failure says why an entry is left out. An empty value counts as absent.
pub trait Keys {
    fn given(&self, key: &str) -> Option<&Node>;

    /// On one line.
    fn word(&self, key: &str) -> Option<String> {
        self.given(key)?.text().map(clean)
    }

    fn whole<T: TryFrom<i128>>(&self, key: &str) -> Result<Option<T>, Omission> {
        self.given(key).map(|node| whole(node, key)).transpose()
    }

    fn required<T: TryFrom<i128>>(&self, key: &'static str) -> Result<T, Omission> {
        self.whole(key)?.ok_or(Omission::Lacks { key })
    }

    fn float(&self, key: &str) -> Result<Option<f64>, Omission> {
        let parse = |node: &Node| {
            let exact = integer(node).map(|integer| integer as f64);
            let number = exact.or_else(|| node.text()?.trim().parse().ok());

            let finite = number.filter(|number: &f64| number.is_finite());
            finite.ok_or_else(|| not_understood(node, key))
        };

        self.given(key).map(parse).transpose()
    }

    fn is_on(&self, key: &str) -> bool {
        let is_yes = |word: String| word == "on" || yes_or_no(&word) == Some(true);
        self.word(key).is_some_and(is_yes)
    }
}

impl Keys for Node {
    fn given(&self, key: &str) -> Option<&Node> {
        self.get(key).filter(|node| !node.is_null())
    }
}

pub fn whole<T: TryFrom<i128>>(node: &Node, key: &str) -> Result<T, Omission> {
    let number = integer(node).and_then(|number| number.try_into().ok());
    number.ok_or_else(|| not_understood(node, key))
}

/// Both programs read YAML 1.1, in which 010 is 8.
fn integer(node: &Node) -> Option<i128> {
    let text = node.text()?.trim().replace('_', "");
    let is_plain = matches!(node.kind, Kind::Scalar { plain: true, .. });

    if is_plain && pattern!("^0[0-7]+$").is_match(&text) {
        i128::from_str_radix(&text, 8).ok()
    } else {
        parse_integer(&text)
    }
}

pub fn not_understood(node: &Node, key: &str) -> Omission {
    let text = clean(node.text().unwrap_or("…"));

    match text
        .split_once(UNSET)
        .and_then(|(_, rest)| rest.split_whitespace().next())
    {
        Some(name) => Omission::NeedsParameter {
            name: name.to_owned(),
        },
        None => Omission::NotUnderstood {
            key: key.to_owned(),
            text: Quoted::new(&text),
        },
    }
}
