//! The life of a link: it connects, and after each failure waits and connects again.

use std::time::Duration;

use rumqttc::{MqttOptions, Transport};
use tokio::time::{Instant, timeout_at};

use super::connection::{self, Disconnect};
use super::dispatcher::Dispatcher;
use super::embedded::{EmbeddedBroker, StartError};
use super::request::RequestFailure;
use crate::identity::digest;
use crate::links::tls::{self, TlsError};
use crate::links::{Context, Requirement, back_off};
use crate::protocols::mqtt::settings::{Broker, EmbeddedSettings, MqttSettings};
use crate::site::broker::RemoteBroker;

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// A connection that ends sooner counts as a failed attempt, as when two clients have one id.
const STEADY_AFTER: Duration = Duration::from_secs(10);
/// The most that MQTT allows. With any lower limit rumqttc would disconnect at a large message, and
/// meet it again on each reconnect if it is retained.
const MAX_PACKET: usize = 268_435_455;

/// Why the link is down.
#[derive(Debug, thiserror::Error)]
enum LinkError {
    #[error(transparent)]
    Tls(#[from] TlsError),
    #[error(transparent)]
    EmbeddedBroker(#[from] StartError),
    #[error(transparent)]
    Disconnected(#[from] Disconnect),
}

pub fn requirements(settings: &MqttSettings) -> Vec<Requirement> {
    match &settings.broker {
        Broker::Remote(broker) => vec![Requirement::TcpEndpoint(broker.address())],
        Broker::Embedded(_) => Vec::new(),
    }
}

pub async fn run(settings: &MqttSettings, context: &Context) {
    let mut link = Link {
        settings,
        context,
        dispatcher: Dispatcher::new(context.clone(), settings),
        embedded: None,
    };
    let mut failures = 0;

    loop {
        let started = Instant::now();
        let error = link.connect_and_serve().await;

        context.health.set_down(error);
        context.health.plan_scan(0);
        link.dispatcher.on_disconnect();

        if started.elapsed() < STEADY_AFTER {
            failures += 1;
        } else {
            failures = 0;
        }
        let wait = back_off(failures, FIRST_RETRY, LONGEST_RETRY);
        link.take_orders_until(Instant::now() + wait).await;
    }
}

struct Link<'a> {
    settings: &'a MqttSettings,
    context: &'a Context,
    dispatcher: Dispatcher,
    /// It outlives each connection to it.
    embedded: Option<EmbeddedBroker>,
}

impl Link<'_> {
    async fn connect_and_serve(&mut self) -> LinkError {
        match self.options().await {
            Ok(options) => connection::serve(options, &mut self.dispatcher, self.context)
                .await
                .into(),
            Err(error) => error,
        }
    }

    async fn take_orders_until(&mut self, deadline: Instant) {
        while let Ok(order) = timeout_at(deadline, self.context.inbox.next()).await {
            if let Some(request) = self.dispatcher.take_order(order) {
                request.answer(Err(RequestFailure::NotConnected.into()));
            }
        }
    }

    async fn options(&mut self) -> Result<MqttOptions, LinkError> {
        let client_id = self.client_id();
        let mut options = match &self.settings.broker {
            Broker::Remote(broker) => remote_options(broker, client_id)?,
            Broker::Embedded(embedded) => self.running_broker(embedded).await?.options(client_id),
        };

        options.set_keep_alive(self.settings.client.keep_alive);
        options.set_max_packet_size(MAX_PACKET, MAX_PACKET);
        Ok(options)
    }

    fn client_id(&self) -> String {
        let shared = &self.context.shared;
        if let Some(id) = &self.settings.client.id
            && !shared.dry
        {
            return id.clone();
        }

        // At most 23 letters and digits, which every broker takes.
        let seed = format!("{} {}", shared.install_id, self.context.settings.name);
        format!("twinbridge{}", digest(&seed, 6))
    }

    /// Starts the embedded broker, unless it is running.
    async fn running_broker(
        &mut self,
        settings: &EmbeddedSettings,
    ) -> Result<&EmbeddedBroker, StartError> {
        let running = self.embedded.take().filter(|broker| !broker.has_stopped());
        let broker = match running {
            Some(broker) => broker,
            None => EmbeddedBroker::start(settings, self.settings.max_payload).await?,
        };

        Ok(self.embedded.insert(broker))
    }
}

fn remote_options(broker: &RemoteBroker, client_id: String) -> Result<MqttOptions, TlsError> {
    let mut options = MqttOptions::new(client_id, &broker.host, broker.port);

    if let Some((user, password)) = &broker.login {
        options.set_credentials(user, password.expose());
    }
    if let Some(files) = &broker.tls {
        let certificate = files.certificate.as_ref().map(Into::into);
        let config = tls::client(files.ca_file.as_deref(), certificate)?;
        options.set_transport(Transport::tls_with_config(config.into()));
    }

    Ok(options)
}
