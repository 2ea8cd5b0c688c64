//! Who may sign in to the embedded broker.

use std::collections::BTreeMap;

use mqtt5::packet::connect::ConnectPacket;

use crate::site::Secret;

/// Whoever is admitted may publish and subscribe to any topic.
pub struct Users {
    pub passwords: BTreeMap<String, Secret>,
    pub own_password: Secret,
}

impl Users {
    pub fn admit(&self, connect: &ConnectPacket) -> bool {
        // `check` lets a broker without users listen on loopback only.
        if self.passwords.is_empty() {
            return true;
        }

        let given = String::from_utf8_lossy(connect.password.as_deref().unwrap_or_default());
        let user = connect.username.as_ref();
        // An unknown user costs as many comparisons as a known one, so timing does not tell.
        let expected = user
            .and_then(|user| self.passwords.get(user))
            .unwrap_or(&self.own_password);

        expected.is(&given) || self.own_password.is(&given)
    }
}
