//! A device, as all its entities together describe it.

use serde_json::{Value, json};

use super::availability::{self, Member};
use super::config::{as_list, unabbreviated};
use super::entity::Entity;
use super::feature::Feature;
use super::names::{self, Holder};
use super::placeholder::is_placeholder;
use super::platforms;
use crate::identity::Field;
use crate::protocols::mqtt::standards::draft::{Draft, FeatureKind, MAX_FEATURES};
use crate::protocols::mqtt::standards::part::TopicPart;
use crate::values::{JinjaError, JinjaTemplate, as_text};

/// An entity works without these, but not as it does in Home Assistant.
const UNSUPPORTED_KEYS: [&str; 3] = ["json_attributes_topic", "child_devices", "code_format"];

/// An entity that has features.
struct Served<'a> {
    /// Of its announcement.
    topic: &'a str,
    entity: Entity<'a>,
    features: Vec<(FeatureKind, Feature<'a>)>,
}

/// `names` are the holders of names that an earlier draft has in its memory. `None` if the device
/// has no entity.
pub fn describe(address: &str, parts: &[TopicPart], names: &[Value]) -> Option<Draft> {
    // Placeholders come first, to keep their names, but what they say of the device is older.
    let mut newest_first: Vec<(&str, Entity)> = entities_of(parts).collect();
    newest_first.sort_by_key(|(topic, _)| is_placeholder(topic));
    let newest_first: Vec<Entity> = newest_first.into_iter().map(|(_, it)| it).collect();

    let mut draft = Draft::default();
    describe_identity(address, &newest_first, *newest_first.first()?, &mut draft);

    // One more than fit, so that the draft notes it.
    let served: Vec<Served> = entities_of(parts)
        .filter_map(|(topic, entity)| serve(topic, entity, &mut draft))
        .take(MAX_FEATURES + 1)
        .collect();

    let mut holders: Vec<(Holder, Vec<&str>)> = served.iter().map(Served::applicant).collect();
    draft.memory.entities = names::assign(&mut holders, names);

    let timeout = timeout(&served);
    let members: Vec<Member> = served
        .into_iter()
        .zip(&holders)
        .map(|(served, (holder, _))| served.add_to(&mut draft, holder))
        .collect();

    availability::describe(&members, &mut draft);
    draft.availability.extend(timeout);
    Some(draft)
}

/// Each with the topic of its announcement.
fn entities_of<'a>(parts: &'a [TopicPart]) -> impl Iterator<Item = (&'a str, Entity<'a>)> {
    parts.iter().flat_map(|part| {
        let configs = as_list(&part.json).iter();
        configs.map(|config| (part.topic, Entity::new(config)))
    })
}

fn describe_identity(address: &str, entities: &[Entity], first: Entity, draft: &mut Draft) {
    // Often only one entity tells all of its device.
    let devices: Vec<Value> = entities
        .iter()
        .map(|entity| Value::Object(unabbreviated(&entity.config["device"])))
        .collect();
    let given = |key: &str| {
        let mut values = devices.iter().map(|device| &device[key]);
        values.find(|value| !value.is_null())
    };

    // The address, since entities that join the device may list other identifiers first.
    let address = Value::from(address);
    let serial = given("serial_number")
        .or(given("identifiers")
            .or(given("connections"))
            .map(|_| &address))
        .or(first.config.get("unique_id"));
    let fields = [
        (Field::Vendor, given("manufacturer")),
        (Field::Model, given("model").or(given("model_id"))),
        (Field::Version, given("sw_version")),
        (Field::Serial, serial),
        (Field::Hostname, given("name").or(first.config.get("name"))),
    ];

    for (field, value) in fields {
        if let Some(value) = value {
            draft.identify(field, value);
        }
    }
}

fn serve<'a>(topic: &'a str, entity: Entity<'a>, draft: &mut Draft) -> Option<Served<'a>> {
    let title = format!(
        "the {} \"{}\"",
        as_text(&entity.config["platform"]),
        entity.id()
    );
    let Some(features) = platforms::features(entity) else {
        draft.note(format!("{title} is not supported"));
        return None;
    };

    for key in UNSUPPORTED_KEYS.into_iter().filter(|key| entity.has(key)) {
        draft.note(format!("{key} is not supported"));
    }

    let features: Vec<_> = features.into_iter().filter_map(Feature::finish).collect();
    let is_a_setting = matches!(entity.platform(), "switch" | "number" | "select" | "text");
    if features.is_empty() || (is_a_setting && entity.topic("command_topic").is_none()) {
        draft.note(format!("{title} lacks its topic"));
        return None;
    }

    Some(Served {
        topic,
        entity,
        features,
    })
}

impl<'a> Served<'a> {
    fn applicant(&self) -> (Holder, Vec<&'static str>) {
        let roles = self.features.iter().map(|(_, feature)| feature.role);
        (Holder::new(self.topic, self.entity), roles.collect())
    }

    fn add_to(self, draft: &mut Draft, holder: &Holder) -> Member<'a> {
        let mut member = Member {
            entity: self.entity,
            names: Vec::new(),
            topics: Vec::new(),
        };

        for (kind, mut feature) in self.features {
            let name = holder.name(feature.role);
            for doubt in doubts(&feature.mapping, kind) {
                draft.note(format!("{name}: {doubt}"));
            }

            if let Some(Value::Object(recalled)) = feature.mapping.get_mut("with") {
                for role in recalled.values_mut() {
                    *role = holder.name(role.as_str().unwrap_or_default()).into();
                }
            }
            if kind != FeatureKind::Action {
                member.topics.push(feature.mapping["topic"].clone());
            }

            draft.add(kind, &name, feature.declaration, feature.mapping);
            member.names.push(name);
        }
        member
    }
}

/// What its templates can never do. One that cannot be compiled at all is the draft's to note.
fn doubts(mapping: &Value, kind: FeatureKind) -> Vec<JinjaError> {
    let doubts_of = |source: &Value, variables| {
        let parsed = JinjaTemplate::parse(source.as_str()?, variables).ok();
        parsed.map(|(_, doubts)| doubts)
    };
    let (reader, commands) = match kind {
        FeatureKind::Action => (None, as_list(mapping)),
        _ => (
            as_list(&mapping["template"]).first(),
            as_list(&mapping["write"]),
        ),
    };

    let of_reader = reader.and_then(|source| doubts_of(source, JinjaTemplate::OF_MESSAGE));
    let of_commands = commands
        .iter()
        .filter_map(|command| doubts_of(&command["template"], platforms::COMMAND_VARIABLES));
    of_reader.into_iter().chain(of_commands).flatten().collect()
}

/// If all its values expire, the device is offline after the longest wait.
fn timeout(served: &[Served]) -> Option<Value> {
    let mut longest = None;

    for Served {
        entity, features, ..
    } in served
    {
        for (kind, feature) in features {
            if *kind != FeatureKind::Action && feature.mapping["topic"].is_string() {
                feature.mapping["expire_after"].as_str()?;
                let seconds = entity.seconds("expire_after")?;
                longest = Some(seconds.max(longest.unwrap_or(seconds)));
            }
        }
    }

    Some(json!({"timeout": format!("{}s", longest?)}))
}
