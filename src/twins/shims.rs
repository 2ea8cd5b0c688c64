//! The old methods of `Twins`, until their callers have moved to its parts.
#![allow(deprecated, dead_code)]

use std::borrow::Cow;
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Map, Value};

use super::*;
use crate::descriptors::Descriptor;
use crate::identity::{Place, TwinId};
use crate::site::{AppSettings, Site};

#[deprecated = "use PeripheralRequest"]
pub struct NewPeripheral {
    pub hardware_id: String,
    pub name: Option<String>,
    pub desired: Value,
    pub descriptors: Option<Vec<(String, String)>>,
}

/// For reports that do not read the time.
fn any_time() -> Now {
    Now {
        mono: std::time::Instant::now(),
        wall: Timestamp::UNIX_EPOCH,
    }
}

impl Twins {
    #[deprecated = "use Twins::live or Twins::dry"]
    pub fn new(site: Arc<Site>, dry: bool) -> Self {
        if dry {
            Self::dry(site)
        } else {
            Self::live(site)
        }
    }

    #[deprecated = "use .hardware().get(id)"]
    pub fn get(&self, id: &str) -> Option<&Twin> {
        self.hardware().get(id)
    }

    #[deprecated = "use .hardware().all()"]
    pub fn all(&self) -> Vec<&Twin> {
        self.hardware().all()
    }

    #[deprecated = "use .hardware().awaits_readings(now)"]
    pub fn awaits_readings(&self, now: Now) -> bool {
        self.hardware().awaits_readings(now)
    }

    #[deprecated = "use .claims().sightings()"]
    pub fn sightings(&self) -> Vec<&Seen> {
        self.claims().sightings()
    }

    #[deprecated = "use .claims().contenders(id)"]
    pub fn contenders(&self, id: &TwinId) -> impl Iterator<Item = &Place> {
        self.claims().contenders(id)
    }

    #[deprecated = "use .directory().descriptors()"]
    pub fn descriptors(&self) -> impl Iterator<Item = &Descriptor> {
        self.directory().descriptors()
    }

    #[deprecated = "use .directory().find_or_suggest(id)"]
    pub fn find_or_suggest(&self, id: &str) -> Result<AnyTwin<'_>, Refusal> {
        self.directory().find_or_suggest(id)
    }

    #[deprecated = "use .directory().local()"]
    pub fn local(&self) -> impl Iterator<Item = AnyTwin<'_>> {
        self.directory().local()
    }

    #[deprecated = "use .directory().all()"]
    pub fn everything(&self) -> Vec<AnyTwin<'_>> {
        self.directory().all()
    }

    #[deprecated = "use .directory().is_local(id)"]
    pub fn is_local(&self, id: &str) -> bool {
        self.directory().is_local(id)
    }

    #[deprecated = "use .directory().rival(id)"]
    pub fn rival(&self, id: &TwinId) -> Option<&str> {
        self.directory().rival(id)
    }

    #[deprecated = "use .apps().by_key(key)"]
    pub fn app_twin(&self, key: &AppKey) -> Option<&AppTwin> {
        self.apps().by_key(key)
    }

    #[deprecated = "use .apps().peripherals_of(app)"]
    pub fn peripherals_of(&self, app: &str) -> Vec<&AppTwin> {
        self.apps().peripherals_of(app)
    }

    #[deprecated = "use .apps().is_owner(app, id)"]
    pub fn is_owner(&self, app: &TwinId, id: &str) -> bool {
        self.apps().is_owner(app, id)
    }

    #[deprecated = "use .apps().may_read(app, id)"]
    pub fn may_read(&self, app: &AppSettings, id: &str) -> Result<(), Refusal> {
        self.apps().may_read(app, id)
    }

    #[deprecated = "use .apps().may_command(app, id)"]
    pub fn may_command(&self, app: &AppSettings, id: &str) -> Result<(), Refusal> {
        self.apps().may_command(app, id)
    }

    #[deprecated = "use .validator().nest_patch(id, values)"]
    pub fn nested_patch(&self, id: &str, values: &Value) -> Result<Value, Refusal> {
        self.validator().nest_patch(id, values)
    }

    #[deprecated = "use .validator().patch(id, patch)"]
    pub fn patched(&self, id: &str, patch: &Value) -> Result<Update, Refusal> {
        self.validator().patch(id, patch)
    }

    #[deprecated = "use .validator().forget(id)"]
    pub fn forgetting(&self, id: &str) -> Result<Update, Refusal> {
        self.validator().forget(id)
    }

    #[deprecated = "use .validator().register_peripheral(app, PeripheralRequest { .. })"]
    pub fn registration(&self, app: &AppSettings, new: NewPeripheral) -> Result<Update, Refusal> {
        let pin = |(name, version)| Pin { name, version };
        let request = PeripheralRequest {
            hardware_id: new.hardware_id,
            name: new.name,
            desired: new.desired,
            descriptors: new
                .descriptors
                .map(|pins| pins.into_iter().map(pin).collect()),
        };

        self.validator().register_peripheral(app, request)
    }

    #[deprecated = "use .validator().delete_peripheral(app, id)"]
    pub fn deletion(&self, app: &TwinId, id: &str) -> Result<Update, Refusal> {
        self.validator().delete_peripheral(app, id)
    }

    #[deprecated = "use .validator().changes_store(update)"]
    pub fn is_news(&self, update: &Update) -> bool {
        self.validator().changes_store(update)
    }

    #[deprecated = "use .validator().call(id, action, params, cause)"]
    pub fn check_call(
        &self,
        id: &str,
        action: &str,
        params: Map<String, Value>,
        cause: Cause,
    ) -> Result<Call, Refusal> {
        self.validator().call(id, action, params, cause)
    }

    #[deprecated = "use start_call_v2, whose CallError converts into a Refusal"]
    pub fn start_call(&mut self, call: &Call, now: Now) -> Result<Executor, String> {
        self.start_call_v2(call, now)
            .map_err(|error| error.to_string())
    }

    #[deprecated = "use take_batch_v2(BatchScope::Changed or Everything)"]
    pub fn take_batch(&mut self, everything: bool) -> Batch {
        self.take_batch_v2(if everything {
            BatchScope::Everything
        } else {
            BatchScope::Changed
        })
    }

    #[deprecated = "use report_remote(RemoteReport::State { .. }, now)"]
    pub fn remote_state(&mut self, twin: &TwinId, state: RemoteState, now: Now) {
        self.report_remote(RemoteReport::State { twin, state }, now)
    }

    #[deprecated = "use report_remote(RemoteReport::Removed { .. }, now)"]
    pub fn remote_removed(&mut self, twin: &TwinId) {
        self.report_remote(RemoteReport::Removed { twin }, any_time())
    }

    #[deprecated = "use report_remote(RemoteReport::Telemetry { .. }, now)"]
    pub fn remote_values(
        &mut self,
        twin: &TwinId,
        seq: u64,
        time: Timestamp,
        values: impl Iterator<Item = (String, Value, Quality)>,
    ) {
        let changes = values
            .map(|(name, value, quality)| Change {
                name: name.into(),
                value,
                quality,
            })
            .collect();
        self.report_remote(
            RemoteReport::Telemetry {
                twin,
                seq,
                time,
                changes,
            },
            any_time(),
        )
    }

    #[deprecated = "use report_remote(RemoteReport::Event { .. }, now)"]
    pub fn remote_event(
        &mut self,
        twin: &TwinId,
        seq: u64,
        time: Timestamp,
        name: String,
        payload: Map<String, Value>,
    ) {
        self.report_remote(
            RemoteReport::Event {
                twin,
                seq,
                time,
                name,
                payload,
            },
            any_time(),
        )
    }

    #[deprecated = "use report_remote(RemoteReport::GatewayStatus { .. }, now)"]
    pub fn gateway_status(&mut self, gateway: &Arc<str>, online: bool) {
        self.report_remote(RemoteReport::GatewayStatus { gateway, online }, any_time())
    }

    #[deprecated = "use report_remote(RemoteReport::Descriptors { .. }, now)"]
    pub fn gateway_descriptors(&mut self, gateway: &str, descriptors: Vec<Descriptor>) {
        self.report_remote(
            RemoteReport::Descriptors {
                gateway,
                descriptors,
            },
            any_time(),
        )
    }

    #[deprecated = "use report_remote(RemoteReport::UplinkLost, now)"]
    pub fn uplink_lost(&mut self) {
        self.report_remote(RemoteReport::UplinkLost, any_time())
    }

    #[deprecated = "use RemoteReport::DropUnconfirmed, which after UplinkLost drops all, or DropUnfollowed"]
    pub fn sweep_remote(&mut self, unconfirmed: bool, followed: impl Fn(&TwinId) -> bool) {
        if unconfirmed {
            self.report_remote(RemoteReport::DropUnconfirmed, any_time());
        }
        self.report_remote(
            RemoteReport::DropUnfollowed {
                is_followed: &followed,
            },
            any_time(),
        );
    }
}

