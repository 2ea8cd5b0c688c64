//! What a scenario's names and values stand for. A name that stands for nothing is an error, so that
//! no slip can pass for success.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::problem::Problem;
use crate::automation::scenario::{Item, Name};
use crate::descriptors::{Descriptor, Field, Fields, Message};
use crate::devices::{DeviceFile, Point, STARRED_OUT};
use crate::files::{Node, nearest};
use crate::identity::TwinId;
use crate::site::Site;
use crate::twins::{AnyTwin, Twins};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Usage {
    Reported,
    Desired,
}

#[derive(Clone, Copy)]
pub(super) enum MessageKind {
    Event,
    Action,
}

/// A property, a point, or a field of a message. The default takes any value.
#[derive(Default)]
pub(super) struct Property {
    field: Option<Arc<Field>>,
    schema: Value,
    is_secret: bool,
}

impl Property {
    fn of_field(field: &Arc<Field>) -> Self {
        Self {
            field: Some(field.clone()),
            schema: field.schema.clone(),
            is_secret: field.schema["widget"] == "password",
        }
    }

    pub fn value(&self, node: &Node) -> Value {
        node.json_as(&self.schema)
    }

    pub fn allows(&self, value: &Value) -> bool {
        let field = self.field.as_ref();
        field.is_none_or(|field| field.validate(value).is_ok())
    }

    /// A number may be out of range, as that of a faulty sensor is.
    pub fn reading(&self, item: &Item) -> Result<Value, Problem> {
        let value = self.value(&item.value);
        let is_numeric = matches!(self.schema["type"].as_str(), Some("number" | "integer"));
        let is_possible = value.is_null() || (is_numeric && value.is_number());

        match &self.field {
            Some(field) if !is_possible && !self.allows(&value) => {
                let message = format!("{} cannot be {}", item.name.text, self.shown(&value));
                Err(Problem::new(item.value.span, message, field.hint()))
            }
            _ => Ok(value),
        }
    }

    pub fn is_secret(&self) -> bool {
        self.is_secret
    }

    pub fn shown(&self, value: &Value) -> String {
        if self.is_secret && !value.is_null() {
            STARRED_OUT.to_owned()
        } else {
            value.to_string()
        }
    }
}

pub(super) fn twin<'a>(twins: &'a Twins, name: &Name) -> Result<AnyTwin<'a>, Problem> {
    let directory = twins.directory();
    if let Some(twin) = directory.get(&name.text) {
        return Ok(twin);
    }

    let all = directory.all();
    let known = all.iter().map(|twin| twin.id().as_str());
    let mut problem = Problem::unknown("there is no twin", name, known);

    problem.hint += " (hardware needs an entry under \"sightings\")";
    Err(problem)
}

/// An alarm can also stand on a twin that it names and that has never come.
pub(super) fn check_twin_of_alarm(twins: &Twins, name: &Name) -> Result<(), Problem> {
    let alarms = twins.site().automation.alarms.iter();
    let mut named = alarms.flat_map(|alarm| alarm.twins.ids());

    if !named.any(|id| id.as_str() == name.text) {
        twin(twins, name)?;
    }
    Ok(())
}

pub(super) fn check_alarm(site: &Site, name: &Name) -> Result<(), Problem> {
    let known = site.automation.alarms.iter().map(|alarm| &*alarm.name);

    if known.clone().any(|each| each == name.text) {
        return Ok(());
    }
    Err(Problem::unknown("there is no alarm", name, known))
}

pub(super) fn point(
    device: &DeviceFile,
    twin: &TwinId,
    name: &Name,
    usage: Usage,
) -> Result<Property, Problem> {
    let fits = |point: &Point| match usage {
        Usage::Reported => point.access.reads(),
        Usage::Desired => point.access.writes(),
    };

    let found = device.points.get_full(name.text.as_str());
    let Some((index, _, point)) = found.filter(|(.., point)| fits(point)) else {
        let known = device.points.iter().filter(|(_, point)| fits(point));
        let known = known.map(|(name, _)| name);
        return Err(Problem::unknown(&lack(twin, usage), name, known));
    };

    let mut property = match &point.reported {
        Some(field) => Property::of_field(field),
        None => Property {
            schema: device.literal_schema(index),
            ..Property::default()
        },
    };
    property.is_secret |= point.secret;
    Ok(property)
}

