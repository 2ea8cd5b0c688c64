//! Device files that extend another. The two are merged as they are written, before parameters are
//! filled in and blocks are repeated.

use std::cell::OnceCell;
use std::collections::HashMap;

use serde_json::{Value, json};

use super::format::DeviceFormat;
use super::keys::{
    COMPUTED, DESCRIPTION, DESCRIPTOR, DEVICE, EXTENDS, PARAMETERS, SAMPLES, SOURCES, TITLE,
    TRIED_ON_HARDWARE, WITHOUT,
};
use super::origin::Origin;
use super::repeat::{GROUPS, REPEAT};
use super::section::IDENTIFY;
use crate::descriptors::Text;
use crate::files::{Faults, Kind, Node, Shape, Span, read_yaml, suggest};

const MAX_GENERATIONS: usize = 8;

/// These speak of one file and its hardware, and are not inherited.
const OWN_KEYS: [&str; 7] = [
    DEVICE.name(),
    EXTENDS.name(),
    TITLE.name(),
    DESCRIPTION.name(),
    SOURCES.name(),
    TRIED_ON_HARDWARE.name(),
    SAMPLES.name(),
];

/// The files that can be extended.
pub struct Bases<'a> {
    own: Vec<&'a Text>,
    /// By their paths, which follow from their names.
    library: &'a [(&'static str, &'static str)],
    /// Made when the first file needs it, since it takes a reading of all.
    own_by_name: OnceCell<HashMap<String, Base>>,
}

#[derive(Clone, Debug)]
struct Base {
    text: Text,
    /// Its position among the documents of that text.
    document: usize,
    origin: Origin,
}

/// The files that one extends, the nearest first.
#[derive(Clone, Debug, Default)]
pub struct Lineage(Vec<Base>);

impl<'a> Bases<'a> {
    pub fn new(own: Vec<&'a Text>, library: &'a [(&'static str, &'static str)]) -> Self {
        Self {
            own,
            library,
            own_by_name: OnceCell::new(),
        }
    }

    /// `written` with all that it inherits, and where that is from. `None` after a fault.
    pub fn extend(
        &self,
        written: &Node,
        mut origin: Origin,
        format: &DeviceFormat,
        faults: &mut Faults,
    ) -> Option<(Node, Lineage)> {
        let span = written.at(EXTENDS).span;
        let mut lineage = Vec::new();
        let mut documents = vec![written.clone()];

        while let Some(heir) = documents.last()
            && let Some(name) = EXTENDS.read(heir)
        {
            if lineage.len() == MAX_GENERATIONS {
                let message = format!(
                    "files extend each other in a circle, or more than {MAX_GENERATIONS} deep"
                );
                faults.error(span, message, "let one of them stand alone");
                return None;
            }

            // The site's files must not change the library's, but may mend one under its name.
            let is_own_name = DEVICE.read(heir).as_ref() == Some(&name);
            let Some(base) = self.find(&name, origin == Origin::Site && !is_own_name) else {
                let message = format!("there is no device file \"{name}\" to extend");
                faults.error(span, message, suggest(&name, self.names()));
                return None;
            };

            documents.push(base.read()?);
            origin = base.origin;
            lineage.push(base);
        }

        Some((merge_all(documents, span, format)?, Lineage(lineage)))
    }

    fn find(&self, name: &str, looks_in_site: bool) -> Option<Base> {
        if looks_in_site && let Some(own) = self.own_by_name().get(name) {
            return Some(own.clone());
        }

        let (_, text) = self
            .library
            .iter()
            .find(|(path, _)| name_at(path) == Some(name))?;
        Some(Base {
            text: Text::built_in(text),
            document: 0,
            origin: Origin::Library,
        })
    }

    fn own_by_name(&self) -> &HashMap<String, Base> {
        self.own_by_name.get_or_init(|| {
            let mut by_name = HashMap::new();

            for text in &self.own {
                for (document, node) in documents_of(text).iter().enumerate() {
                    let base = Base {
                        text: Text::clone(text),
                        document,
                        origin: Origin::Site,
                    };
                    by_name.extend(DEVICE.read(node).map(|name| (name, base)));
                }
            }
            by_name
        })
    }

    fn names(&self) -> Vec<&str> {
        let own = self.own_by_name().keys().map(String::as_str);
        let built_in = self.library.iter().filter_map(|(path, _)| name_at(path));

        let mut names: Vec<&str> = own.chain(built_in).collect();
        names.sort_unstable();
        names
    }
}

impl Base {
    fn read(&self) -> Option<Node> {
        documents_of(&self.text).into_iter().nth(self.document)
    }
}

