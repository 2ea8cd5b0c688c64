//! The life of a link: it connects, and after each failure waits and connects again.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::client::{Client, ClientError, Endpoint};
use super::connection;
use super::dispatcher::Dispatcher;
use super::embedded::{EmbeddedBroker, PayloadLimits, StartError};
use super::request::RequestFailure;
use crate::identity::digest;
use crate::links::tls::{self, TlsError};
use crate::links::{Context, Requirement, back_off};
use crate::protocols::mqtt::settings::{Broker, EmbeddedSettings, MqttSettings};
use crate::protocols::mqtt::standards::Standard;
use crate::site::broker::RemoteBroker;

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// A connection that ends sooner counts as a failed attempt, as when two clients have one id.
const STEADY_AFTER: Duration = Duration::from_secs(10);

/// Why the link is down.
#[derive(Debug, thiserror::Error)]
enum LinkError {
    #[error(transparent)]
    Tls(#[from] TlsError),
    #[error(transparent)]
    EmbeddedBroker(#[from] StartError),
    #[error("{host}:{port}: {cause}")]
    Disconnected {
        host: String,
        port: u16,
        cause: ClientError,
    },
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
        link.while_taking_orders(sleep(wait)).await;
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
        let endpoint = match self.endpoint().await {
            Ok(endpoint) => endpoint,
            Err(error) => return error,
        };

        let client_id = self.client_id();
        let connecting = Client::connect(&endpoint, &client_id, self.settings.client.keep_alive);
        let cause = match self.while_taking_orders(connecting).await {
            Ok(client) => connection::serve(client, &mut self.dispatcher, self.context).await,
            Err(error) => error,
        };

        let Endpoint { host, port, .. } = endpoint;
        LinkError::Disconnected { host, port, cause }
    }

    /// For the times without a connection, in which requests are refused.
    async fn while_taking_orders<T>(&mut self, task: impl Future<Output = T>) -> T {
        let mut task = pin!(task);

        loop {
            while let Some(request) = self.dispatcher.next_request() {
                request.answer(Err(RequestFailure::NotConnected.into()));
            }

            tokio::select! {
                biased;
                order = self.context.inbox.next() => self.dispatcher.take_order(order),
                outcome = &mut task => return outcome,
            }
        }
    }

    async fn endpoint(&mut self) -> Result<Endpoint, LinkError> {
        Ok(match &self.settings.broker {
            Broker::Remote(broker) => remote_endpoint(broker)?,
            Broker::Embedded(embedded) => self.running_broker(embedded).await?.endpoint(),
        })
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
            None => {
                let standards = &self.context.settings.standards;
                let reads_lists = standards.contains(&Standard::Zigbee2Mqtt.name());
                let limits = PayloadLimits {
                    usual: self.settings.max_payload,
                    device_list: reads_lists.then_some(self.settings.max_device_list),
                };
                EmbeddedBroker::start(settings, limits, self.client_id()).await?
            }
        };

        Ok(self.embedded.insert(broker))
    }
}

fn remote_endpoint(broker: &RemoteBroker) -> Result<Endpoint, TlsError> {
    let mut endpoint = Endpoint {
        host: broker.host.clone(),
        port: broker.port,
        login: broker.login.clone(),
        tls: None,
    };

    if let Some(files) = &broker.tls {
        let certificate = files.certificate.as_ref().map(Into::into);
        let config = tls::client(files.ca_file.as_deref(), certificate)?;
        endpoint.tls = Some(Arc::new(config).into());
    }

    Ok(endpoint)
}