/// An app's twin also has what no descriptor declares, once it has been given a value.
pub(super) fn property(twin: AnyTwin, name: &Name, usage: Usage) -> Result<Property, Problem> {
    if let AnyTwin::Hardware(twin) = twin {
        return point(twin.device(), twin.id(), name, usage);
    }

    let mut declared = declared_fields(twin.descriptors(), usage);
    if let Some((_, field)) = declared.find(|(each, _)| ***each == *name.text) {
        return Ok(Property::of_field(field));
    }

    let known = known_names(twin, usage);
    if known.contains(&name.text) {
        return Ok(Property::default());
    }
    Err(Problem::unknown(&lack(twin.id(), usage), name, known))
}

/// As [`property`], for a step that gives it a value. To an app's twin that may be a new one, unless
/// its name looks like a slip.
pub(super) fn given_property(
    twin: AnyTwin,
    name: &Name,
    usage: Usage,
) -> Result<Property, Problem> {
    property(twin, name, usage).or_else(|problem| {
        let declared = declared_fields(twin.descriptors(), usage);
        let is_slip = nearest(&name.text, declared.map(|(each, _)| &**each)).is_some();

        match twin {
            AnyTwin::App(_) if !is_slip => Ok(Property::default()),
            _ => Err(problem),
        }
    })
}

fn declared_fields(
    descriptors: &[Arc<Descriptor>],
    usage: Usage,
) -> impl Iterator<Item = (&Arc<str>, &Arc<Field>)> {
    descriptors.iter().flat_map(move |descriptor| {
        let reported = descriptor.reported.iter();
        reported
            .filter(move |_| usage == Usage::Reported)
            .chain(&descriptor.desired)
    })
}

fn known_names(twin: AnyTwin, usage: Usage) -> Vec<String> {
    let declared = declared_fields(twin.descriptors(), usage);
    let mut names: Vec<String> = declared.map(|(name, _)| name.to_string()).collect();

    if let AnyTwin::App(app) = twin {
        let values = match usage {
            Usage::Reported => app.reported.values.clone(),
            Usage::Desired => app.desired(),
        };
        let is_descriptor = |key: &String| app.descriptors.iter().any(|each| each.name == *key);
        names.extend(values.keys().filter(|key| !is_descriptor(key)).cloned());
    }

    names
}

fn lack(twin: &TwinId, usage: Usage) -> String {
    match usage {
        Usage::Reported => format!("{twin} reports no"),
        Usage::Desired => format!("{twin} has no setting"),
    }
}

/// The declaration of an event or an action.
pub(super) fn declared<'a>(
    twin: AnyTwin<'a>,
    kind: MessageKind,
    name: &str,
) -> Option<&'a Message> {
    messages(twin, kind).find_map(|(each, message)| (each == name).then_some(message))
}

fn messages<'a>(
    twin: AnyTwin<'a>,
    kind: MessageKind,
) -> impl Iterator<Item = (&'a String, &'a Message)> {
    twin.descriptors().iter().flat_map(move |each| match kind {
        MessageKind::Event => &each.events,
        MessageKind::Action => &each.actions,
    })
}

/// The fields that `item` gives an event or an action. Apps also know ones that are not declared.
pub(super) fn fields(
    twin: AnyTwin,
    kind: MessageKind,
    item: &Item,
) -> Result<Map<String, Value>, Problem> {
    let name = &item.name;
    let declared = declared(twin, kind, &name.text);

    let known = || messages(twin, kind).map(|(name, _)| name.as_str());
    let may_be_undeclared =
        matches!(twin, AnyTwin::App(_)) && nearest(&name.text, known()).is_none();
    if declared.is_none() && !may_be_undeclared {
        let lack = match kind {
            MessageKind::Event => format!("{} has no event", twin.id()),
            MessageKind::Action => format!("{} has no action", twin.id()),
        };
        return Err(Problem::unknown(&lack, name, known()));
    }

    let mut values = Map::new();
    for (key, span, node) in item.value.entries() {
        if let Some(Message { fields, .. }) = declared
            && !fields.contains_key(key)
        {
            let lack = format!("{} has no field", name.text);
            let text = key.to_owned();
            return Err(Problem::unknown(&lack, &Name { text, span }, fields.keys()));
        }

        let field = field_of(declared.map(|message| &message.fields), key);
        values.insert(key.to_owned(), field.value(node));
    }

    Ok(values)
}

pub(super) fn field_of(fields: Option<&Fields>, name: &str) -> Property {
    let field = fields.and_then(|fields| fields.get(name));
    field.map(Property::of_field).unwrap_or_default()
}