impl Lineage {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `written` is the file that this is the lineage of.
    pub(super) fn extend(&self, written: Node, format: &DeviceFormat) -> Option<Node> {
        let span = written.at(EXTENDS).span;
        let documents = [Some(written)]
            .into_iter()
            .chain(self.0.iter().map(Base::read));

        merge_all(documents.collect::<Option<_>>()?, span, format)
    }
}

/// The name of the library's device file at `path`.
fn name_at(path: &str) -> Option<&str> {
    path.strip_prefix("devices/")?.strip_suffix(".yaml")
}

/// A base's own faults are reported where it is checked by itself.
fn documents_of(text: &Text) -> Vec<Node> {
    read_yaml("", &text.bytes(), &Shape::Any, &mut Faults::default()).unwrap_or_default()
}

/// Each of `documents` extends the next. What is inherited gets `span` as its place.
fn merge_all(mut documents: Vec<Node>, span: Span, format: &DeviceFormat) -> Option<Node> {
    let mut merged = documents.pop()?;

    while let Some(heir) = documents.pop() {
        for key in OWN_KEYS {
            merged.remove(key);
        }
        move_to(span, &mut merged);

        keep_what_is_given_again(&mut merged, &heir, format);
        merged = merge(merged, heir, Level::File, format);
    }
    Some(merged)
}

fn move_to(span: Span, node: &mut Node) {
    node.span = span;

    match &mut node.kind {
        Kind::List(items) => items.iter_mut().for_each(|item| move_to(span, item)),
        Kind::Map(entries) => {
            for (key, value) in entries {
                key.span = span;
                move_to(span, value);
            }
        }
        _ => {}
    }
}

/// An heir may give a point that its base is without.
fn keep_what_is_given_again(base: &mut Node, heir: &Node, format: &DeviceFormat) {
    let sections = format.sections.iter().map(|section| heir.at(&section.key));
    let groups = sections.flat_map(|section| GROUPS.map(|group| section.at(group)));
    let groups: Vec<&Node> = groups.chain([heir.at(COMPUTED)]).collect();
    let is_given = |name: &str| groups.iter().any(|group| group.has(name));

    if let Some(without) = base.get_mut(WITHOUT) {
        let mut names = without.items().to_vec();
        names.retain(|name| !name.text().is_some_and(is_given));
        without.kind = Kind::List(names);
    }
}

#[derive(Clone, Copy)]
enum Level {
    File,
    Section,
    /// A map whose entries replace those of the same name as a whole.
    Named,
}

fn merge(base: Node, mut heir: Node, level: Level, format: &DeviceFormat) -> Node {
    if heir.is_null() {
        return base;
    }
    let (Kind::Map(mut entries), Kind::Map(own)) = (base.kind, &mut heir.kind) else {
        return heir;
    };

    for (key, value) in own.drain(..) {
        match entries
            .iter_mut()
            .find(|(each, _)| each.text() == key.text())
        {
            Some(entry) => {
                let inherited = std::mem::replace(&mut entry.1, Node::absent().clone());
                let name = key.text().unwrap_or_default();

                entry.1 = merge_entry(name, inherited, value, level, format);
                entry.0 = key;
            }
            None => entries.push((key, value)),
        }
    }

    heir.kind = Kind::Map(entries);
    heir
}

fn merge_entry(name: &str, base: Node, heir: Node, level: Level, format: &DeviceFormat) -> Node {
    let is_section = format
        .sections
        .iter()
        .any(|section| section.key.name() == name);

    match level {
        Level::File if is_section => merge(base, heir, Level::Section, format),
        Level::File if [PARAMETERS.name(), COMPUTED.name()].contains(&name) => {
            merge(base, heir, Level::Named, format)
        }
        Level::File if [REPEAT.name(), WITHOUT.name()].contains(&name) => Node {
            kind: Kind::List([base.items(), heir.items()].concat()),
            span: heir.span,
        },
        Level::Section if name == IDENTIFY || GROUPS.contains(&name) => {
            merge(base, heir, Level::Named, format)
        }
        _ => heir,
    }
}

/// Lets a device file's JSON Schema take one that leaves to its base what others must give.
pub fn allow_extension(schema: &mut Value, format: &DeviceFormat) {
    let mut complete = json!({"required": [DESCRIPTOR.name()]});
    schema["required"] = json!([DEVICE.name()]);

    for name in format.sections.iter().map(|section| section.key.name()) {
        let required = std::mem::replace(&mut schema["properties"][name]["required"], json!([]));
        complete["properties"][name] = json!({"required": required});
    }

    schema["anyOf"] = json!([complete, {"required": [EXTENDS.name()]}]);
}
