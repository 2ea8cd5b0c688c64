//! Limits failed sign-ins, so that keys cannot be guessed. They are counted by address and app, so
//! that one app with a wrong key locks out no other.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::twins::RateLimit;

const FAILURES: RateLimit = RateLimit::new(10, Duration::from_secs(6));
const MAX_CLIENTS: usize = 10_000;
/// One IPv6 host has a whole /64 to choose its address from.
const IPV6_NETWORK_MASK: u128 = u128::MAX << 64;

/// Those whose failures are counted together.
#[derive(PartialEq, Eq, Hash)]
pub struct Client {
    network: Option<IpAddr>,
    /// The app whose key it tries. `None` for all other failures.
    app: Option<String>,
}

impl Client {
    pub fn new(address: Option<IpAddr>, app: Option<&str>) -> Self {
        Self {
            network: address.map(network_of),
            app: app.map(str::to_owned),
        }
    }
}

pub(super) fn network_of(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(host) => Ipv6Addr::from_bits(host.to_bits() & IPV6_NETWORK_MASK).into(),
    }
}

#[derive(Default)]
pub struct Lockout(Mutex<HashMap<Client, RateLimit>>);

impl Lockout {
    pub fn is_locked(&self, client: &Client, now: Instant) -> bool {
        match self.0.lock().get(client) {
            Some(failures) => failures.wait_until(now).is_some(),
            None => false,
        }
    }

    pub fn count_failure(&self, client: Client, now: Instant) {
        let mut clients = self.0.lock();
        if clients.len() >= MAX_CLIENTS {
            // Only those that are locked out now are worth their place.
            clients.retain(|_, failures| failures.wait_until(now).is_some());
        }

        if clients.len() < MAX_CLIENTS {
            clients.entry(client).or_insert(FAILURES).take(now);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn client(address: &str, app: &str) -> Client {
        Client::new(address.parse().ok(), Some(app))
    }

    #[test]
    fn failures_lock_a_network_out_for_a_while_and_for_that_app_alone() {
        let lockout = Lockout::default();
        let now = Instant::now();
        for _ in 0..10 {
            lockout.count_failure(client("2001:db8::1", "till"), now);
        }

        assert!(lockout.is_locked(&client("2001:db8::2", "till"), now));
        assert!(!lockout.is_locked(&client("2001:db8::1", "kiosk"), now));

        let later = now + Duration::from_secs(6);
        assert!(!lockout.is_locked(&client("2001:db8::1", "till"), later));
    }
}
