//! The embedded broker: the `mqtt5` crate's, in memory, with the site's users.

mod hooks;
mod payload_limits;
mod retained;
mod sessions;
mod transit;
mod users;

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use mqtt5::broker::config::{StorageBackend, StorageConfig, TlsConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};
use tokio::task::JoinHandle;

pub use payload_limits::PayloadLimits;

use super::client::Endpoint;
use crate::protocols::mqtt::settings::EmbeddedSettings;
use crate::site::Secret;
use hooks::Hooks;
use users::Users;

/// Each takes 32 KiB.
const MAX_CLIENTS: usize = 5000;
const MAX_RETAINED: usize = 100_000;
/// Of one client.
const MAX_SUBSCRIPTIONS: usize = 50_000;
/// Of one client.
const MAX_TOPIC_ALIASES: u16 = 64;
/// Messages of QoS 2 that one client has sent and not released.
const MAX_UNRELEASED: u16 = 1000;
const SESSION_EXPIRY: Duration = Duration::from_secs(24 * 3600);
/// Until then, a little stays of each client that has gone.
const CLEANUP_INTERVAL: Duration = Duration::from_secs(60);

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
        limits: PayloadLimits,
        own_client_id: String,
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

        let hooks = Arc::new(Hooks::new(users, limits, own_client_id));
        let config = config(settings, limits).with_event_handler(hooks.clone());

        let mut broker = MqttBroker::with_config(config)
            .await
            .map_err(|error| failed(StartFailure::Broker(error)))?
            .with_auth_provider(hooks.clone());
        hooks.attach(&broker);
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
    pub fn endpoint(&self) -> Endpoint {
        let host = match self.address {
            SocketAddr::V4(address) => address.ip().to_string(),
            SocketAddr::V6(address) => format!("[{}]", address.ip()),
        };

        Endpoint {
            host,
            port: self.address.port(),
            login: Some((OWN_USER.to_owned(), self.own_password.clone())),
            tls: None,
        }
    }
}

impl Drop for EmbeddedBroker {
    fn drop(&mut self) {
        self.task.abort();
    }
}

fn config(settings: &EmbeddedSettings, limits: PayloadLimits) -> BrokerConfig {
    let storage = StorageConfig::new()
        .with_backend(StorageBackend::Memory)
        .with_cleanup_interval(CLEANUP_INTERVAL)
        .with_max_queued_bytes_per_client(sessions::MAX_QUEUED_BYTES);
    let mut config = BrokerConfig::new()
        .with_bind_address(settings.listen)
        .with_storage(storage)
        .with_session_expiry(SESSION_EXPIRY)
        .with_max_clients(MAX_CLIENTS)
        .with_max_retained_messages(MAX_RETAINED)
        .with_max_subscriptions_per_client(MAX_SUBSCRIPTIONS)
        .with_max_packet_size(limits.largest_packet())
        .with_server_receive_maximum(MAX_UNRELEASED)
        .with_sys_topics_enabled(false);
    config.topic_alias_maximum = MAX_TOPIC_ALIASES;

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
