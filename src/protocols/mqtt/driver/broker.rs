//! The embedded broker: the `mqtt5` crate's, in memory, with the site's users.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use futures_util::future::BoxFuture;
use mqtt5::broker::auth::{AuthProvider, AuthResult};
use mqtt5::broker::config::{StorageBackend, StorageConfig, TlsConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};
use mqtt5::packet::connect::ConnectPacket;
use mqtt5::protocol::v5::reason_codes::ReasonCode;
use rumqttc::MqttOptions;
use tokio::task::JoinHandle;

use crate::protocols::mqtt::settings::{EmbeddedSettings, MqttSettings};
use crate::site::Secret;

/// Each takes 32 KiB.
const MAX_CLIENTS: usize = 5000;
const MAX_RETAINED: usize = 100_000;
const MAX_SUBSCRIPTIONS: usize = 50_000;
/// A larger packet ends its sender's connection.
const MAX_PACKET: usize = 4 << 20;

/// Stops when it is dropped.
pub struct Broker {
    task: JoinHandle<()>,
    address: SocketAddr,
    /// The gateway's own user, which is also its password.
    own: Secret,
}

impl Broker {
    pub async fn start(broker: &EmbeddedSettings, settings: &MqttSettings) -> Result<Self, String> {
        let failed = |why: String| {
            format!(
                "the embedded broker cannot listen on {}: {why}",
                broker.listen
            )
        };
        let own = Secret::generate().map_err(|error| failed(error.to_string()))?;
        let mut config = BrokerConfig::new()
            .with_bind_address(broker.listen)
            .with_storage(
                StorageConfig::new()
                    .with_backend(StorageBackend::Memory)
                    .with_max_queued_bytes_per_client(8 << 20),
            )
            .with_session_expiry(std::time::Duration::from_secs(24 * 3600))
            .with_max_clients(MAX_CLIENTS)
            .with_max_retained_messages(MAX_RETAINED)
            .with_max_subscriptions_per_client(MAX_SUBSCRIPTIONS)
            .with_max_packet_size(MAX_PACKET.max(settings.max_payload + 0x1_0000))
            .with_sys_topics_enabled(false);
        if let Some((address, (chain, key))) = broker.listen_tls.zip(broker.certificate.clone()) {
            config = config.with_tls(TlsConfig::new(chain, key).with_bind_address(address));
        }
        let users = Users {
            users: broker.users.clone(),
            own: own.clone(),
        };
        let mut running = MqttBroker::with_config(config)
            .await
            .map_err(|error| failed(error.to_string()))?
            .with_auth_provider(Arc::new(users));
        let mut address = running.local_addr().unwrap_or(broker.listen);
        if address.ip().is_unspecified() {
            address.set_ip(if address.is_ipv4() {
                Ipv4Addr::LOCALHOST.into()
            } else {
                Ipv6Addr::LOCALHOST.into()
            });
        }
        let task = tokio::spawn(async move {
            if let Err(error) = running.run().await {
                tracing::error!("the embedded broker stopped: {error}");
            }
        });
        Ok(Self { task, address, own })
    }

    pub fn has_stopped(&self) -> bool {
        self.task.is_finished()
    }

    /// How the gateway itself connects.
    pub fn options(&self, client_id: String) -> MqttOptions {
        let host = if self.address.is_ipv4() {
            self.address.ip().to_string()
        } else {
            format!("[{}]", self.address.ip())
        };
        let mut options = MqttOptions::new(client_id, host, self.address.port());
        options.set_credentials("twinbridge", self.own.expose());
        options
    }
}

impl Drop for Broker {
    fn drop(&mut self) {
        self.task.abort();
    }
}

struct Users {
    users: BTreeMap<String, Secret>,
    own: Secret,
}

impl AuthProvider for Users {
    fn authenticate<'a>(
        &'a self,
        connect: &'a ConnectPacket,
        peer: SocketAddr,
    ) -> BoxFuture<'a, mqtt5::Result<AuthResult>> {
        let password = String::from_utf8_lossy(connect.password.as_deref().unwrap_or_default());
        let expected = connect
            .username
            .as_ref()
            .and_then(|user| self.users.get(user));
        // `check` lets a broker without users listen on loopback only.
        let admitted = self.users.is_empty()
            || expected.unwrap_or(&self.own).is(&password)
            || self.own.is(&password);
        if !admitted {
            tracing::warn!(
                "the embedded broker refused a client at {}: wrong user or password",
                peer.ip()
            );
        }
        Box::pin(async move {
            Ok(if admitted {
                AuthResult::success()
            } else {
                AuthResult::fail(ReasonCode::BadUsernameOrPassword)
            })
        })
    }

    fn authorize_publish<'a>(
        &'a self,
        _: &str,
        _: Option<&'a str>,
        _: &'a str,
    ) -> BoxFuture<'a, bool> {
        Box::pin(async { true })
    }

    fn authorize_subscribe<'a>(
        &'a self,
        _: &str,
        _: Option<&'a str>,
        _: &'a str,
    ) -> BoxFuture<'a, bool> {
        Box::pin(async { true })
    }
}
