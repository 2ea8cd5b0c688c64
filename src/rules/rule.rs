//! One rule, and how it is compiled.

use std::sync::Arc;

use super::configure::{Groups, compile_values};
use super::diagnostic::Diagnostic;
use super::effect::{Effect, EffectKind};
use super::handler::Handler;
use super::history::Recording;
use super::keep::Keep;
use super::keys::{
    CONFIGURE, DESCRIPTOR, DEVICE, HANDLERS, HISTORY, IGNORE, KEEP, MATCH, NAME, PARAMETERS,
    PRIORITY, RAW, REQUIRE, TELEMETRY, TWIN,
};
use super::matching::Match;
use super::naming::Naming;
use super::step::{Mode, Step};
use super::telemetry::Paces;
use crate::calendar::Locality;
use crate::descriptors::{Descriptor, Descriptors};
use crate::devices::{DeviceEntry, DeviceFile, DeviceFiles, Origin};
use crate::files::{Faults, Node, Span, suggest};
use crate::values::{Dialect, Vars};

/// The name of the rule, and of the link, that a computed twin shows. No real link can have it.
pub const COMPUTED: &str = "(computed)";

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
    pub device: Option<Arc<DeviceEntry>>,
    pub descriptor: Option<Arc<Descriptor>>,
    pub naming: Naming,
    /// Its `require`, as steps that only compare.
    pub required: Vec<Step>,
    pub steps: Vec<Step>,
    pub keep: Keep,
    pub paces: Paces,
    pub recording: Recording,
    pub handlers: Vec<Arc<Handler>>,
}

/// What rules can refer to.
pub struct References<'a> {
    pub descriptors: &'a Descriptors,
    pub devices: &'a DeviceFiles,
    /// A device file has faults, so a name that is unknown here may well be its.
    pub devices_incomplete: bool,
    pub groups: &'a Groups,
    pub vars: &'a Vars,
    pub locality: &'a Locality,
}

/// The device file that `node` names. If `devices` are `incomplete`, an unknown name is no fault.
pub fn resolve_device(
    devices: &DeviceFiles,
    incomplete: bool,
    node: &Node,
    faults: &mut Faults,
) -> Option<Arc<DeviceEntry>> {
    let name = node.text()?;
    let found = devices.get(name);

    if found.is_none() && !incomplete {
        faults.error(
            node.span,
            format!("unknown device file \"{name}\""),
            suggest(name, devices.keys()),
        );
    }
    found.cloned()
}

/// The device file that the rule names, with the rule's parameters.
fn device_of(
    rule: &Node,
    references: &References,
    faults: &mut Faults,
) -> Option<Arc<DeviceEntry>> {
    let name = rule.at(DEVICE);
    if rule.has(PARAMETERS) && !rule.has(DEVICE) {
        faults.error(
            rule.key_span(PARAMETERS),
            "these parameters are for no device file",
            "name it with \"device\"",
        );
    }

    let incomplete = references.devices_incomplete;
    let entry = resolve_device(references.devices, incomplete, name, faults)?;
    let span = rule.get(PARAMETERS).unwrap_or(name).span;

    entry.with_parameters(rule.at(PARAMETERS), span, faults)
}

