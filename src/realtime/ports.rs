//! Chooses the UDP port of each peer connection. A peer uses the same port on every interface, so
//! that a firewall or a router needs one range.

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, UdpSocket};
use std::ops::RangeInclusive;
use std::time::Duration;

use parking_lot::Mutex;

/// A peer that the new one replaces may still be closing, so a full range is searched again.
const SEARCHES: usize = 5;
const SEARCH_INTERVAL: Duration = Duration::from_millis(100);
/// How often one search asks the system for a port, if the site names no range.
const SYSTEM_PORT_TRIES: usize = 16;

static LEASES: Mutex<Leases> = Mutex::new(Leases {
    held: BTreeSet::new(),
    next: 0,
});

struct Leases {
    held: BTreeSet<u16>,
    /// A range is used in turn, so that a peer's late packets do not reach the next peer.
    next: usize,
}

/// Keeps a port from our other peers. The WebRTC library binds it later, in a task of its own, and
/// until then the system takes it for free.
#[derive(Debug)]
pub struct PortLease(u16);

impl PortLease {
    /// A free port of `range`, or with no range any free port.
    pub async fn acquire(range: Option<&RangeInclusive<u16>>) -> Option<Self> {
        for _ in 0..SEARCHES {
            if let Some(lease) = Self::search(range) {
                return Some(lease);
            }
            tokio::time::sleep(SEARCH_INTERVAL).await;
        }

        None
    }

    fn search(range: Option<&RangeInclusive<u16>>) -> Option<Self> {
        let mut leases = LEASES.lock();
        let tries = range.map_or(SYSTEM_PORT_TRIES, ExactSizeIterator::len);

        for _ in 0..tries {
            let wanted = match range {
                Some(range) => range.clone().nth(leases.next % range.len())?,
                None => 0,
            };
            leases.next = leases.next.wrapping_add(1);

            if let Some(port) = try_bind(wanted)
                && leases.held.insert(port)
            {
                return Some(Self(port));
            }
        }

        None
    }

    pub fn port(&self) -> u16 {
        self.0
    }
}

impl Drop for PortLease {
    fn drop(&mut self) {
        LEASES.lock().held.remove(&self.0);
    }
}

/// The port that binding `port` gives, which for 0 is the system's choice.
fn try_bind(port: u16) -> Option<u16> {
    let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, port)).ok()?;
    Some(socket.local_addr().ok()?.port())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_that_is_leased_but_not_yet_bound_goes_to_no_other_peer() {
        // Left to itself, the system repeats a port well within this many.
        let leases: Vec<PortLease> = (0..1000)
            .map(|_| PortLease::search(None).unwrap())
            .collect();
        let ports: BTreeSet<u16> = leases.iter().map(PortLease::port).collect();
        assert_eq!(ports.len(), leases.len());

        let only = leases[0].port()..=leases[0].port();
        assert!(PortLease::search(Some(&only)).is_none());

        drop(leases);
        assert!(!LEASES.lock().held.contains(only.start()));
    }
}
