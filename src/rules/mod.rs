//! Rules: which twin an identity becomes, how it is configured, and what reacts to its data.
//!
//! May import `files`, `identity`, `values`, `descriptors` and `devices`.

mod configure;
mod handler;
mod index;
mod matching;
mod shadow;
mod suggestion;
mod telemetry;

use std::sync::Arc;

pub use configure::{Groups, Misfit, Mode, Step, compile_groups};
pub use handler::{Effect, EffectKind, Handler};
pub use matching::{Match, given_identity};
pub use shadow::warn_of_losers;
pub use suggestion::suggested_rule;
pub use telemetry::{Pace, Paces};

use crate::descriptors::{Descriptor, Descriptors};
use crate::devices::{DeviceFile, DeviceFiles};
use crate::files::shape::{TEXTS, key, required};
use crate::files::{Faults, Node, Shape, Span, suggest};
use crate::identity::{Field, Identity, TwinId};
use crate::values::Template;

static RULE: Shape = Shape::Keys(&[&[
    required(
        "name",
        &Shape::Text,
        "A name that no other rule of the site has.",
    ),
    key(
        "description",
        &Shape::Text,
        "A note for whoever edits the file.",
    ),
    key(
        "priority",
        &Shape::Integer(i32::MIN as i64, i32::MAX as i64),
        "The matching rule of highest priority wins. The default is 0.",
    ),
    required(
        "match",
        &matching::MATCH,
        "The identities that the rule takes; {} takes all.",
    ),
    key(
        "device",
        &Shape::Text,
        "The device file. The default is the one that recognised the hardware.",
    ),
    key(
        "descriptor",
        &TEXTS,
        "The descriptor of a twin without hardware, as name@version; or a list of them.",
    ),
    key(
        "twin",
        &Shape::Keys(&[&[
            key(
                "id",
                &Shape::Text,
                "The twin's id, with placeholders such as {serial}.",
            ),
            key(
                "name",
                &Shape::Text,
                "The twin's name, with placeholders such as {address}.",
            ),
        ]]),
        "The twin that the hardware becomes.",
    ),
    key(
        "ignore",
        &Shape::Boolean,
        "Make no twin. This keeps the library's rules from making one.",
    ),
    key(
        "raw",
        &Shape::Boolean,
        "Let callers open the raw channel of a serial twin, and so write anything to it.",
    ),
    key(
        "configure",
        &configure::STEPS,
        "Settings, applied in order.",
    ),
    key(
        "telemetry",
        &telemetry::TELEMETRY,
        "How much of each property goes to the uplink; * stands for all.",
    ),
    key(
        "handlers",
        &Shape::List(&handler::HANDLER),
        "What reacts to the twin's values and events.",
    ),
]]);

static TEST: Shape = Shape::Keys(&[&[
    key("name", &Shape::Text, "What the test shows."),
    required("given", &matching::GIVEN, "An identity."),
    required(
        "expect",
        &Shape::Keys(&[&[
            key(
                "rule",
                &Shape::Any,
                "The rule that must win, or null for none.",
            ),
            key("twin", &Shape::Text, "The id that the twin must get."),
        ]]),
        "What must come of it.",
    ),
]]);

pub static RULE_FILE: Shape = Shape::Keys(&[&[
    key(
        "rules",
        &Shape::List(&RULE),
        "The rules. Among equal priorities the earlier wins.",
    ),
    key(
        "groups",
        &Shape::Named(&configure::STEPS),
        "Named lists of settings, which any rule of the site can include.",
    ),
    key(
        "tests",
        &Shape::List(&TEST),
        "Identities and the rules that must take them; check runs these.",
    ),
]]);

#[derive(Debug)]
pub struct Rule {
    pub name: Arc<str>,
    pub priority: i32,
    pub from_library: bool,
    /// `file:line`.
    pub place: String,
    pub span: Span,
    pub matcher: Match,
    pub ignores: bool,
    pub offers_raw: bool,
    pub device: Option<Arc<DeviceFile>>,
    pub descriptor: Option<Arc<Descriptor>>,
    pub id: Option<Template>,
    twin_name: Option<Template>,
    pub steps: Vec<Step>,
    pub paces: Paces,
    pub handlers: Vec<Arc<Handler>>,
}

/// What rules can refer to.
pub struct References<'a> {
    pub descriptors: &'a Descriptors,
    pub devices: &'a DeviceFiles,
    /// A device file has faults, so a name that is unknown here may well be its.
    pub devices_incomplete: bool,
    pub groups: &'a Groups,
}

impl References<'_> {
    pub fn device(&self, node: &Node, faults: &mut Faults) -> Option<Arc<DeviceFile>> {
        let name = node.text()?;
        let found = self.devices.get(name).map(|entry| entry.file());
        if found.is_none() && !self.devices_incomplete {
            faults.error(
                node.span,
                format!("unknown device file \"{name}\""),
                suggest(name, self.devices.keys()),
            );
        }
        found
    }
}

