//! The settings of a server that passes its clients' requests on to a link's units.

use std::any::Any;
use std::collections::BTreeSet;
use std::sync::Arc;

use crate::files::{Faults, Key, KeySpec, Node, suggest};
use crate::identity::Place;
use crate::protocols::modbus::address::UnitId;
use crate::protocols::modbus::settings::{self, Host, ModbusSettings};
use crate::site::{ServerConfig, ServerSource};

const LINK: Key<String> = Key::text("link", "The Modbus link whose units it serves.").required();
const HOST: Key<String> = Key::text("host", "Which of the link's hosts, if it has several.");
const UNITS: Key<Vec<String>> = Key::texts(
    "units",
    "The units that it serves, such as \"1-4, 17\". The default is all of the link's.",
);

pub static KEYS: [KeySpec; 3] = [LINK.spec(), HOST.spec(), UNITS.spec()];

#[derive(Debug)]
pub struct Proxy {
    pub link: Arc<str>,
    pub host: Host,
    units: BTreeSet<UnitId>,
}

impl ServerConfig for Proxy {}

impl Proxy {
    /// `None` if the unit is not served.
    pub fn place(&self, unit: UnitId) -> Option<Place> {
        self.units.contains(&unit).then(|| Place {
            host: self.host.clone(),
            ..Place::new(&self.link, &unit.to_string())
        })
    }
}

pub fn compile(source: &ServerSource, faults: &mut Faults) -> Option<Arc<dyn ServerConfig>> {
    let node = source.node;
    let name = LINK.read(node)?;
    let link = find_link(&name, source, faults)?;

    let mut units = settings::units(node.at(UNITS), link.transport.framing(), faults);
    if let Some(stray) = units.difference(&link.units).next() {
        faults.error(
            node.at(UNITS).span,
            format!("the link {name} has no unit {stray}"),
            "add it to the link's \"units\"",
        );
    }
    if !node.has(UNITS) {
        units = link.units.clone();
    }

    Some(Arc::new(Proxy {
        host: find_host(node, link, faults)?,
        link: name.into(),
        units,
    }))
}

fn find_link<'a>(
    name: &str,
    source: &ServerSource<'a>,
    faults: &mut Faults,
) -> Option<&'a ModbusSettings> {
    let span = source.node.at(LINK).span;
    let Some((_, config)) = source.links.iter().find(|(each, _)| *each == name) else {
        let hint = suggest(name, source.links.iter().map(|(each, _)| *each));
        faults.error(span, format!("there is no link \"{name}\""), hint);
        return None;
    };

    let config: &dyn Any = &**config.as_ref()?;
    let link = config.downcast_ref();
    if link.is_none() {
        let hint = "to serve its twins' values, use the type modbus-map";
        faults.error(span, format!("{name} is not a Modbus link"), hint);
    }
    link
}

fn find_host(node: &Node, link: &ModbusSettings, faults: &mut Faults) -> Option<Host> {
    let mut hosts: Vec<Host> = link
        .transport
        .hosts()
        .into_iter()
        .map(|each| each.0)
        .collect();

    if let Some(wanted) = HOST.read(node) {
        // It may be given without its port.
        let is_wanted = |host: &str| {
            host == wanted || host.rsplit_once(':').is_some_and(|parts| parts.0 == wanted)
        };
        hosts.retain(|host| host.as_deref().is_some_and(is_wanted));
    }

    let span = node.get(HOST).unwrap_or(node.at(LINK)).span;
    match &hosts[..] {
        [host] => return Some(host.clone()),
        [] => faults.error(
            span,
            "the link has no such host",
            "give one of its \"hosts\"; a serial link has none",
        ),
        [first, ..] => faults.error(
            span,
            "this is several hosts, and a proxy serves one",
            format!(
                "name it, as in host = \"{}\"",
                first.as_deref().unwrap_or_default()
            ),
        ),
    }
    None
}
