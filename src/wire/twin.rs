use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Identity, Presence};
use crate::site::AppKind;
use crate::twins::{self, AnyTwin, AppTwin, RemoteKind, RemoteState, RemoteTwin, State, Twins};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Twin {
    pub id: String,
    /// Peripheral, Edge or Screen.
    #[serde(rename = "type")]
    pub kind: String,
    pub status: Presence,
    /// Rises with every change.
    pub version: u64,
    /// The gateway's id.
    pub device_id: String,
    pub tenant_id: String,
    /// Names and versions.
    pub descriptors: IndexMap<String, String>,
    pub properties: Properties,
    pub identity: Identity,
    /// Null for a twin that an app stands behind.
    pub rule: Option<String>,
    /// The device file.
    pub device: Option<String>,
    /// The time and quality of each reported value, by descriptor.
    pub readings: IndexMap<String, IndexMap<String, Reading>>,
    /// In the order in which they are applied.
    pub settings: Vec<Setting>,
    pub problems: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Properties {
    pub desired: Map<String, Value>,
    pub reported: Map<String, Value>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Reading {
    /// Of the last reading; null if every read so far has failed.
    pub time: Option<String>,
    pub quality: Quality,
    /// Why the read failed, or how the value breaks its descriptor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Quality {
    Good,
    Stale,
    Unavailable,
    Error,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Setting {
    pub key: String,
    pub value: Value,
    /// read_write, write_only or read_only.
    pub mode: String,
    /// rule or operator.
    pub source: String,
    /// The value that an operator's has taken the place of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule_value: Option<Value>,
    pub state: SettingState,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum SettingState {
    Applied,
    Pending,
    Failed,
}

impl Quality {
    pub(super) fn unless_good(quality: twins::Quality) -> Option<Self> {
        Self::of(quality).filter(|quality| *quality != Self::Good)
    }

    pub fn to_core(self) -> twins::Quality {
        match self {
            Self::Good => twins::Quality::Good,
            Self::Stale => twins::Quality::Stale,
            Self::Unavailable => twins::Quality::Unavailable,
            Self::Error => twins::Quality::Error,
        }
    }

    /// `None` for a point that was never read.
    pub(super) fn of(quality: twins::Quality) -> Option<Self> {
        match quality {
            twins::Quality::Missing => None,
            twins::Quality::Good => Some(Self::Good),
            twins::Quality::Stale => Some(Self::Stale),
            twins::Quality::Unavailable => Some(Self::Unavailable),
            twins::Quality::Error => Some(Self::Error),
        }
    }
}

impl Twin {
    pub fn of(twin: AnyTwin, twins: &Twins) -> Self {
        Self::seen(twin, twins, true)
    }

    /// An app's settings are left out unless `with_settings`.
    pub fn seen(twin: AnyTwin, twins: &Twins, with_settings: bool) -> Self {
        let settings = &twins.site().settings;
        let mut seen = Self {
            id: twin.id().to_string(),
            kind: "Peripheral".to_owned(),
            status: Presence::of(twin.is_online()),
            version: twin.version(),
            device_id: settings.gateway.clone(),
            tenant_id: settings.tenant.clone(),
            descriptors: twin
                .descriptors()
                .iter()
                .map(|each| (each.name.clone(), each.version.clone()))
                .collect(),
            properties: Properties {
                desired: Map::new(),
                reported: Map::new(),
            },
            identity: Identity(IndexMap::new()),
            rule: None,
            device: None,
            readings: IndexMap::new(),
            settings: Vec::new(),
            problems: Vec::new(),
        };
        match twin {
            AnyTwin::Hardware(hardware) => seen.fill_from_hardware(hardware, twins),
            AnyTwin::App(app) => seen.fill_from_app(app, with_settings),
            AnyTwin::Remote(remote) => seen.fill_from_remote(remote),
        }
        seen.problems.extend(
            twins
                .rival(twin.id())
                .map(|gateway| format!("the gateway {gateway} claims this id too")),
        );
        seen
    }

    fn fill_from_hardware(&mut self, twin: &twins::Twin, twins: &Twins) {
        let device = twin.device();
        let Properties { desired, reported } = &mut self.properties;
        desired.extend([
            ("name".to_owned(), twin.name.as_str().into()),
            ("hardwareId".to_owned(), twin.hardware_id().into()),
        ]);
        reported.insert(
            "status".to_owned(),
            if twin.is_online() {
                "connected"
            } else {
                "disconnected"
            }
            .into(),
        );
        for descriptor in AnyTwin::Hardware(twin).descriptors() {
            let (mut own_desired, mut own_reported, mut readings) =
                (Map::new(), Map::new(), IndexMap::new());
            for (index, ((name, point), slot)) in device.points.iter().zip(&twin.slots).enumerate()
            {
                if let Some(value) = descriptor
                    .desired
                    .get(name)
                    .and_then(|_| twin.desired(index))
                {
                    own_desired.insert(name.to_string(), point.shown(value));
                }
                if let Some(quality) =
                    Quality::of(slot.quality).filter(|_| descriptor.property(name).is_some())
                {
                    own_reported.extend(
                        slot.time
                            .map(|_| (name.to_string(), point.shown(&slot.value))),
                    );
                    readings.insert(
                        name.to_string(),
                        Reading {
                            time: slot.time.map(super::time),
                            quality,
                            problem: slot.problem.as_deref().map(str::to_owned),
                        },
                    );
                }
            }
            desired.insert(descriptor.name.clone(), own_desired.into());
            reported.insert(descriptor.name.clone(), own_reported.into());
            self.readings.insert(descriptor.name.clone(), readings);
        }
        self.identity = Identity::of(&twin.sighting.identity);
        self.rule = Some(twin.decision.rule.name.to_string());
        self.device = device.has_hardware().then(|| device.name.to_string());
        self.settings = twin
            .settings()
            .map(|(setting, state)| Setting::of(setting, state, twin))
            .collect();
        let contenders = twins
            .contenders(twin.id())
            .map(|place| format!("the device at {place} claims this id too"));
        self.problems = twin
            .problems()
            .map(str::to_owned)
            .chain(contenders)
            .collect();
    }

    fn fill_from_remote(&mut self, twin: &RemoteTwin) {
        let Ok(told) = serde_json::from_str(&twin.state.text) else {
            return;
        };
        *self = Self {
            status: self.status,
            version: self.version,
            ..told
        };
        for (name, (value, quality, time)) in twin
            .state
            .values
            .iter()
            .filter(|(_, (.., time))| time.is_some())
        {
            for descriptor in twin
                .descriptors
                .iter()
                .filter(|descriptor| descriptor.property(name).is_some())
            {
                let own = self
                    .properties
                    .reported
                    .entry(&descriptor.name)
                    .or_insert(Map::new().into());
                own.as_object_mut()
                    .map(|own| own.insert(name.to_string(), value.clone()));
                let reading = Quality::of(*quality).map(|quality| Reading {
                    time: time.map(super::time),
                    quality,
                    problem: None,
                });
                self.readings
                    .entry(descriptor.name.clone())
                    .or_default()
                    .extend(reading.map(|reading| (name.to_string(), reading)));
            }
        }
        if !twin.online {
            self.readings
                .values_mut()
                .flatten()
                .for_each(|(_, reading)| reading.quality = Quality::Stale);
            self.properties
                .reported
                .entry("status")
                .and_modify(|status| *status = "disconnected".into());
        }
    }

    /// As another gateway keeps it. `text` is its JSON.
    pub fn to_remote(&self, text: &str, seq: u64) -> RemoteState {
        let values = self.readings.iter().flat_map(|(descriptor, readings)| {
            readings.iter().filter_map(move |(name, reading)| {
                let value = self.properties.reported.get(descriptor)?.get(name)?.clone();
                Some((
                    name.as_str().into(),
                    (value, reading.quality.to_core(), None),
                ))
            })
        });
        RemoteState {
            gateway: self.device_id.as_str().into(),
            kind: match self.rule {
                Some(_) => RemoteKind::Hardware,
                None if self.kind == "Peripheral" => RemoteKind::Peripheral,
                None => RemoteKind::App,
            },
            text: text.into(),
            pins: self
                .descriptors
                .iter()
                .map(|(name, version)| format!("{name}@{version}"))
                .collect(),
            online: self.status == Presence::Online,
            version: self.version,
            seq,
            values: values.collect(),
        }
    }

    fn fill_from_app(&mut self, twin: &AppTwin, with_settings: bool) {
        self.properties = Properties {
            desired: twin.desired(),
            reported: twin.reported(),
        };
        if let Some(app) = &twin.app {
            self.kind = if app.kind == AppKind::Edge {
                "Edge"
            } else {
                "Screen"
            }
            .to_owned();
            self.properties
                .desired
                .retain(|key, _| with_settings || key != "settings");
        }
        self.descriptors = twin.pins().into_iter().collect();
        self.problems = twin
            .unknown_pins()
            .map(|(name, version)| {
                format!(
                    "the site has no descriptor {name}@{version}, so nothing is checked against it"
                )
            })
            .collect();
        for descriptor in &twin.descriptors {
            let reading = |(name, time): (&String, &jiff::Timestamp)| {
                let value = twin.reported.values.get(&descriptor.name)?.get(name)?;
                let quality = Quality::of(twins::Quality::of(value, twin.online))?;
                let problem = descriptor
                    .property(name)?
                    .validate(value)
                    .err()
                    .filter(|_| !value.is_null());
                Some((
                    name.clone(),
                    Reading {
                        time: Some(super::time(*time)),
                        quality,
                        problem,
                    },
                ))
            };
            self.readings.insert(
                descriptor.name.clone(),
                twin.reported
                    .times
                    .get(&descriptor.name)
                    .into_iter()
                    .flatten()
                    .filter_map(reading)
                    .collect(),
            );
        }
    }
}

impl Setting {
    fn of(setting: &twins::Setting, state: &State, twin: &twins::Twin) -> Self {
        let (state, why) = match state {
            State::Applied => (SettingState::Applied, None),
            State::Pending(why) => (SettingState::Pending, Some(why.to_string())),
            State::Failed(why) => (SettingState::Failed, Some(twin.shown_reason(setting, why))),
        };
        Self {
            key: setting.key.to_string(),
            value: twin.shown(setting, &setting.value),
            mode: setting.mode.name().to_owned(),
            source: if setting.by_operator {
                "operator"
            } else {
                "rule"
            }
            .to_owned(),
            rule_value: setting
                .rule_value
                .as_ref()
                .map(|value| twin.shown(setting, value)),
            state,
            why,
        }
    }
}