impl Rule {
    /// `None` if it has no name, or if what it matches or refers to is unclear.
    pub fn compile(
        node: &Node,
        references: &References,
        from_library: bool,
        faults: &mut Faults,
    ) -> Option<Self> {
        let device = references.device(node.at("device"), faults);
        let descriptor = references
            .descriptors
            .resolve(node.at("descriptor"), faults);
        if let (Some(device), Some(descriptor)) = (&device, &descriptor)
            && !Descriptor::fulfils(&device.descriptor, descriptor)
        {
            let message = format!("{} fulfils {}", device.name, device.descriptor.reference());
            faults.error(
                node.at("descriptor").span,
                message,
                "remove \"descriptor\"; the device file names it",
            );
        }
        let id = Template::compile(node.at("twin").at("id"), &Field::NAMES, faults);
        if id
            .as_ref()
            .is_some_and(|id| TwinId::new(&id.with_marks("x")).is_none())
        {
            faults.error(
                node.at("twin").at("id").span,
                "this cannot be a twin's id",
                TwinId::RULE,
            );
        }
        let twin_name = Template::compile(node.at("twin").at("name"), &Field::NAMES, faults);
        let steps = configure::compile(node.at("configure"), references.groups, faults);
        let handlers = node
            .at("handlers")
            .items()
            .iter()
            .filter_map(|each| Handler::compile(each, faults).map(Arc::new))
            .collect();
        let paces = Paces::compile(node.at("telemetry"), faults);
        let ignores = node.at("ignore").boolean().unwrap_or(false);
        for key in ["twin", "configure", "handlers"]
            .into_iter()
            .filter(|key| ignores && node.has(key))
        {
            faults.error(
                node.key_span(key),
                format!("a rule that ignores its hardware has no \"{key}\""),
                "remove it, or \"ignore\"",
            );
        }
        let matcher = Match::compile(node.at("match"), faults)?;
        let span = node.at("name").span;
        let resolved = !node.at("priority").is_faulty()
            && node.has("match")
            && device.is_some() == node.has("device")
            && descriptor.is_some() == node.has("descriptor");
        let name = node.at("name").text().filter(|_| resolved)?.into();
        let priority = node.at("priority").integer().unwrap_or(0);
        Some(Self {
            name,
            priority,
            from_library,
            place: faults.place(span),
            span,
            matcher,
            ignores,
            paces,
            offers_raw: node.at("raw").boolean().unwrap_or(false),
            device,
            descriptor,
            id,
            twin_name,
            steps,
            handlers,
        })
    }

    pub fn twin_id(&self, gateway: &str, identity: &Identity) -> Result<TwinId, String> {
        match &self.id {
            Some(template) => fill(template, identity).map(|text| TwinId::from_any(&text)),
            None => Ok(TwinId::default_for(gateway, identity)),
        }
    }

    pub fn twin_name(&self, identity: &Identity) -> Option<String> {
        fill(self.twin_name.as_ref()?, identity).ok()
    }
}

fn fill(template: &Template, identity: &Identity) -> Result<String, String> {
    template.fill(|name| {
        identity
            .named(name)
            .map(str::to_owned)
            .ok_or_else(|| format!("the device tells no {name}"))
    })
}

/// The rules of a site, in the order in which they win.
#[derive(Debug, Default)]
pub struct Rules {
    ordered: Vec<Arc<Rule>>,
    index: index::Index,
}

/// What became of one rule for one identity.
#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Won,
    /// It matches too; the text says why it comes after the winner.
    Outranked(String),
    Mismatched(Vec<String>),
}

impl Rules {
    /// `rules` come by file name and position, which the stable sort keeps among equals.
    pub fn new(mut rules: Vec<Rule>) -> Self {
        rules.sort_by_key(|rule| (rule.from_library, std::cmp::Reverse(rule.priority)));
        let mut index = index::Index::default();
        rules
            .iter()
            .enumerate()
            .for_each(|(position, rule)| index.insert(position, &rule.matcher));
        Self {
            ordered: rules.into_iter().map(Arc::new).collect(),
            index,
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Arc<Rule>> {
        self.ordered.iter()
    }

    pub fn winner(&self, identity: &Identity) -> Option<&Arc<Rule>> {
        let values = Field::ALL
            .into_iter()
            .filter_map(|field| Some((field, identity.get(field)?)));
        self.index
            .for_values(values)
            .into_iter()
            .map(|position| &self.ordered[position])
            .find(|rule| rule.matcher.matches(identity))
    }

    pub fn explain(&self, identity: &Identity) -> Vec<(&Arc<Rule>, Verdict)> {
        let winner = self.winner(identity);
        let verdict = |rule: &Arc<Rule>| match (
            winner,
            rule.matcher.mismatches(identity).collect::<Vec<_>>(),
        ) {
            (Some(winner), _) if Arc::ptr_eq(winner, rule) => Verdict::Won,
            (Some(winner), mismatches) if mismatches.is_empty() => {
                Verdict::Outranked(outranked(rule, winner))
            }
            (_, mismatches) => Verdict::Mismatched(mismatches),
        };
        self.ordered
            .iter()
            .map(|rule| (rule, verdict(rule)))
            .collect()
    }
}

fn outranked(loser: &Rule, winner: &Rule) -> String {
    if loser.from_library != winner.from_library {
        format!(
            "the site's rule \"{}\" comes before any library rule",
            winner.name
        )
    } else if loser.priority != winner.priority {
        format!(
            "its priority {} is below the {} of \"{}\"",
            loser.priority, winner.priority, winner.name
        )
    } else {
        format!(
            "\"{}\" has the same priority and comes first, at {}",
            winner.name, winner.place
        )
    }
}
