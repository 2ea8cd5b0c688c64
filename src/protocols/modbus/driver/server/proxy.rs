//! Answers a request by way of a link's bus.

use std::time::Duration;

use jiff::Timestamp;
use serde_json::{Value, json};
use tokio::sync::oneshot;
use tokio::time::{timeout, timeout_at};

use crate::devices::{DeviceFile, STARRED_OUT};
use crate::identity::{Place, TwinId};
use crate::links::server::{Backend, Client};
use crate::links::{Opening, Way, clock};
use crate::protocols::modbus::address::{Range, UnitId};
use crate::protocols::modbus::device::ModbusDevice;
use crate::protocols::modbus::driver::relay::{Relay, Turns};
use crate::protocols::modbus::failure::{Exception, Failure};
use crate::protocols::modbus::server::error::ServeError;
use crate::protocols::modbus::server::pdu::Request;
use crate::protocols::modbus::server::proxy::Proxy;
use crate::twins::{RelayedWrite, WriteKind, WriteOutcome, Written};

/// How long a request may wait for the line.
const MAX_WAIT: Duration = Duration::from_secs(10);
/// The link's own timeouts end a request sooner.
const MAX_EXCHANGE: Duration = Duration::from_secs(120);

pub async fn answer(
    client: &Client,
    proxy: &Proxy,
    unit: UnitId,
    request: Request,
) -> Result<Vec<u8>, ServeError> {
    let backend = &*client.server.backend;
    let place = proxy.place(unit).ok_or(ServeError::UnknownUnit(unit))?;

    let twin = backend.twin_at(&place);
    let secret_in = |range| secret_within(&twin.as_ref()?.1, range);
    if let Some(secret) = request.read_range().and_then(secret_in) {
        return Err(ServeError::Secret(secret));
    }

    let Some(range) = request.written_range() else {
        return relay(client, place, unit, request).await;
    };

    let id = match &twin {
        Some((id, _)) => id.clone(),
        None => TwinId::from_any(&format!("{}-{unit}", place.link)),
    };
    let key = format!("{} {}", range.table.name(), range.start);
    let by = client.cause().by;
    let mut written = Written::new(WriteKind::Raw, &id, &key, &by, Timestamp::now());
    written.to = match secret_in(range) {
        Some(_) => STARRED_OUT.into(),
        None => written_values(&request),
    };

    let (write, recorded) = backend.begin_write(written);
    let mut entry = LogEntry {
        backend,
        write: Some(write),
        outcome: WriteOutcome::Unknown {
            reason: "its client was disconnected before the answer".to_owned(),
        },
    };
    recorded.await;

    let outcome = relay(client, place, unit, request).await;
    entry.outcome = write_outcome(&outcome);
    outcome
}

async fn relay(
    client: &Client,
    place: Place,
    unit: UnitId,
    request: Request,
) -> Result<Vec<u8>, ServeError> {
    let deadline = clock::now() + MAX_WAIT;
    let turns = client.server.protocol_state.get::<Turns>();
    let turn = turns.wait((place.link.clone(), place.host.clone()));
    let Ok(turn) = timeout_at(deadline.into(), turn).await else {
        return Err(ServeError::LineBusy);
    };

    let (reply, replied) = oneshot::channel();
    let relay = Relay {
        unit,
        request,
        deadline,
        turn,
        reply,
    };
    let way = Way::Relay(Box::new(relay));
    client.server.backend.open(Opening { place, way });

    match timeout(MAX_EXCHANGE, replied).await {
        Ok(Ok(outcome)) => outcome,
        // The link was stopped, perhaps with the request on the line.
        Ok(Err(_)) => Err(Failure::Closed.into()),
        Err(_) => Err(Failure::Timeout.into()),
    }
}

/// The registers of a secret point that `range` reaches into.
fn secret_within(file: &DeviceFile, range: Range) -> Option<Range> {
    let device: &ModbusDevice = file.section()?;
    let points = file.points.values().zip(&device.points);

    points
        .filter(|(point, _)| point.secret)
        .map(|(_, register)| register.range)
        .find(|secret| secret.overlaps(range))
}

fn written_values(request: &Request) -> Value {
    match request {
        Request::WriteOne(_, word) => json!([word]),
        Request::WriteMany(_, words) | Request::ReadWrite { words, .. } => json!(words),
        Request::MaskWrite { and, or, .. } => json!({"and": and, "or": or}),
        Request::Read(_) | Request::Identify { .. } => Value::Null,
    }
}

fn write_outcome(outcome: &Result<Vec<u8>, ServeError>) -> WriteOutcome {
    match outcome {
        Ok(_) | Err(ServeError::Unit(Failure::Exception(Exception::Acknowledge))) => {
            WriteOutcome::Done
        }
        Err(ServeError::Unit(failure)) if failure.is_unanswered() => WriteOutcome::Unknown {
            reason: failure.to_string(),
        },
        Err(error) => WriteOutcome::failed(error),
    }
}

/// Ends a write's entry in the log, also if the client's task is ended first.
struct LogEntry<'a> {
    backend: &'a dyn Backend,
    write: Option<RelayedWrite>,
    outcome: WriteOutcome,
}

impl Drop for LogEntry<'_> {
    fn drop(&mut self) {
        if let Some(write) = self.write.take() {
            self.backend.end_write(write, &self.outcome);
        }
    }
}
