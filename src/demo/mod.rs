//! The demo's site, and simulated hardware behind real sockets on loopback and pseudo-terminals.
//!
//! The hardware imports no other folder: to the gateway these are devices like any other.

mod camera;
mod chillers;
mod clip;
mod h264;
mod history;
mod meter;
mod plugs;
mod pty;
mod scale;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use jiff::{SignedDuration, Timestamp};
use tokio::net::TcpListener;
use tokio::task::JoinSet;

pub use history::simulate_history;
use pty::Pty;

pub const RULES_FILE: &str = "rules/shop.yaml";
pub const LOGIC_FILE: &str = "rules/logic.yaml";

/// The shop opens this long after the start, so that its schedule is seen at work.
const OPENS_AFTER: SignedDuration = SignedDuration::from_secs(20);
const OPEN_FOR: SignedDuration = SignedDuration::from_hours(8);

/// The gateway's usual port, which the demo takes if it is free.
const HTTP_PORT: u16 = 55000;
/// Leaves the choice of a port to the system.
const ANY_PORT: u16 = 0;
/// The meter, the scale, the camera and the virtual link are sighted once each.
const SINGLE_SIGHTINGS: usize = 4;

/// The site's files, each with its path in the site.
const FILES: [(&str, &str); 8] = [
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
    (LOGIC_FILE, include_str!("site/rules/logic.yaml")),
];

/// The simulated devices. They run until this is dropped.
pub struct Hardware {
    /// Each placeholder in the site's files, with the address, path or time that replaces it.
    placeholders: Vec<(&'static str, String)>,
    /// How many sightings the site's links will make.
    pub sightings: usize,
    _tasks: JoinSet<()>,
}

impl Hardware {
    pub async fn start() -> io::Result<Self> {
        let modbus = TcpListener::bind(loopback(ANY_PORT)).await?;
        let rtsp = TcpListener::bind(loopback(ANY_PORT)).await?;
        let meter = Pty::open()?;
        let scale = Pty::open()?;

        // The gateway itself listens on these two.
        let mqtt = free_address(ANY_PORT)?;
        let http = free_address(HTTP_PORT).unwrap_or(loopback(ANY_PORT));

        let opens = Timestamp::now() + OPENS_AFTER;
        let time_of_day = |time: Timestamp| time.strftime("%H:%M:%S").to_string();

        let placeholders = vec![
            ("{opens}", time_of_day(opens)),
            ("{closes}", time_of_day(opens + OPEN_FOR)),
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
        tasks.spawn(meter.serve(meter::serve));
        tasks.spawn(scale.serve(scale::serve));
        for plug in plugs::PLUGS {
            tasks.spawn(plugs::run(plug, mqtt));
        }

        Ok(Self {
            placeholders,
            sightings: chillers::COUNT + plugs::PLUGS.len() + SINGLE_SIGHTINGS,
            _tasks: tasks,
        })
    }

    /// The path and text of each file of the site.
    pub fn site_files(&self) -> impl Iterator<Item = (&'static str, String)> {
        FILES
            .into_iter()
            .map(|(path, template)| (path, self.fill_in(template)))
    }

    fn fill_in(&self, template: &str) -> String {
        let mut text = template.to_owned();
        for (placeholder, value) in &self.placeholders {
            text = text.replace(placeholder, value);
        }

        text
    }
}

fn loopback(port: u16) -> SocketAddr {
    SocketAddr::from((Ipv4Addr::LOCALHOST, port))
}

/// A loopback address that was free just now.
fn free_address(port: u16) -> io::Result<SocketAddr> {
    std::net::TcpListener::bind(loopback(port))?.local_addr()
}
