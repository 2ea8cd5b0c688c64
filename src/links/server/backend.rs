//! What a server may ask of the gateway.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use serde_json::Value;

use crate::devices::DeviceFile;
use crate::identity::{Place, TwinId};
use crate::links::Opening;
use crate::site::ServedProperty;
use crate::twins::{Cause, RelayedWrite, Term, WriteOutcome, Written};

pub trait Backend: Send + Sync {
    /// The values as they are at one moment.
    fn values(&self, properties: &[&ServedProperty]) -> Vec<Result<Value, NoValue>>;

    /// Makes overrides of the values, or of none if any is refused. A null ends an override.
    fn set<'a>(
        &'a self,
        values: Vec<(&'a ServedProperty, Value)>,
        term: Term,
        cause: Cause,
    ) -> BoxFuture<'a, Result<(), SetError>>;

    fn twin_at(&self, place: &Place) -> Option<(TwinId, Arc<DeviceFile>)>;

    /// It is dropped if its link is not running.
    fn open(&self, opening: Opening);

    /// Logs a write that is about to be relayed, which must wait for the future. Until that ends,
    /// a kill could take the entry.
    fn begin_write(&self, written: Written) -> (RelayedWrite, BoxFuture<'static, ()>);

    fn end_write(&self, write: RelayedWrite, outcome: &WriteOutcome);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoValue {
    #[error("there is no such twin")]
    NoTwin,
    #[error("the twin is offline")]
    Offline,
    #[error("the twin has no good value of it")]
    NotGood,
    #[error("it is secret")]
    Secret,
}

#[derive(Debug, thiserror::Error)]
pub enum SetError {
    /// The value breaks its descriptor, or does not fit the device.
    #[error("{reason}")]
    Invalid { reason: String },
    /// The twin is missing, or the override cannot be stored.
    #[error("{reason}")]
    Failed { reason: String },
}
