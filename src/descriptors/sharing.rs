//! One copy of each field that standards generate. Thousands of devices have a few thousand
//! different fields among them, and a field with its validator takes some KiB.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::{Arc, LazyLock, Weak};

use parking_lot::Mutex;

use super::descriptor::Descriptor;
use super::field::Field;

/// Below this many entries, those of fields that are gone may stay.
const FEW: usize = 256;

static POOL: LazyLock<Mutex<Pool>> = LazyLock::new(Mutex::default);

#[derive(Default)]
struct Pool {
    /// By the hash of their schemas.
    fields: HashMap<u64, Weak<Field>>,
    /// How many were in use after the last purge.
    survivors: usize,
}

impl Descriptor {
    /// Replaces each field with an equal one that another descriptor has, if there is one.
    pub fn share_fields(&mut self) {
        let messages = self.actions.values_mut().chain(self.events.values_mut());
        let of_messages = messages.flat_map(|message| message.fields.values_mut());
        let properties = self.reported.values_mut().chain(self.desired.values_mut());

        let mut pool = POOL.lock();
        for field in properties.chain(of_messages) {
            pool.share(field);
        }
        pool.purge_if_grown();
    }
}

impl Pool {
    fn share(&mut self, field: &mut Arc<Field>) {
        let key = self.fields.hasher().hash_one(field.schema.to_string());
        let entry = self.fields.entry(key).or_default();

        match entry.upgrade() {
            Some(equal) if equal.schema == field.schema => *field = equal,
            _ => {
                if let Some(own) = Arc::get_mut(field) {
                    own.drop_validator();
                }
                *entry = Arc::downgrade(field);
            }
        }
    }

    fn purge_if_grown(&mut self) {
        if self.fields.len() > FEW.max(2 * self.survivors) {
            self.fields.retain(|_, field| field.strong_count() > 0);
            self.survivors = self.fields.len();
        }
    }
}
