//! Smart plugs, each an MQTT client of its own.

use std::net::SocketAddr;
use std::time::Duration;

use parking_lot::Mutex;
use rumqttc::{AsyncClient, Event, LastWill, MqttOptions, Packet, QoS};
use serde_json::{Value, json};

pub const PLUGS: [Plug; 2] = [
    Plug {
        name: "window",
        serial: "A1",
        load: 140,
        limit: 3600,
        on: true,
        presses: 0,
    },
    Plug {
        name: "oven",
        serial: "A2",
        load: 1800,
        limit: 2000,
        on: true,
        presses: 0,
    },
];

pub struct Plug {
    name: &'static str,
    serial: &'static str,
    load: u64,
    limit: u64,
    on: bool,
    presses: u64,
}

impl Plug {
    fn state(&self, tick: u64) -> Value {
        let power = if self.on {
            (self.load + tick * 7 % 11).min(self.limit)
        } else {
            0
        };
        json!({"power": power, "on": self.on, "limit": self.limit})
    }

    pub async fn run(self, broker: SocketAddr) {
        let (name, info) = (self.name, json!({"model": "Plug", "serial": self.serial}));
        let topic = |last: &str| format!("demo/{name}/{last}");
        let mut options = MqttOptions::new(
            format!("plug-{name}"),
            broker.ip().to_string(),
            broker.port(),
        );
        options.set_last_will(LastWill::new(
            topic("status"),
            "offline",
            QoS::AtLeastOnce,
            true,
        ));
        let (client, mut events) = AsyncClient::new(options, 16);
        // While the broker is away the queue fills, and a real plug would drop its messages too.
        let publish = |last: &str, retain, payload: String| {
            drop(client.try_publish(topic(last), QoS::AtMostOnce, retain, payload))
        };
        let plug = Mutex::new(self);
        let report = async {
            for tick in 0.. {
                tokio::time::sleep(Duration::from_secs(2)).await;
                publish("state", true, plug.lock().state(tick).to_string());
            }
        };
        let listen = async {
            loop {
                match events.poll().await {
                    Ok(Event::Incoming(Packet::ConnAck(_))) => {
                        let _ = client.try_subscribe(topic("set"), QoS::AtLeastOnce);
                        publish("info", true, info.to_string());
                        publish("status", true, "online".to_owned());
                    }
                    Ok(Event::Incoming(Packet::Publish(message))) => {
                        let command: Value =
                            serde_json::from_slice(&message.payload).unwrap_or_default();
                        let mut plug = plug.lock();
                        plug.limit = command["limit"].as_u64().unwrap_or(plug.limit);
                        plug.on = command["on"].as_bool().unwrap_or(plug.on);
                        if command["press"] == true {
                            plug.presses += 1;
                            publish("button", false, json!({"count": plug.presses}).to_string());
                        }
                    }
                    Ok(_) => continue,
                    Err(_) => {
                        tokio::time::sleep(Duration::from_millis(100)).await;
                        continue;
                    }
                }
                publish("state", true, plug.lock().state(0).to_string());
            }
        };
        tokio::join!(report, listen);
    }
}
