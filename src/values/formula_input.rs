//! What a formula can read.

use std::fmt;
use std::sync::Arc;

use crate::identity::{TwinGlob, TwinId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Input {
    /// Such as `reported.temperature`.
    Field(Object, Arc<str>),
    /// `twin("ID").NAME`.
    Twin(TwinId, Arc<str>),
    /// `online("ID")`, or `online()` for the formula's own twin.
    Online(Option<TwinId>),
    /// `values("GLOB", "NAME")`.
    Values(TwinGlob, Arc<str>),
    /// `during("SCHEDULE")`.
    During(Arc<str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Object {
    Reported,
    Desired,
    Device,
    Event,
    Vars,
}

impl Object {
    pub const ALL: [Self; 5] = [
        Self::Reported,
        Self::Desired,
        Self::Device,
        Self::Event,
        Self::Vars,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Reported => "reported",
            Self::Desired => "desired",
            Self::Device => "device",
            Self::Event => "event",
            Self::Vars => "vars",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|object| object.name() == name)
    }
}

impl Input {
    /// Whether it is read from the twin that the formula's entry applies to.
    pub fn needs_own_twin(&self) -> bool {
        matches!(
            self,
            Self::Field(Object::Reported | Object::Desired | Object::Device, _)
                | Self::Online(None)
        )
    }

    /// Whether it is the same for as long as the site and the hardware are.
    pub fn is_constant(&self) -> bool {
        matches!(self, Self::Field(Object::Device | Object::Vars, _))
    }

    /// The part of it that a fault is best pointed at.
    pub fn word(&self) -> &str {
        match self {
            Self::Field(_, name) | Self::Twin(_, name) | Self::Values(_, name) => name,
            Self::During(name) => name,
            Self::Online(id) => id.as_ref().map_or("online", TwinId::as_str),
        }
    }
}

/// As a formula spells it.
impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Field(object, name) => write!(f, "{}.{name}", object.name()),
            Self::Twin(id, name) => write!(f, "twin(\"{id}\").{name}"),
            Self::Online(Some(id)) => write!(f, "online(\"{id}\")"),
            Self::Online(None) => f.write_str("online()"),
            Self::Values(glob, name) => write!(f, "values(\"{glob}\", \"{name}\")"),
            Self::During(name) => write!(f, "during(\"{name}\")"),
        }
    }
}