impl<'a> AnyTwin<'a> {
    #[deprecated = "use properties()"]
    pub fn values(self) -> Vec<(&'a Arc<str>, Cow<'a, Value>, Quality)> {
        self.properties()
            .into_iter()
            .map(|each| (each.name, each.value, each.quality))
            .collect()
    }
}

impl AppTwin {
    #[deprecated = "use pins_v2"]
    pub fn pins(&self) -> Vec<(String, String)> {
        self.pins_v2()
            .into_iter()
            .map(|pin| (pin.name, pin.version))
            .collect()
    }

    #[deprecated = "use unknown_pins_v2; a Pin displays as name@version"]
    pub fn unknown_pins(&self) -> impl Iterator<Item = (&String, &String)> {
        self.unknown_pins_v2().map(|pin| (&pin.name, &pin.version))
    }
}

impl Fleet {
    #[deprecated = "use gateways_v2"]
    pub fn gateways(&self) -> impl Iterator<Item = (&Arc<str>, bool, bool)> {
        self.gateways_v2()
            .map(|(id, each)| (id, each.is_online(), each.has_twins()))
    }
}

type OldValue<'a> = (&'a Value, &'a Quality, &'a Option<Timestamp>);

impl RemoteValues {
    #[deprecated = "use entries(); and collect RemoteValues from (name, RemoteValue { .. })"]
    pub fn iter(&self) -> impl Iterator<Item = (&Arc<str>, OldValue<'_>)> {
        self.entries()
            .map(|(name, each)| (name, (&each.value, &each.quality, &each.time)))
    }
}

// SHIM: collect from `(name, RemoteValue { .. })`.
impl FromIterator<(Arc<str>, (Value, Quality, Option<Timestamp>))> for RemoteValues {
    fn from_iter<I>(values: I) -> Self
    where
        I: IntoIterator<Item = (Arc<str>, (Value, Quality, Option<Timestamp>))>,
    {
        values
            .into_iter()
            .map(|(name, (value, quality, time))| {
                (
                    name,
                    RemoteValue {
                        value,
                        quality,
                        time,
                    },
                )
            })
            .collect()
    }
}
