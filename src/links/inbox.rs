//! What the gateway asks of a link.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use indexmap::IndexMap;
use parking_lot::Mutex;
use serde_json::Value;
use tokio::io::DuplexStream;
use tokio::sync::{Notify, oneshot};

use super::gate::Gate;
use super::{Viewing, clock};
use crate::devices::{DeviceEntry, DeviceFile, PointIndex, ProtocolError};
use crate::identity::Place;
use crate::twins::{Attachment, Binding, Operation, Refusal};

/// A request beyond this is refused. It is above one write for each twin that a link can have.
const MAX_REQUESTS: usize = 16_384;

#[derive(Debug)]
pub enum Order {
    /// The device files to recognise hardware by, in order.
    Recognise(Vec<Arc<DeviceEntry>>),
    /// Start reading a sighting's points, in place of any earlier attachment.
    Attach(Attachment),
    Detach(Place),
    Request(Request),
    /// A link that has no such way drops it.
    Open(Opening),
}

impl Order {
    /// The hardware that it is about, unless it is for the whole link.
    pub fn place(&self) -> Option<&Place> {
        match self {
            Self::Recognise(_) => None,
            Self::Attach(attachment) => Some(&attachment.sighting.place),
            Self::Detach(place)
            | Self::Request(Request { place, .. })
            | Self::Open(Opening { place, .. }) => Some(place),
        }
    }
}

/// Asks for a lasting way to a piece of hardware.
#[derive(Debug)]
pub struct Opening {
    pub place: Place,
    pub way: Way,
}

#[derive(Debug)]
pub enum Way {
    /// The bytes of a serial port, for as long as the other end is kept.
    Raw(oneshot::Sender<Result<DuplexStream, ProtocolError>>),
    /// A camera's stream, by name.
    Stream(String, oneshot::Sender<Result<Viewing, Refusal>>),
    /// One request of a server's client, in a form that only the link's own protocol knows.
    Relay(Box<dyn Any + Send>),
}

#[derive(Debug)]
pub struct Request {
    pub place: Place,
    pub binding: Binding,
    pub operation: Operation,
    /// Its caller is then told that it is over, so it must not reach the hardware later.
    pub deadline: Instant,
    pub reply: Option<oneshot::Sender<Result<Value, ProtocolError>>>,
}

/// Why a request failed, where the cause is the same on every protocol.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RequestError {
    #[error("the device is offline")]
    Offline,
    #[error("nothing was sent, since the device says that this part of it is unavailable")]
    Unavailable,
    #[error("the device has changed")]
    Changed,
    #[error("the link has too many requests waiting")]
    QueueFull,
    /// It names no value, which may be secret.
    #[error("nothing was written, since {point} does not have the value that the rule requires")]
    Unmet { point: Arc<str> },
    #[error("nothing was sent, since its time ran out")]
    Expired,
    #[error("nothing was sent, since the link is stopping")]
    Stopping,
}

impl RequestError {
    pub fn unmet(device: &DeviceFile, point: PointIndex) -> Self {
        let name = device.points.get_index(point).map(|(name, _)| name.clone());

        Self::Unmet {
            point: name.unwrap_or_default(),
        }
    }
}

/// Marks the error of a request that was sent and got no answer, so that the device may have
/// carried it out.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unanswered(pub ProtocolError);

impl Request {
    /// Its caller has been told of a timeout, so it must not run late.
    pub fn is_abandoned(&self) -> bool {
        clock::now() >= self.deadline || self.reply.as_ref().is_some_and(oneshot::Sender::is_closed)
    }

    pub fn answer(self, result: Result<Value, ProtocolError>) {
        if let Some(reply) = self.reply {
            let _ = reply.send(result);
        }
    }
}

/// Sending never waits. Of the orders for one place only the latest is kept, so none is lost and
/// the inbox is bounded all the same. They all go before any request.
#[derive(Clone, Default)]
pub struct Inbox(Arc<Queue>);

#[derive(Default)]
struct Queue {
    pending: Mutex<Pending>,
    arrived: Notify,
    gate: Arc<Gate>,
    /// Its orders have come through the link's own inbox.
    is_branch: bool,
}

#[derive(Default)]
struct Pending {
    devices: Option<Vec<Arc<DeviceEntry>>>,
    /// `None` detaches.
    places: IndexMap<Place, Option<Attachment>>,
    requests: VecDeque<Request>,
    /// The caps on peers and on servers' clients bound these.
    openings: VecDeque<Opening>,
}

impl Inbox {
    /// For one of the link's tasks. It closes when this one does.
    pub(super) fn branch(&self) -> Self {
        Self(Arc::new(Queue {
            pending: Mutex::default(),
            arrived: Notify::new(),
            gate: self.0.gate.clone(),
            is_branch: true,
        }))
    }

    /// Refuses every request that the link has not begun, now and from now on. Returns whether any
    /// request was yet to be answered.
    pub fn close(&self) -> bool {
        self.0.gate.close();

        for request in self.0.pending.lock().requests.drain(..) {
            request.answer(Err(RequestError::Stopping.into()));
        }
        self.0.gate.has_unanswered()
    }

    pub async fn all_answered(&self) {
        self.0.gate.all_answered().await;
    }

    pub fn send(&self, order: Order) {
        let mut pending = self.0.pending.lock();
        match order {
            Order::Recognise(devices) => pending.devices = Some(devices),
            Order::Attach(attachment) => {
                let place = attachment.sighting.place.clone();
                pending.places.insert(place, Some(attachment));
            }
            Order::Detach(place) => {
                pending.places.insert(place, None);
            }
            Order::Request(request) if self.0.gate.is_closed() => {
                request.answer(Err(RequestError::Stopping.into()));
            }
            Order::Request(request) if pending.requests.len() >= MAX_REQUESTS => {
                request.answer(Err(RequestError::QueueFull.into()));
            }
            Order::Request(mut request) => {
                if !self.0.is_branch {
                    let track = |reply| self.0.gate.track(reply, request.deadline);
                    request.reply = request.reply.take().map(track);
                }
                pending.requests.push_back(request);
            }
            Order::Open(opening) => pending.openings.push_back(opening),
        }

        self.0.arrived.notify_one();
    }

    pub fn try_next(&self) -> Option<Order> {
        let mut pending = self.0.pending.lock();
        if let Some(devices) = pending.devices.take() {
            return Some(Order::Recognise(devices));
        }

        if let Some((place, attachment)) = pending.places.pop() {
            return Some(attachment.map_or(Order::Detach(place), Order::Attach));
        }

        while let Some(request) = pending.requests.pop_front() {
            if request.is_abandoned() {
                request.answer(Err(RequestError::Expired.into()));
            } else if self.0.gate.is_closed() {
                request.answer(Err(RequestError::Stopping.into()));
            } else {
                return Some(Order::Request(request));
            }
        }

        pending.openings.pop_front().map(Order::Open)
    }

    /// Loses nothing if it is cancelled.
    pub async fn next(&self) -> Order {
        loop {
            match self.try_next() {
                Some(order) => return order,
                None => self.0.arrived.notified().await,
            }
        }
    }
}
