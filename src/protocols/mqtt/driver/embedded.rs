//! The embedded broker: the `mqtt5` crate's, in memory, with the site's users.

use std::collections::BTreeMap;
use std::future::ready;
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use mqtt5::broker::auth::{AuthProvider, AuthResult};
use mqtt5::broker::config::{StorageBackend, StorageConfig, TlsConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};
use mqtt5::packet::connect::ConnectPacket;
use mqtt5::protocol::v5::reason_codes::ReasonCode;
use rumqttc::MqttOptions;
use tokio::task::JoinHandle;

use crate::protocols::mqtt::settings::EmbeddedSettings;
use crate::site::Secret;

/// Each takes 32 KiB.
const MAX_CLIENTS: usize = 5000;
const MAX_RETAINED: usize = 100_000;
/// Of one client.
const MAX_SUBSCRIPTIONS: usize = 50_000;
/// For one client that is away or slow.
const MAX_QUEUED_BYTES: usize = 8 << 20;
/// A larger packet ends its sender's connection. A high `max_payload` raises the limit.
const MAX_PACKET: usize = 4 << 20;
/// What a packet may need beside its payload.
const PACKET_OVERHEAD: usize = 0x1_0000;
const SESSION_EXPIRY: Duration = Duration::from_secs(24 * 3600);

/// The user that the gateway signs in as. Only its password is checked.
const OWN_USER: &str = "twinbridge";

#[derive(Debug, thiserror::Error)]
#[error("the embedded broker cannot listen on {address}: {cause}")]
pub struct StartError {
    address: SocketAddr,
    cause: StartFailure,
}

#[derive(Debug, thiserror::Error)]
enum StartFailure {
    #[error(transparent)]
    NoRandomness(io::Error),
    #[error(transparent)]
    Broker(mqtt5::MqttError),
}

/// Stops when it is dropped.
pub struct EmbeddedBroker {
    task: JoinHandle<()>,
    /// Where the gateway itself reaches it.
    address: SocketAddr,
    own_password: Secret,
}

impl EmbeddedBroker {
    pub async fn start(
        settings: &EmbeddedSettings,
        max_payload: usize,
    ) -> Result<Self, StartError> {
        let failed = |cause| StartError {
            address: settings.listen,
            cause,
        };
        let own_password =
            Secret::generate().map_err(|error| failed(StartFailure::NoRandomness(error)))?;
        let users = Users {
            passwords: settings.users.clone(),
            own_password: own_password.clone(),
        };

        let mut broker = MqttBroker::with_config(config(settings, max_payload))
            .await
            .map_err(|error| failed(StartFailure::Broker(error)))?
            .with_auth_provider(Arc::new(users));
        let address = reachable(broker.local_addr().unwrap_or(settings.listen));

        let task = tokio::spawn(async move {
            if let Err(error) = broker.run().await {
                tracing::error!("the embedded broker stopped: {error}");
            }
        });
        Ok(Self {
            task,
            address,
            own_password,
        })
    }

    pub fn has_stopped(&self) -> bool {
        self.task.is_finished()
    }

    /// How the gateway itself connects.
    pub fn options(&self, client_id: String) -> MqttOptions {
        let host = match self.address {
            SocketAddr::V4(address) => address.ip().to_string(),
            SocketAddr::V6(address) => format!("[{}]", address.ip()),
        };

        let mut options = MqttOptions::new(client_id, host, self.address.port());
        options.set_credentials(OWN_USER, self.own_password.expose());
        options
    }
}

impl Drop for EmbeddedBroker {
    fn drop(&mut self) {
        self.task.abort();
    }
}

fn config(settings: &EmbeddedSettings, max_payload: usize) -> BrokerConfig {
    let storage = StorageConfig::new()
        .with_backend(StorageBackend::Memory)
        .with_max_queued_bytes_per_client(MAX_QUEUED_BYTES);
    let config = BrokerConfig::new()
        .with_bind_address(settings.listen)
        .with_storage(storage)
        .with_session_expiry(SESSION_EXPIRY)
        .with_max_clients(MAX_CLIENTS)
        .with_max_retained_messages(MAX_RETAINED)
        .with_max_subscriptions_per_client(MAX_SUBSCRIPTIONS)
        .with_max_packet_size(MAX_PACKET.max(max_payload + PACKET_OVERHEAD))
        .with_sys_topics_enabled(false);

    match (settings.listen_tls, settings.certificate.clone()) {
        (Some(address), Some((chain, key))) => {
            config.with_tls(TlsConfig::new(chain, key).with_bind_address(address))
        }
        _ => config,
    }
}

/// A broker that listens on every interface is reached on loopback.
fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
    }

    address
}

/// Whoever is admitted may publish and subscribe to any topic.
struct Users {
    passwords: BTreeMap<String, Secret>,
    own_password: Secret,
}

impl Users {
    fn admit(&self, connect: &ConnectPacket) -> bool {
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

impl AuthProvider for Users {
    fn authenticate<'a>(
        &'a self,
        connect: &'a ConnectPacket,
        peer: SocketAddr,
    ) -> BoxFuture<'a, mqtt5::Result<AuthResult>> {
        let result = if self.admit(connect) {
            AuthResult::success()
        } else {
            tracing::warn!(
                "the embedded broker refused a client at {}: wrong user or password",
                peer.ip()
            );
            AuthResult::fail(ReasonCode::BadUsernameOrPassword)
        };

        Box::pin(ready(Ok(result)))
    }

    fn authorize_publish<'a>(
        &'a self,
        _client_id: &str,
        _user: Option<&'a str>,
        _topic: &'a str,
    ) -> BoxFuture<'a, bool> {
        Box::pin(async { true })
    }

    fn authorize_subscribe<'a>(
        &'a self,
        _client_id: &str,
        _user: Option<&'a str>,
        _filter: &'a str,
    ) -> BoxFuture<'a, bool> {
        Box::pin(async { true })
    }
}