impl Rule {
    /// `None` if it has no name, or if what it matches or refers to is unclear.
    pub fn compile(
        node: &Node,
        references: &References,
        origin: Origin,
        faults: &mut Faults,
    ) -> Option<Self> {
        let device = device_of(node, references, faults);
        let descriptor = references.descriptors.resolve(node.at(DESCRIPTOR), faults);
        if let (Some(device), Some(descriptor)) = (&device, &descriptor)
            && !device.fulfils(descriptor)
        {
            faults.error(
                node.at(DESCRIPTOR).span,
                format!("{} fulfils {}", device.name, device.descriptor_reference()),
                "remove \"descriptor\"; the device file names it",
            );
        }

        let naming = Naming::compile(node.at(TWIN), faults);
        let required = compile_values(node.at(REQUIRE), Mode::ReadOnly, None, faults);
        let steps = references.groups.compile_steps(node.at(CONFIGURE), faults);
        let paces = Paces::compile(node.at(TELEMETRY), faults);
        let recording = Recording::compile(node.at(HISTORY), faults);
        let handlers = node.at(HANDLERS).items().iter();
        let handlers = handlers
            .filter_map(|handler| {
                Handler::compile(handler, Dialect::Rule, references.locality, faults).map(Arc::new)
            })
            .collect();

        let ignores = IGNORE.is_set(node);
        if ignores {
            check_makes_no_twin(node, faults);
        }

        let matcher = Match::compile(node.at(MATCH), references.vars, faults)?;
        let is_clear = node.has(MATCH)
            && !node.at(PRIORITY).is_faulty()
            && device.is_some() == node.has(DEVICE)
            && descriptor.is_some() == node.has(DESCRIPTOR);
        if !is_clear {
            return None;
        }

        let name = node.at(NAME);
        Some(Self {
            name: name.text()?.into(),
            priority: PRIORITY.read(node),
            from_library: origin == Origin::Library,
            place: faults.place(name.span),
            span: name.span,
            matcher,
            ignores,
            offers_raw: RAW.is_set(node),
            device,
            descriptor,
            naming,
            required,
            steps,
            keep: Keep::compile(node.at(KEEP)),
            paces,
            recording,
            handlers,
        })
    }

    /// Stands in for the rule of a computed twin. `node` is that twin's entry.
    pub fn of_computed(node: &Node, faults: &mut Faults) -> Option<Self> {
        Some(Self {
            name: COMPUTED.into(),
            priority: 0,
            from_library: false,
            place: faults.place(node.span),
            span: node.span,
            matcher: Match::compile(Node::absent(), &Vars::new(), faults)?,
            ignores: false,
            offers_raw: false,
            device: None,
            descriptor: None,
            naming: Naming::compile(node.at(TWIN), faults),
            required: Vec::new(),
            steps: Vec::new(),
            keep: Keep::compile(Node::absent()),
            paces: Paces::compile(node.at(TELEMETRY), faults),
            recording: Recording::compile(node.at(HISTORY), faults),
            handlers: Vec::new(),
        })
    }

    /// Those of all its handlers.
    pub fn effects(&self) -> impl Iterator<Item = &Effect> {
        self.handlers.iter().flat_map(|handler| &handler.effects)
    }

    pub fn writes_to_hardware(&self) -> bool {
        self.steps.iter().any(|step| step.mode != Mode::ReadOnly)
            || self.effects().any(|effect| effect.kind != EffectKind::Emit)
    }

    /// Whether it does more with its twin than name it and pace its telemetry.
    pub fn acts_on_twin(&self) -> bool {
        let is_idle = self.required.is_empty()
            && self.steps.is_empty()
            && self.keep.is_empty()
            && self.handlers.is_empty();

        !is_idle
    }

    /// The id that it gives all its hardware, if that has no placeholder.
    pub fn literal_id(&self) -> Option<String> {
        self.naming.id.as_ref()?.literal()
    }

    /// Whether it names no point, property, action or event, so that [`Self::check`] finds nothing.
    pub fn fits_any_device(&self) -> bool {
        !self.acts_on_twin()
            && self.paces.is_empty()
            && !self.recording.names_any()
            && !self.naming.names_points()
    }

    /// All that does not fit a twin of `device`, except for effects on other twins.
    pub fn check(&self, device: &DeviceFile) -> Vec<Diagnostic> {
        let steps = self.required.iter().chain(&self.steps);
        let mut found: Vec<_> = steps.filter_map(|step| step.check(device).err()).collect();

        found.extend(self.naming.check(device));
        found.extend(self.keep.check(&device.descriptor));
        found.extend(self.paces.check(&device.descriptor));
        found.extend(self.recording.check(&device.descriptor));
        for handler in &self.handlers {
            found.extend(handler.check(device));
        }
        found
    }
}

fn check_makes_no_twin(rule: &Node, faults: &mut Faults) {
    let of_a_twin = [
        TWIN.name(),
        REQUIRE.name(),
        CONFIGURE.name(),
        KEEP.name(),
        HANDLERS.name(),
    ];

    for key in of_a_twin {
        if rule.has(key) {
            faults.error(
                rule.key_span(key),
                format!("a rule that ignores its hardware has no \"{key}\""),
                "remove it, or \"ignore\"",
            );
        }
    }
}
