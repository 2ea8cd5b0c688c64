//! What logic can read and set on a twin that has one of several device files.

use std::sync::Arc;

use indexmap::IndexMap;
use indexmap::map::Entry;
use serde_json::Value;

use super::pool::{FileIndex, Pool};
use crate::descriptors::{Field, Recent};
use crate::devices::DeviceFile;
use crate::values::Type;

/// It has what any of the files has, and types that cover all of them. So what does not fit it
/// fits none of the files.
#[derive(Default)]
pub struct Profile {
    /// The name of the file, if it is only one.
    pub device: Option<Arc<str>>,
    pub reported: Properties,
    pub desired: Properties,
    pub events: IndexMap<String, Properties>,
}

pub type Properties = IndexMap<Arc<str>, Property>;

pub struct Property {
    pub of: Type,
    pub is_secret: bool,
    /// Each way in which a file lets it be set.
    pub settable: Vec<Arc<Field>>,
}

impl Profile {
    pub fn of(files: &[FileIndex], pool: &Pool) -> Self {
        let mut profile = Self::default();
        let mut recent = Recent::default();

        for index in files {
            let file = pool.entry(*index).file();
            recent.hold(&file.descriptor);
            profile.add(&file);
        }

        if let [only] = files {
            profile.device = Some(pool.entry(*only).name.clone());
        }
        profile
    }

    fn add(&mut self, file: &DeviceFile) {
        let descriptor = &file.descriptor;

        for (name, point) in file.points.iter().filter(|(_, point)| point.access.reads()) {
            let property = merge(&mut self.reported, name, point.schema(), point.secret);
            property.is_secret &= point.secret || !file.has_hardware();
        }

        for (name, field) in &descriptor.desired {
            let point = file.points.get(name);
            let is_secret = point.is_some_and(|point| point.secret);
            let property = merge(&mut self.desired, name, &field.schema, is_secret);
            property.is_secret &= is_secret || !file.has_hardware();

            let is_new = |known: &Arc<Field>| known.schema != field.schema;
            if point.is_some_and(|point| point.access.writes())
                && property.settable.iter().all(is_new)
            {
                property.settable.push(field.clone());
            }
        }

        // On a twin without hardware, handlers are what carries out an action.
        let actions = descriptor.actions.iter().filter(|_| !file.has_hardware());
        for (name, message) in descriptor.events.iter().chain(actions) {
            let payload = self.events.entry(name.clone()).or_default();
            for (name, field) in &message.fields {
                merge(payload, name, &field.schema, false);
            }
        }
    }
}

/// `is_secret` is for a property that is new.
fn merge<'a>(
    properties: &'a mut Properties,
    name: &Arc<str>,
    schema: &Value,
    is_secret: bool,
) -> &'a mut Property {
    let of = Type::of_schema(schema);

    match properties.entry(name.clone()) {
        Entry::Occupied(known) => {
            let property = known.into_mut();
            property.of = of.or(property.of.clone());
            property
        }
        Entry::Vacant(place) => place.insert(Property {
            of,
            is_secret,
            settable: Vec::new(),
        }),
    }
}
