//! Smart plugs, each an MQTT client of its own.

use std::net::SocketAddr;
use std::time::Duration;

use parking_lot::Mutex;
use rumqttc::{AsyncClient, Event, EventLoop, LastWill, MqttOptions, Packet, QoS};
use serde_json::{Value, json};

const REPORT_INTERVAL: Duration = Duration::from_secs(2);
const RECONNECT_DELAY: Duration = Duration::from_millis(100);
/// In messages that wait for the broker.
const QUEUE_LENGTH: usize = 16;

pub const PLUGS: [Plug; 3] = [
    Plug {
        name: "window",
        serial: "A1",
        load_watts: 140,
        limit_watts: 3600,
    },
    Plug {
        name: "oven",
        serial: "A2",
        load_watts: 1800,
        limit_watts: 2000,
    },
    Plug {
        name: "sign",
        serial: "A3",
        load_watts: 60,
        limit_watts: 2000,
    },
];

pub struct Plug {
    name: &'static str,
    serial: &'static str,
    load_watts: u64,
    /// Until a command sets another.
    limit_watts: u64,
}

impl Plug {
    fn topic(&self, leaf: &str) -> String {
        format!("demo/{}/{leaf}", self.name)
    }
}

/// What commands change.
struct State {
    is_on: bool,
    limit_watts: u64,
    presses: u64,
}

#[derive(PartialEq, Eq)]
enum Retain {
    Yes,
    No,
}

pub async fn run(plug: Plug, broker: SocketAddr) {
    let client_id = format!("plug-{}", plug.name);
    let mut options = MqttOptions::new(client_id, broker.ip().to_string(), broker.port());
    let retain = true;
    options.set_last_will(LastWill::new(
        plug.topic("status"),
        "offline",
        QoS::AtLeastOnce,
        retain,
    ));
    let (client, events) = AsyncClient::new(options, QUEUE_LENGTH);

    let state = Mutex::new(State {
        is_on: true,
        limit_watts: plug.limit_watts,
        presses: 0,
    });
    let running = RunningPlug {
        plug,
        client,
        state,
    };

    tokio::join!(running.report(), running.listen(events));
}

struct RunningPlug {
    plug: Plug,
    client: AsyncClient,
    state: Mutex<State>,
}

impl RunningPlug {
    async fn report(&self) {
        for tick in 0.. {
            tokio::time::sleep(REPORT_INTERVAL).await;
            let ripple_watts = tick * 7 % 11;
            self.publish_state(ripple_watts);
        }
    }

    async fn listen(&self, mut events: EventLoop) {
        loop {
            match events.poll().await {
                Ok(Event::Incoming(Packet::ConnAck(_))) => self.on_connect(),
                Ok(Event::Incoming(Packet::Publish(message))) => self.on_command(&message.payload),
                Ok(_) => {}
                Err(_) => tokio::time::sleep(RECONNECT_DELAY).await,
            }
        }
    }

    fn on_connect(&self) {
        let commands = self.plug.topic("set");
        let _ = self.client.try_subscribe(commands, QoS::AtLeastOnce);

        let info = json!({"model": "Plug", "serial": self.plug.serial});
        self.publish("info", Retain::Yes, info.to_string());
        self.publish("status", Retain::Yes, "online".to_owned());
        self.publish_state(0);
    }

    fn on_command(&self, payload: &[u8]) {
        let command: Value = serde_json::from_slice(payload).unwrap_or_default();

        if let Some(limit) = command["limit"].as_u64() {
            self.state.lock().limit_watts = limit;
        }
        if let Some(is_on) = command["on"].as_bool() {
            self.state.lock().is_on = is_on;
        }
        if command["press"] == true {
            self.press_button();
        }

        self.publish_state(0);
    }

    fn press_button(&self) {
        let mut state = self.state.lock();
        state.presses += 1;

        let event = json!({"count": state.presses});
        self.publish("button", Retain::No, event.to_string());
    }

    /// `ripple_watts` is added to the load, so that the reading moves.
    fn publish_state(&self, ripple_watts: u64) {
        let state = self.state.lock();
        let power = if state.is_on {
            (self.plug.load_watts + ripple_watts).min(state.limit_watts)
        } else {
            0
        };

        let message = json!({"power": power, "on": state.is_on, "limit": state.limit_watts});
        self.publish("state", Retain::Yes, message.to_string());
    }

    fn publish(&self, leaf: &str, retain: Retain, payload: String) {
        let topic = self.plug.topic(leaf);
        let retain = retain == Retain::Yes;

        // While the broker is away the queue fills, and a real plug would drop its messages too.
        let _ = self
            .client
            .try_publish(topic, QoS::AtMostOnce, retain, payload);
    }
}
