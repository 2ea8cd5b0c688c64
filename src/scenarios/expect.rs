//! Compares what a scenario expects with what is so.

use serde_json::Value;

use super::history::{History, MAX_RECORDS, Record};
use super::names::{self, MessageKind, Property, Usage};
use super::problem::Problem;
use crate::automation::scenario::keys::NOTICE_TWIN;
use crate::automation::scenario::{Expectation, Group, Item, Name, Subject};
use crate::files::Kind;
use crate::twins::{AnyTwin, Quality, Twins};
use crate::values::same;

const UNKNOWN: &str = "unknown";
/// Relative. It lets 0.1 + 0.2 be 0.3.
const TOLERANCE: f64 = 1e-9;
/// How many records a message lists.
const MAX_LISTED: usize = 8;

pub(super) fn check(
    expectation: &Expectation,
    twins: &Twins,
    history: &History,
) -> Result<(), Problem> {
    let records = match expectation.subject {
        Subject::Desired => return check_values(expectation, twins, check_desired),
        Subject::Reported => return check_values(expectation, twins, check_reported),
        Subject::Alarms => return check_records(expectation, &standing_alarms(twins), twins),
        Subject::Writes => &history.writes,
        Subject::Calls => &history.calls,
        Subject::Events => &history.events,
        Subject::Notices => &history.notices,
    };

    let Some(records) = records.all() else {
        let name = expectation.subject.name();
        let message =
            format!("there were more than {MAX_RECORDS} {name} since the last \"expect\"");
        return Err(Problem::new(expectation.span, message, "wait less"));
    };
    check_records(expectation, records, twins)
}

fn check_values(
    expectation: &Expectation,
    twins: &Twins,
    check_one: fn(AnyTwin, &Item) -> Result<(), Problem>,
) -> Result<(), Problem> {
    for group in &expectation.groups {
        let twin = names::twin(twins, &group.owner)?;

        for item in &group.items {
            check_one(twin, item)?;
        }
    }

    Ok(())
}

fn check_desired(twin: AnyTwin, item: &Item) -> Result<(), Problem> {
    let name = &item.name.text;
    let property = names::property(twin, &item.name, Usage::Desired)?;

    let expected = property.value(&item.value);
    let actual = twin.desired(name).unwrap_or_default();
    if agree(&expected, &actual) {
        return Ok(());
    }

    let shown = |value: &Value| match value {
        Value::Null => "not set".to_owned(),
        _ => property.shown(value),
    };
    Err(Problem::new(
        item.name.span,
        format!(
            "expected the desired {name} of {} to be {}",
            twin.id(),
            shown(&expected)
        ),
        format!("it is {}", shown(&actual)),
    ))
}

fn check_reported(twin: AnyTwin, item: &Item) -> Result<(), Problem> {
    let name = &item.name.text;
    let property = names::property(twin, &item.name, Usage::Reported)?;

    let expected = if means_unknown(item, &property) {
        Value::Null
    } else {
        property.value(&item.value)
    };
    let actual = match twin.reported(name) {
        Some((value, Quality::Good)) => value,
        _ => Value::Null,
    };
    if agree(&expected, &actual) {
        return Ok(());
    }

    let shown = |value: &Value| match value {
        Value::Null => UNKNOWN.to_owned(),
        _ => property.shown(value),
    };
    Err(Problem::new(
        item.name.span,
        format!(
            "expected the reported {name} of {} to be {}",
            twin.id(),
            shown(&expected)
        ),
        format!("it is {}", shown(&actual)),
    ))
}

/// In quotes it is the text, for a property that can be that text.
fn means_unknown(item: &Item, property: &Property) -> bool {
    let is_plain = matches!(item.value.kind, Kind::Scalar { plain: true, .. });

    item.value.text() == Some(UNKNOWN) && (is_plain || !property.allows(&UNKNOWN.into()))
}

fn agree(expected: &Value, actual: &Value) -> bool {
    match (expected.as_f64(), actual.as_f64()) {
        (Some(one), Some(other)) if expected.is_f64() || actual.is_f64() => {
            (one - other).abs() <= TOLERANCE * one.abs().max(other.abs()).max(1.0)
        }
        _ => same(expected, actual),
    }
}

fn standing_alarms(twins: &Twins) -> Vec<Record> {
    let alarms = twins.logic().alarms().into_iter();

    let record = alarms.map(|alarm| Record {
        owner: alarm.twin.to_string(),
        name: alarm.name.to_string(),
        value: Value::Null,
    });
    record.collect()
}

fn check_records(
    expectation: &Expectation,
    records: &[Record],
    twins: &Twins,
) -> Result<(), Problem> {
    let subject = expectation.subject;
    let noun = subject.name();

    if expectation.groups.is_empty() && !records.is_empty() {
        let shown = |each: &Record| format!("{}: {}", each.owner, shown(each, subject, twins));
        let hint = format!("there are: {}", list(records.iter().map(shown)));
        return Err(Problem::new(
            expectation.span,
            format!("expected no {noun}"),
            hint,
        ));
    }

    for group in &expectation.groups {
        let owner = &group.owner.text;
        let expected = expected_records(group, subject, twins)?;
        let actual: Vec<&Record> = records.iter().filter(|each| each.owner == *owner).collect();

        if !are_the_same(&expected, actual.clone(), subject) {
            let shown = |each: &Record| shown(each, subject, twins);
            let expected = list(expected.iter().map(shown));

            return Err(Problem::new(
                group.owner.span,
                format!("expected the {noun} of {owner} to be {expected}"),
                format!("they are {}", list(actual.into_iter().map(shown))),
            ));
        }
    }

    Ok(())
}

