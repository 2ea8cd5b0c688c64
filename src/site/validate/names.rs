//! Looks up what logic names on a group of twins, and reports what they cannot have.

use std::sync::Arc;

use super::groups::Group;
use super::profile::{Profile, Properties, Property};
use super::roster::Knowledge;
use crate::files::{Faults, Severity, Span};
use crate::rules::Hint;
use crate::values::Type;

/// The part of a twin that a name is in.
#[derive(Clone, Copy)]
pub enum Part<'a> {
    Reported,
    Desired,
    /// The payload of the event of this name.
    Event(&'a str),
}

impl Part<'_> {
    fn of(self, profile: &Profile) -> Option<&Properties> {
        match self {
            Self::Reported => Some(&profile.reported),
            Self::Desired => Some(&profile.desired),
            Self::Event(name) => profile.events.get(name),
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Reported => "reported value",
            Self::Desired => "desired property",
            Self::Event(_) => "event field",
        }
    }
}

impl Group {
    /// `None` also where the twins may have another property of that name than their files tell.
    pub fn property(&self, part: Part, name: &str) -> Option<&Property> {
        let property = part.of(&self.profile)?.get(name)?;
        (self.knowledge != Knowledge::None).then_some(property)
    }

    pub fn type_of(&self, part: Part, name: &str) -> Type {
        let property = self.property(part, name);
        property.map(|each| each.of.clone()).unwrap_or_default()
    }

    /// `name` stands within `span`.
    pub fn check_name(&self, part: Part, name: &str, span: Span, faults: &mut Faults) {
        let known = part.of(&self.profile);
        let has_it = |profile: &Profile| part.of(profile).is_some_and(|all| all.contains_key(name));

        if has_it(&self.profile) {
            return self.warn_of_members(part.noun(), name, &has_it, span, faults);
        }
        let hint = Hint::for_unknown(name, known.into_iter().flat_map(Properties::keys));
        self.report_unknown(part.noun(), name, &hint, span, faults);
    }

    /// Returns whether a file declares it.
    pub fn check_event(&self, name: &str, span: Span, faults: &mut Faults) -> bool {
        let has_it = |profile: &Profile| profile.events.contains_key(name);

        if has_it(&self.profile) {
            self.warn_of_members("event", name, &has_it, span, faults);
            return true;
        }

        let declared = self.profile.events.keys().map(String::as_str);
        let hint = Hint::for_unknown(name, declared.chain(["online", "offline"]));
        self.report_unknown("event", name, &hint, span, faults);
        false
    }

    /// Logic shows its inputs in logs, plans and notices, so it is given no secret.
    pub fn check_not_secret(&self, part: Part, name: &str, span: Span, faults: &mut Faults) {
        if self.property(part, name).is_some_and(|each| each.is_secret) {
            faults.error(
                faults.narrow(span, name),
                format!("\"{name}\" is secret, so site logic cannot read it"),
                "read another value, or remove \"secret\" from the point",
            );
        }
    }

    fn report_unknown(&self, noun: &str, name: &str, hint: &Hint, span: Span, faults: &mut Faults) {
        let severity = match (self.knowledge, hint.is_correction()) {
            (Knowledge::Whole, _) | (Knowledge::Likely, true) => Severity::Error,
            (Knowledge::Likely, false) | (_, true) => Severity::Warning,
            (_, false) => return,
        };
        let message = match &self.profile.device {
            Some(device) => lacks(device, noun, name),
            None => format!("no device file of these twins has the {noun} \"{name}\""),
        };

        let span = faults.narrow(span, name);
        faults.add(severity, span, message, hint.to_string());
    }

    fn warn_of_members(
        &self,
        noun: &str,
        name: &str,
        has_it: &dyn Fn(&Profile) -> bool,
        span: Span,
        faults: &mut Faults,
    ) {
        let mut lacking = self.members.iter().filter(|member| !has_it(member));

        if let Some(device) = lacking.find_map(|member| member.device.as_ref()) {
            let hint = "this takes such a twin too; narrow the glob, or list the twins";
            faults.warn(faults.narrow(span, name), lacks(device, noun, name), hint);
        }
    }
}

fn lacks(device: &Arc<str>, noun: &str, name: &str) -> String {
    format!("{device} has no {noun} \"{name}\"")
}
