//! Looks twins up, whatever their kind. For one id, a twin that a rule made goes before an app's,
//! and both go before another gateway's.

use std::collections::HashSet;
use std::sync::Arc;

use super::any::AnyTwin;
use super::apps::Apps;
use super::hardware::HardwareTwins;
use super::refusal::Refusal;
use super::remote::Fleet;
use crate::descriptors::Descriptor;
use crate::files::suggest;
use crate::identity::TwinId;
use crate::site::Site;

#[derive(Clone, Copy)]
pub struct Directory<'a> {
    pub(super) site: &'a Site,
    pub(super) hardware: &'a HardwareTwins,
    pub(super) apps: &'a Apps,
    pub(super) fleet: &'a Fleet,
}

impl<'a> Directory<'a> {
    pub fn get(self, id: &str) -> Option<AnyTwin<'a>> {
        if let Some(twin) = self.hardware.get(id) {
            return Some(AnyTwin::Hardware(twin));
        }
        if let Some(twin) = self.apps.get(id) {
            return Some(AnyTwin::App(twin));
        }

        self.fleet.get(id).map(AnyTwin::Remote)
    }

    /// The refusal names no other twin, so any caller may see it.
    pub fn find(self, id: &str) -> Result<AnyTwin<'a>, Refusal> {
        self.get(id)
            .ok_or_else(|| Refusal::Unknown(format!("there is no twin \"{id}\"")))
    }

    /// For callers who may see all twins.
    pub fn find_or_suggest(self, id: &str) -> Result<AnyTwin<'a>, Refusal> {
        self.find(id).map_err(|unknown| {
            let known = self.all().into_iter().map(|twin| twin.id().as_str());
            Refusal::Unknown(format!("{unknown}; {}", suggest(id, known)))
        })
    }

    pub fn is_local(self, id: &str) -> bool {
        self.hardware.contains(id) || self.apps.get(id).is_some()
    }

    /// This gateway's twins, in no order.
    pub fn local(self) -> impl Iterator<Item = AnyTwin<'a>> {
        let hardware = self.hardware.iter().map(AnyTwin::Hardware);
        hardware.chain(self.apps.iter().map(AnyTwin::App))
    }

    /// The twins of all kinds, in the order of their ids.
    pub fn all(self) -> Vec<AnyTwin<'a>> {
        let mut twins: Vec<AnyTwin> = self.local().collect();

        for twin in self.fleet.iter() {
            if !self.is_local(twin.id.as_str()) {
                twins.push(AnyTwin::Remote(twin));
            }
        }

        twins.sort_by_key(|twin| twin.id());
        twins
    }

    /// Another gateway, which is online, that has a twin of this id too.
    pub fn rival(self, id: &TwinId) -> Option<&'a str> {
        self.fleet.rival(id, &|id| self.is_local(id.as_str()))
    }

    /// The descriptors that the site has no file for: those that standards have made for twins, and
    /// other gateways'. Each name and version comes once.
    pub fn foreign_descriptors(self) -> Vec<Arc<Descriptor>> {
        let own = self.site.descriptors.entries();
        let mut listed: HashSet<String> = own.map(|entry| entry.reference()).collect();

        let twins = self.hardware.all().into_iter();
        let of_twins = twins.flat_map(|twin| twin.descriptors());

        let mut foreign = Vec::new();
        for descriptor in of_twins.chain(self.fleet.descriptors()) {
            let is_new = listed.insert(descriptor.reference());
            if is_new {
                foreign.push(descriptor.clone());
            }
        }

        foreign
    }
}
