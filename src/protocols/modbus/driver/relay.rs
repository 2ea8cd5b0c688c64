//! A request of a proxy's client on its way to a bus, and how the line is shared with such requests.
//!
//! A line has one turn, for which all clients of all proxies queue in order. The bus keeps the turn
//! after a request until the polls that are due have had as much time as it took. So clients get all
//! of an idle line, and half of a busy one.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Instant;

use tokio::sync::{Mutex, OwnedMutexGuard, oneshot};

use crate::protocols::modbus::address::UnitId;
use crate::protocols::modbus::server::error::ServeError;
use crate::protocols::modbus::server::pdu::Request;
use crate::protocols::modbus::settings::Host;

pub type Turn = OwnedMutexGuard<()>;

pub struct Relay {
    pub unit: UnitId,
    pub request: Request,
    /// Its client has likely given up by then, so it must not reach the unit later.
    pub deadline: Instant,
    pub turn: Turn,
    /// For what follows the function in the reply.
    pub reply: oneshot::Sender<Result<Vec<u8>, ServeError>>,
}

/// A link and one of its hosts.
type Line = (Arc<str>, Host);

#[derive(Default)]
pub struct Turns(parking_lot::Mutex<HashMap<Line, Weak<Mutex<()>>>>);

impl Turns {
    pub async fn wait(&self, line: Line) -> Turn {
        let queue = {
            let mut lines = self.0.lock();
            let queue = lines.get(&line).and_then(Weak::upgrade).unwrap_or_default();
            lines.insert(line, Arc::downgrade(&queue));
            queue
        };

        queue.lock_owned().await
    }
}

/// A turn that the bus keeps for its polls.
pub struct KeptTurn {
    pub _turn: Turn,
    pub until: Instant,
}
