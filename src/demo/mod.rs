//! The demo's site, and simulated hardware behind real sockets on loopback and pseudo-terminals.
//!
//! Imports no other folder: to the gateway these are devices like any other.

mod camera;
mod chillers;
mod clip;
mod plugs;
mod serial_devices;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use tokio::net::TcpListener;
use tokio::task::JoinSet;

use serial_devices::Terminal;

pub const RULES_FILE: &str = "rules/shop.yaml";

const FILES: [(&str, &str); 7] = [
    ("twinbridge.toml", include_str!("site/twinbridge.toml")),
    (
        "descriptors/cold-room.yaml",
        include_str!("site/descriptors/cold-room.yaml"),
    ),
    (
        "descriptors/plug.yaml",
        include_str!("site/descriptors/plug.yaml"),
    ),
    (
        "descriptors/shop.yaml",
        include_str!("site/descriptors/shop.yaml"),
    ),
    (
        "devices/chiller.yaml",
        include_str!("site/devices/chiller.yaml"),
    ),
    ("devices/plug.yaml", include_str!("site/devices/plug.yaml")),
    (RULES_FILE, include_str!("site/rules/shop.yaml")),
];

/// Runs until it is dropped.
pub struct Hardware {
    /// What stands for each placeholder in the site's settings.
    places: Vec<(&'static str, String)>,
    /// How many sightings the site's links will make.
    pub sightings: usize,
    _tasks: JoinSet<()>,
}

impl Hardware {
    pub async fn start() -> io::Result<Self> {
        let modbus = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let rtsp = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let mqtt = free(0)?;
        // Port 0 leaves the choice to the gateway.
        let http = free(55000).unwrap_or((Ipv4Addr::LOCALHOST, 0).into());
        let (meter, scale) = (Terminal::new()?, Terminal::new()?);
        let places = vec![
            ("{meter}", meter.path.clone()),
            ("{scale}", scale.path.clone()),
            ("{http}", http.to_string()),
            ("{modbus}", modbus.local_addr()?.to_string()),
            ("{mqtt}", mqtt.to_string()),
            ("{rtsp}", rtsp.local_addr()?.to_string()),
        ];
        let mut tasks = JoinSet::new();
        tasks.spawn(chillers::serve(modbus));
        tasks.spawn(camera::serve(rtsp));
        tasks.spawn(meter.be_meter());
        tasks.spawn(scale.be_scale());
        for plug in plugs::PLUGS {
            tasks.spawn(plug.run(mqtt));
        }
        // The camera and the virtual link make one each.
        Ok(Self {
            places,
            sightings: chillers::COUNT + serial_devices::COUNT + plugs::PLUGS.len() + 2,
            _tasks: tasks,
        })
    }

    pub fn site_files(&self) -> impl Iterator<Item = (&'static str, String)> {
        let filled = |text: &str| {
            self.places
                .iter()
                .fold(text.to_owned(), |text, (placeholder, place)| {
                    text.replace(placeholder, place)
                })
        };
        FILES
            .into_iter()
            .map(move |(name, text)| (name, filled(text)))
    }
}

/// A loopback address that was free just now; port 0 asks for any.
fn free(port: u16) -> io::Result<SocketAddr> {
    std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, port))?.local_addr()
}
