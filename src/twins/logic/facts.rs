//! One thing that a formula reads, and what is known of it now.

use std::sync::Arc;
use std::time::Instant;

use serde_json::Value;

use super::clock::Clock;
use super::grace::{Grace, Wait};
use crate::identity::TwinId;
use crate::twins::any::AnyTwin;
use crate::twins::directory::Directory;
use crate::twins::quality::Quality;
use crate::values::Dialect;

/// Where a fact comes from.
#[derive(Clone, Debug)]
pub(super) enum Origin {
    Reported(TwinId, Arc<str>),
    Desired(TwinId, Arc<str>),
    Identity(TwinId, Arc<str>),
    Online(TwinId),
    Schedule(Arc<str>),
    Var(Arc<str>),
    /// Whether the twins of a glob are all known.
    Glob {
        is_empty: bool,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Fact {
    Known(Value),
    Awaited(Wait),
    Unknown(Why),
}

/// Why an input is not good.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Why {
    #[error("there is no such twin")]
    NoTwin,
    #[error("its twin is offline")]
    Offline,
    #[error("its twin has no such property")]
    NoProperty,
    #[error("its twin has not told it")]
    Untold,
    #[error("it is stale")]
    Stale,
    #[error("it cannot be read")]
    Unreadable,
    #[error("the device has no value")]
    Unavailable,
    #[error("it is secret")]
    Secret,
    #[error("no twin matches")]
    NoMatch,
    #[error("the clock is not set, or is behind a time that was seen before")]
    Clock,
}

impl Origin {
    pub fn twin(&self) -> Option<&TwinId> {
        match self {
            Self::Reported(id, _) | Self::Desired(id, _) | Self::Identity(id, _) => Some(id),
            Self::Online(id) => Some(id),
            Self::Schedule(_) | Self::Var(_) | Self::Glob { .. } => None,
        }
    }
}

impl Fact {
    fn awaited_or(wait: Option<Wait>, otherwise: Self) -> Self {
        wait.map_or(otherwise, Self::Awaited)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub directory: Directory<'a>,
    pub grace: &'a Grace,
    pub clock: &'a Clock,
    pub now: Instant,
}

impl Reader<'_> {
    pub fn read(self, origin: &Origin, dialect: Dialect) -> Fact {
        let site = self.directory.site;

        match origin {
            Origin::Reported(id, name) => {
                self.of_twin(id, |twin| self.reported(twin, name, dialect))
            }
            Origin::Desired(id, name) => self.of_twin(id, |twin| match dialect {
                Dialect::Site if twin.is_secret(name) => Fact::Unknown(Why::Secret),
                _ => Fact::Known(twin.desired(name).unwrap_or_default()),
            }),
            Origin::Identity(id, field) => self.of_twin(id, |twin| {
                Fact::Known(twin.identity(field).unwrap_or_default())
            }),
            Origin::Online(id) => match self.directory.get(id.as_str()) {
                Some(twin) if twin.is_online() => Fact::Known(true.into()),
                twin => self.of_absent(id, twin, Fact::Known(false.into())),
            },
            Origin::Schedule(name) => match self.clock.is_on(name) {
                Some(is_on) => Fact::Known(is_on.into()),
                None => Fact::Unknown(Why::Clock),
            },
            Origin::Var(name) => {
                Fact::Known(site.settings.vars.get(&**name).cloned().unwrap_or_default())
            }
            Origin::Glob { is_empty } => {
                let scanned = if *is_empty {
                    Fact::Unknown(Why::NoMatch)
                } else {
                    Fact::Known(Value::Null)
                };
                Fact::awaited_or(self.grace.of_glob(site, self.now), scanned)
            }
        }
    }

    fn of_twin(self, id: &TwinId, read: impl FnOnce(AnyTwin) -> Fact) -> Fact {
        match self.directory.get(id.as_str()) {
            Some(twin) => read(twin),
            None => self.of_absent(id, None, Fact::Unknown(Why::NoTwin)),
        }
    }

    fn of_absent(self, id: &TwinId, twin: Option<AnyTwin>, otherwise: Fact) -> Fact {
        let wait = self
            .grace
            .of_absent(id, twin, self.directory.site, self.now);
        Fact::awaited_or(wait, otherwise)
    }

    fn reported(self, twin: AnyTwin, name: &str, dialect: Dialect) -> Fact {
        if !twin.is_online() {
            return self.of_absent(twin.id(), Some(twin), Fact::Unknown(Why::Offline));
        }
        let Some((value, quality)) = twin.reported(name) else {
            return match dialect {
                Dialect::Rule => Fact::Known(Value::Null),
                Dialect::Site => Fact::Unknown(Why::NoProperty),
            };
        };

        match (quality, dialect) {
            (_, Dialect::Site) if twin.is_secret(name) => Fact::Unknown(Why::Secret),
            (Quality::Good, _) | (Quality::Unavailable, Dialect::Rule) => Fact::Known(value),
            (Quality::Unavailable, Dialect::Site) => Fact::Unknown(Why::Unavailable),
            (Quality::Error, _) => Fact::Unknown(Why::Unreadable),
            (Quality::Missing | Quality::Stale, _) => self.untold(twin, name),
        }
    }

    fn untold(self, twin: AnyTwin, name: &str) -> Fact {
        if let AnyTwin::Hardware(twin) = twin
            && twin.is_computed()
        {
            let wait = twin.awaits_inputs_of(name).then_some(Wait { until: None });
            return Fact::awaited_or(wait, Fact::Unknown(Why::Stale));
        }

        let wait = self.grace.of_untold(twin, self.directory.site, self.now);
        Fact::awaited_or(wait, Fact::Unknown(Why::Untold))
    }
}
