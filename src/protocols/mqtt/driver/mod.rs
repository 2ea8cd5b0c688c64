//! MQTT links: a client of the site's broker, or of the embedded one.

mod broker;
mod client;
mod last_messages;
mod listener;

use std::time::Duration;

use rumqttc::{MqttOptions, Transport};
use tokio::time::{Instant, timeout_at};

use crate::identity::digest;
use crate::links::{Context, back_off, tls};
use crate::protocols::mqtt::settings::{self, MqttSettings};
use crate::site::broker::RemoteBroker;
use broker::Broker;
use listener::Listener;

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// A connection that ends sooner counts as a failed attempt, as when two clients have one id.
const STEADY_AFTER: Duration = Duration::from_secs(10);
/// The most that MQTT allows. With any lower limit rumqttc would disconnect at a large message, and
/// meet it again on each reconnect if it is retained.
const MAX_PACKET: usize = 268_435_455;

pub async fn run(settings: &MqttSettings, context: &Context) {
    let mut listener = Listener::new(context.clone(), settings);
    let mut broker = None;
    let mut failures = 0;
    loop {
        let started = Instant::now();
        let why = match options(settings, context, &mut broker).await {
            Ok(options) => client::converse(options, &mut listener, context).await,
            Err(why) => why,
        };
        context.health.set_state(Err(why));
        context.health.plan_scan(0);
        listener.disconnected();
        failures = if started.elapsed() < STEADY_AFTER {
            failures + 1
        } else {
            0
        };
        let retry_at = Instant::now() + back_off(failures, FIRST_RETRY, LONGEST_RETRY);
        while let Ok(order) = timeout_at(retry_at, context.inbox.next()).await {
            if let Some(request) = listener.obey(order) {
                request.answer(Err("the broker is not connected".to_owned()).map_err(Into::into));
            }
        }
    }
}

/// Starts the embedded broker, if there is to be one and it is not running.
async fn options(
    settings: &MqttSettings,
    context: &Context,
    broker: &mut Option<Broker>,
) -> Result<MqttOptions, String> {
    // At most 23 letters and digits, which every broker takes.
    let generated = format!(
        "twinbridge{}",
        digest(
            &format!("{} {}", context.shared.install_id, context.settings.name),
            6
        )
    );
    let client_id = settings
        .client
        .id
        .clone()
        .filter(|_| !context.shared.dry)
        .unwrap_or(generated);
    let mut options = match &settings.broker {
        settings::Broker::Remote(RemoteBroker {
            host,
            port,
            tls,
            login,
        }) => {
            let mut options = MqttOptions::new(client_id, host, *port);
            if let Some((user, password)) = login {
                options.set_credentials(user, password.expose());
            }
            if let Some(files) = tls {
                options.set_transport(Transport::tls_with_config(
                    tls::client(files.ca_file.as_deref(), files.certificate.as_ref())?.into(),
                ));
            }
            options
        }
        settings::Broker::Embedded(embedded) => {
            broker.take_if(|broker| broker.has_stopped());
            match broker {
                Some(broker) => broker.options(client_id),
                None => broker
                    .insert(Broker::start(embedded, settings).await?)
                    .options(client_id),
            }
        }
    };
    options
        .set_keep_alive(settings.client.keep_alive)
        .set_max_packet_size(MAX_PACKET, MAX_PACKET);
    Ok(options)
}
