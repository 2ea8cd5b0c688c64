//! The names of entities. Each stays with its entity, also while that is withdrawn, so that no rule
//! and no override comes to mean other hardware.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};

use crc::{CRC_32_ISO_HDLC, Crc};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::entity::Entity;
use super::feature::MAIN;
use super::placeholder::is_placeholder;
use super::platforms::is_of_first_release;
use crate::protocols::mqtt::standards::draft::feature_name;

/// Of one device. Beyond it, the names of those that came first are free again.
const MAX_WITHDRAWN: usize = 256;
/// It leaves room for a role.
const MAX_STEM_BYTES: usize = 70;

/// The same in every release, since it is stored.
static DIGEST: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// What an entity is known by, and the names that it has.
#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Holder {
    /// Of its announcement.
    topic: String,
    id: String,
    platform: String,
    unique_id: Option<String>,
    /// A digest of its main topic.
    source: Option<u32>,
    /// A digest of its value template.
    template: u32,
    /// By role.
    names: BTreeMap<String, String>,
}

/// What an entity and a holder must have in common, from the surest sign to the least.
const LIKENESSES: [fn(&Holder) -> Option<Value>; 7] = [
    |it| Some(json!([it.topic, it.id, it.platform, it.unique_id])),
    |it| Some(json!([it.platform, it.unique_id.as_ref()?])),
    |it| Some(json!([it.topic, it.id])),
    |it| Some(json!([it.id, it.unique_id.as_ref()?])),
    |it| Some(json!([feature_name(&it.id), it.source?, it.template])),
    |it| Some(json!([it.unnumbered_id(), it.source?, it.template])),
    |it| Some(json!([it.unnumbered_id(), it.source?])),
];

impl Holder {
    pub fn new(topic: &str, entity: Entity) -> Self {
        let digest = |text: String| DIGEST.checksum(text.as_bytes());

        Self {
            topic: topic.to_owned(),
            id: entity.id(),
            platform: entity.platform().to_owned(),
            unique_id: entity
                .has("unique_id")
                .then(|| entity.text("unique_id", "")),
            source: entity.main_topic().map(digest),
            template: digest(entity.text("value_template", "")),
            names: BTreeMap::new(),
        }
    }

    pub fn name(&self, role: &str) -> String {
        self.names.get(role).cloned().unwrap_or_default()
    }

    /// A placeholder's id is its name, which has a number if the entity's id was taken.
    fn unnumbered_id(&self) -> String {
        let id = feature_name(&self.id);

        match id.rsplit_once('_') {
            Some((stem, number))
                if is_placeholder(&self.topic) && number.parse::<u32>().is_ok() =>
            {
                stem.to_owned()
            }
            _ => id,
        }
    }
}

/// Gives each of `entities` a name for each of its roles. Returns the holders to remember.
pub fn assign(entities: &mut [(Holder, Vec<&str>)], remembered: &[Value]) -> Vec<Value> {
    let remembered = remembered.iter().map(Holder::deserialize);
    let mut former: Vec<Option<Holder>> = remembered.map(Result::ok).collect();
    let mut taken: HashSet<String> = former
        .iter()
        .flatten()
        .flat_map(|holder| holder.names.values().cloned())
        .collect();

    for likeness in LIKENESSES {
        inherit(entities, &mut former, likeness);
    }

    for is_first in [true, false] {
        for (holder, roles) in entities.iter_mut() {
            if is_of_first_release(&holder.platform) == is_first {
                complete(holder, roles, &mut taken);
            }
        }
    }

    let withdrawn: Vec<&Holder> = former.iter().flatten().collect();
    let kept = &withdrawn[withdrawn.len().saturating_sub(MAX_WITHDRAWN)..];
    let present = entities.iter().map(|(holder, _)| holder);
    let all = kept.iter().copied().chain(present);
    all.map(|holder| json!(holder)).collect()
}

/// Gives each entity without names those of a former holder that is like it.
fn inherit(
    entities: &mut [(Holder, Vec<&str>)],
    former: &mut [Option<Holder>],
    likeness: fn(&Holder) -> Option<Value>,
) {
    let mut alike: HashMap<Value, VecDeque<usize>> = HashMap::new();
    for (index, holder) in former.iter().enumerate() {
        if let Some(key) = holder.as_ref().and_then(likeness) {
            alike.entry(key).or_default().push_back(index);
        }
    }
    if alike.is_empty() {
        return;
    }

    for (holder, _) in entities.iter_mut().filter(|(it, _)| it.names.is_empty()) {
        let index = likeness(holder).and_then(|key| alike.get_mut(&key)?.pop_front());
        if let Some(old) = index.and_then(|index| former[index].take()) {
            holder.names = old.names;
        }
    }
}

fn complete(holder: &mut Holder, roles: &[&str], taken: &mut HashSet<String>) {
    if !holder.names.contains_key(MAIN) {
        let is_free = |stem: &str| {
            let mut names = roles.iter().map(|role| with_role(stem, role));
            !taken.contains(stem) && names.all(|name| !taken.contains(&name))
        };
        let stem = numbered(&feature_name(&holder.id), is_free);

        taken.insert(stem.clone());
        holder.names.insert(MAIN.to_owned(), stem);
    }

    let stem = holder.name(MAIN);
    for role in roles {
        if !holder.names.contains_key(*role) {
            let name = numbered(&with_role(&stem, role), |name| !taken.contains(name));
            taken.insert(name.clone());
            holder.names.insert(role.to_string(), name);
        }
    }
}

fn with_role(stem: &str, role: &str) -> String {
    match role {
        MAIN => stem.to_owned(),
        _ => format!(
            "{}_{role}",
            &stem[..stem.floor_char_boundary(MAX_STEM_BYTES)]
        ),
    }
}

/// With a number if it is not free.
fn numbered(wanted: &str, is_free: impl Fn(&str) -> bool) -> String {
    let mut name = wanted.to_owned();
    let mut count = 1;

    while name.is_empty() || !is_free(&name) {
        count += 1;
        name = format!("{wanted}_{count}");
    }
    name
}
