//! A twin of any kind, for callers to whom they look alike.

use std::borrow::Cow;
use std::sync::Arc;

use serde_json::Value;

use super::{AppTwin, Quality, Refusal, RemoteKind, RemoteTwin, Twin, Twins};
use crate::descriptors::Descriptor;
use crate::files::suggest;
use crate::identity::TwinId;

#[derive(Clone, Copy)]
pub enum AnyTwin<'a> {
    /// One that a rule made.
    Hardware(&'a Twin),
    App(&'a AppTwin),
    /// One of another gateway.
    Remote(&'a RemoteTwin),
}

impl<'a> AnyTwin<'a> {
    pub fn id(self) -> &'a TwinId {
        match self {
            Self::Hardware(twin) => twin.id(),
            Self::App(twin) => &twin.id,
            Self::Remote(twin) => &twin.id,
        }
    }

    pub fn is_online(self) -> bool {
        match self {
            Self::Hardware(twin) => twin.is_online(),
            Self::App(twin) => twin.online,
            Self::Remote(twin) => twin.online,
        }
    }

    pub fn version(self) -> u64 {
        match self {
            Self::Hardware(twin) => twin.version,
            Self::App(twin) => twin.reported.version,
            Self::Remote(twin) => twin.state.version,
        }
    }

    /// Whether it is an app's own twin, and no peripheral.
    pub fn is_app(self) -> bool {
        match self {
            Self::Hardware(_) => false,
            Self::App(twin) => twin.app.is_some(),
            Self::Remote(twin) => twin.state.kind == RemoteKind::App,
        }
    }

    /// Whether a rule made it, here or elsewhere.
    pub fn is_hardware(self) -> bool {
        matches!(self, Self::Hardware(_))
            || matches!(self, Self::Remote(twin) if twin.state.kind == RemoteKind::Hardware)
    }

    /// The other gateway that has it.
    pub fn gateway(self) -> Option<&'a Arc<str>> {
        if let Self::Remote(twin) = self {
            Some(&twin.state.gateway)
        } else {
            None
        }
    }

    /// The properties that have been reported, as they may be shown.
    pub fn values(self) -> Vec<(&'a Arc<str>, Cow<'a, Value>, Quality)> {
        match self {
            Self::Hardware(twin) => {
                let slots = twin.device().points.iter().zip(&twin.slots);
                let reported = slots
                    .filter(|((_, point), slot)| point.reported.is_some() && slot.time.is_some());
                reported
                    .map(|((name, point), slot)| {
                        let value = if point.secret {
                            Cow::Owned(point.shown(&slot.value))
                        } else {
                            Cow::Borrowed(&slot.value)
                        };
                        (name, value, slot.quality)
                    })
                    .collect()
            }
            Self::App(twin) => {
                let of_one = |descriptor: &'a Arc<Descriptor>| {
                    let names = descriptor.reported.keys().chain(descriptor.desired.keys());
                    names.filter_map(move |name| {
                        let value = twin.reported.values.get(&descriptor.name)?.get(&**name)?;
                        Some((name, Cow::Borrowed(value), Quality::of(value, twin.online)))
                    })
                };
                twin.descriptors.iter().flat_map(of_one).collect()
            }
            Self::Remote(twin) => {
                let values = twin.state.values.iter();
                values
                    .map(|(name, (value, quality, _))| {
                        (name, Cow::Borrowed(value), twin.quality(*quality))
                    })
                    .collect()
            }
        }
    }

    pub fn descriptors(self) -> &'a [Arc<Descriptor>] {
        match self {
            Self::Hardware(twin) => Descriptor::parts(&twin.device().descriptor),
            Self::App(twin) => &twin.descriptors,
            Self::Remote(twin) => &twin.descriptors,
        }
    }
}

impl Twins {
    /// The refusal names no other twin, so any caller may see it.
    pub fn find(&self, id: &str) -> Result<AnyTwin<'_>, Refusal> {
        let found = self
            .twins
            .get(id)
            .map(AnyTwin::Hardware)
            .or_else(|| self.apps.get(id).map(AnyTwin::App));
        found
            .or_else(|| self.fleet.twins.get(id).map(AnyTwin::Remote))
            .ok_or_else(|| Refusal::Unknown(format!("there is no twin \"{id}\"")))
    }

    /// For callers who may see all twins.
    pub fn find_or_suggest(&self, id: &str) -> Result<AnyTwin<'_>, Refusal> {
        self.find(id).map_err(|unknown| {
            Refusal::Unknown(format!(
                "{unknown}; {}",
                suggest(id, self.everything().iter().map(|twin| twin.id().as_str()))
            ))
        })
    }

    /// This gateway's, in no order.
    pub fn local(&self) -> impl Iterator<Item = AnyTwin<'_>> {
        self.twins
            .values()
            .map(AnyTwin::Hardware)
            .chain(self.apps.values().map(AnyTwin::App))
    }

    /// Of all kinds, by id.
    pub fn everything(&self) -> Vec<AnyTwin<'_>> {
        let remote = self
            .fleet
            .twins
            .values()
            .filter(|twin| !self.is_local(twin.id.as_str()));
        let mut twins: Vec<AnyTwin> = self.local().chain(remote.map(AnyTwin::Remote)).collect();
        twins.sort_by_key(|twin| twin.id());
        twins
    }
}
