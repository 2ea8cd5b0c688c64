//! Two apps send events to a hub that has one hardware twin.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::Value;

use super::fixture::SITE;
use super::input::{lines, split_once};
use crate::devices::Sighting;
use crate::hub::{Hub, SessionId};
use crate::identity::Place;
use crate::links::Reporter;
use crate::realtime::Realtime;
use crate::site::Credential;
use crate::socket::connection::Connection;
use crate::socket::methods;
use crate::twins::{Presence, Report, Twins};

struct App {
    connection: Arc<Connection>,
    session: SessionId,
}

impl App {
    fn sign_in(hub: &Hub, name: &str) -> Self {
        let connection = Arc::new(Connection::default());
        let credential = Credential::Local { origin: None };
        let session = hub.sign_in(name, credential, Box::new(connection.clone()));

        Self {
            connection,
            session: session.expect("the site admits it"),
        }
    }
}

pub fn run(input: &[u8]) {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()
        .expect("a runtime starts");

    runtime.block_on(send_events(input));
}

async fn send_events(input: &[u8]) {
    let hub = start_hub();
    let realtime = Realtime::new(hub.clone());
    let till = App::sign_in(&hub, "till");
    let kiosk = App::sign_in(&hub, "kiosk");

    for line in lines(input) {
        let (sender, event) = split_once(line, b' ');
        let app = if sender == b"kiosk" { &kiosk } else { &till };
        let event = String::from_utf8_lossy(event);
        if may_open_socket(&event) {
            continue;
        }

        let answer = methods::take(&event, &app.connection, &hub, &realtime, app.session).await;
        assert!(
            answer["status"] == "success" || answer["message"].is_string(),
            "{answer}"
        );

        // Lets the tasks that the event has started run.
        tokio::task::yield_now().await;
    }
}

fn start_hub() -> Arc<Hub> {
    let hub = Hub::new(Twins::live(SITE.clone()), None);
    hub.load_site(SITE.clone(), BTreeMap::new());

    let place = Place::new("shop", "shop");
    hub.report(Report::Sighted(Sighting::unnamed(place.clone())));
    hub.report(Report::Presence(place, Presence::Online));

    hub
}

/// The JSON is parsed and written again, so that an escape cannot hide a word.
fn may_open_socket(event: &str) -> bool {
    let parsed: Value = serde_json::from_str(event).unwrap_or_default();
    let plain = parsed.to_string();

    plain.contains("offer") || plain.contains("getDeviceNetworks")
}