fn expected_records(
    group: &Group,
    subject: Subject,
    twins: &Twins,
) -> Result<Vec<Record>, Problem> {
    check_owner(&group.owner, subject, twins)?;

    let record = |item: &Item| {
        Ok(Record {
            owner: group.owner.text.clone(),
            name: item.name.text.clone(),
            value: expected_value(&group.owner, item, subject, twins)?,
        })
    };
    group.items.iter().map(record).collect()
}

fn check_owner(owner: &Name, subject: Subject, twins: &Twins) -> Result<(), Problem> {
    let targets = &twins.site().settings.notify;

    match subject {
        Subject::Alarms => names::check_twin_of_alarm(twins, owner),
        Subject::Notices if targets.contains_key(owner.text.as_str()) => Ok(()),
        Subject::Notices => {
            let lack = "there is no [notify] target";
            Err(Problem::unknown(lack, owner, targets.keys()))
        }
        _ => match (subject, names::twin(twins, owner)?) {
            (Subject::Writes, AnyTwin::Hardware(twin)) if twin.device().has_hardware() => Ok(()),
            (Subject::Writes, _) => {
                let message = format!("{} has no hardware here to write to", owner.text);
                Err(Problem::new(owner.span, message, "expect \"desired\""))
            }
            _ => Ok(()),
        },
    }
}

fn expected_value(
    owner: &Name,
    item: &Item,
    subject: Subject,
    twins: &Twins,
) -> Result<Value, Problem> {
    if matches!(subject, Subject::Alarms | Subject::Notices) {
        names::check_alarm(twins.site(), &item.name)?;

        if let Some(text) = item.value.at(NOTICE_TWIN).string() {
            let span = item.value.at(NOTICE_TWIN).span;
            names::check_twin_of_alarm(twins, &Name { text, span })?;
        }

        let fields = item.value.entries();
        return Ok(fields.map(|(key, _, value)| (key, value.text())).collect());
    }

    let twin = names::twin(twins, owner)?;
    match message_kind(subject) {
        Some(kind) => Ok(names::fields(twin, kind, item)?.into()),
        None => Ok(names::property(twin, &item.name, Usage::Desired)?.value(&item.value)),
    }
}

fn message_kind(subject: Subject) -> Option<MessageKind> {
    match subject {
        Subject::Calls => Some(MessageKind::Action),
        Subject::Events => Some(MessageKind::Event),
        _ => None,
    }
}

/// Order counts only among those of one name and twin. The rest is the core's own choice.
fn are_the_same(expected: &[Record], mut actual: Vec<&Record>, subject: Subject) -> bool {
    for wanted in expected {
        let twin = wanted.value.get(NOTICE_TWIN.name());
        let twin = twin.filter(|_| subject == Subject::Notices);
        let is_next = |each: &&Record| {
            each.name == wanted.name && twin.is_none_or(|id| each.value[NOTICE_TWIN.name()] == *id)
        };

        let Some(index) = actual.iter().position(is_next) else {
            return false;
        };
        let found = &actual.remove(index).value;

        // Fields that the scenario leaves out may be anything.
        let is_met = match wanted.value.as_object() {
            Some(fields) if subject != Subject::Writes => {
                fields.iter().all(|(key, value)| agree(value, &found[key]))
            }
            _ => agree(&wanted.value, found),
        };
        if !is_met {
            return false;
        }
    }

    actual.is_empty()
}

/// With secrets starred out.
fn shown(record: &Record, subject: Subject, twins: &Twins) -> String {
    let Record { owner, name, value } = record;
    let twin = twins.directory().get(owner);

    if subject == Subject::Writes {
        let point = twins.hardware().get(owner).and_then(|twin| {
            let point = twin.device().points.get(name.as_str())?;
            Some(point.shown(value))
        });
        return format!("{name} = {}", point.unwrap_or_default());
    }

    let of_twin = twin.zip(message_kind(subject));
    let declared = of_twin.and_then(|(twin, kind)| names::declared(twin, kind, name));

    let mut fields = Vec::new();
    for (key, value) in value.as_object().into_iter().flatten() {
        let field = names::field_of(declared.map(|message| &message.fields), key);
        fields.push(format!("{key}: {}", field.shown(value)));
    }

    if fields.is_empty() {
        name.clone()
    } else {
        format!("{name} {{{}}}", fields.join(", "))
    }
}

fn list(items: impl ExactSizeIterator<Item = String>) -> String {
    let count = items.len();
    let mut listed: Vec<String> = items.take(MAX_LISTED).collect();

    if count > MAX_LISTED {
        listed.push(format!("and {} more", count - MAX_LISTED));
    }
    format!("[{}]", listed.join(", "))
}
