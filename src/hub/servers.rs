//! The hub's end of the servers: it lends them values, and takes their writes.

use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::Hub;
use super::desired::{UpdateError, patched};
use crate::devices::DeviceFile;
use crate::identity::{Place, TwinId};
use crate::links::server::{Backend, NoValue, ServerStatus, SetError};
use crate::links::{Opening, Order};
use crate::site::ServedProperty;
use crate::twins::{
    AnyTwin, Cause, Quality, Refusal, RelayedWrite, Term, Twins, WriteOutcome, Written,
};

impl Hub {
    pub fn set_servers(&self, servers: Vec<ServerStatus>) {
        self.state.lock().servers = servers;
    }

    /// In the site's order.
    pub fn servers(&self) -> Vec<ServerStatus> {
        self.read(|state| state.servers.clone())
    }

    async fn set_served(
        &self,
        values: Vec<(&ServedProperty, Value)>,
        term: Term,
        cause: Cause,
    ) -> Result<(), UpdateError> {
        let patches = self.read(|state| checked_patches(&state.twins, values, term, &cause))?;

        for (id, patch) in patches {
            self.desire(id.as_str(), &patch, term, cause.clone())
                .await?;
        }
        Ok(())
    }
}

impl Backend for Hub {
    fn values(&self, properties: &[&ServedProperty]) -> Vec<Result<Value, NoValue>> {
        self.modify(|state, now| {
            let mut values = Vec::new();

            for property in properties {
                let twin = state.twins.directory().get(property.twin.as_str());
                if twin.is_none_or(|twin| twin.gateway().is_some()) {
                    state.sinks.uplink.watch_briefly(&property.twin, now.mono);
                }
                values.push(good_value(twin, &property.name));
            }

            values
        })
    }

    fn set<'a>(
        &'a self,
        values: Vec<(&'a ServedProperty, Value)>,
        term: Term,
        cause: Cause,
    ) -> BoxFuture<'a, Result<(), SetError>> {
        let explain = |error: UpdateError| {
            let reason = error.to_string();
            match error {
                UpdateError::Refused(Refusal::Invalid(_)) => SetError::Invalid { reason },
                _ => SetError::Failed { reason },
            }
        };

        async move { self.set_served(values, term, cause).await.map_err(explain) }.boxed()
    }

    fn twin_at(&self, place: &Place) -> Option<(TwinId, Arc<DeviceFile>)> {
        self.read(|state| {
            let mut twins = state.twins.hardware().iter();
            let twin = twins.find(|twin| twin.sighting.place == *place)?;

            Some((twin.id().clone(), twin.device().clone()))
        })
    }

    fn open(&self, opening: Opening) {
        let link = opening.place.link.clone();
        self.read(|state| state.links.order(&link, Order::Open(opening)));
    }

    fn begin_write(&self, written: Written) -> (RelayedWrite, BoxFuture<'static, ()>) {
        self.modify(|state, _| {
            let write = state.twins.begin_relayed_write(written);
            (write, state.sinks.recorder.recorded().map(drop).boxed())
        })
    }

    fn end_write(&self, write: RelayedWrite, outcome: &WriteOutcome) {
        self.modify(|state, _| state.twins.end_relayed_write(write, outcome));
    }
}

fn good_value(twin: Option<AnyTwin>, name: &str) -> Result<Value, NoValue> {
    if name == ServedProperty::ONLINE {
        return Ok(twin.is_some_and(AnyTwin::is_online).into());
    }

    let twin = twin.ok_or(NoValue::NoTwin)?;
    if !twin.is_online() {
        return Err(NoValue::Offline);
    }

    if twin.is_secret(name) {
        return Err(NoValue::Secret);
    }

    match twin.reported(name) {
        Some((value, Quality::Good)) => Ok(value),
        _ => Err(NoValue::NotGood),
    }
}

/// One patch for each twin. All are checked before any is stored.
fn checked_patches(
    twins: &Twins,
    values: Vec<(&ServedProperty, Value)>,
    term: Term,
    cause: &Cause,
) -> Result<Vec<(TwinId, Value)>, Refusal> {
    let mut by_twin: IndexMap<TwinId, Map<String, Value>> = IndexMap::new();
    for (property, value) in values {
        let twin = twins.find(property.twin.as_str())?;
        let patch = by_twin.entry(property.twin.clone()).or_default();
        patch.insert(property.name.clone(), typed(value, twin, &property.name));
    }

    let mut patches = Vec::new();
    for (id, patch) in by_twin {
        let patch = Value::Object(patch);
        patched(twins, id.as_str(), &patch, term, cause)?;
        patches.push((id, patch));
    }
    Ok(patches)
}

/// A boolean is served as 1 or 0, and so comes back as that.
fn typed(value: Value, twin: AnyTwin, name: &str) -> Value {
    let wanted = twin
        .field(name)
        .and_then(|each| each.schema["type"].as_str());

    match (wanted, &value) {
        (Some("boolean"), Value::Number(number)) => match number.as_f64() {
            Some(0.0) => false.into(),
            Some(1.0) => true.into(),
            _ => value,
        },
        (Some("integer" | "number"), Value::Bool(is_on)) => u8::from(*is_on).into(),
        _ => value,
    }
}
