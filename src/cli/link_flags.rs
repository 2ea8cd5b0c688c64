//! One link, given on the command line. It is written out as TOML, so that it means just what it
//! will mean in a site.

use std::path::Path;

use clap::Args;
use serde_json::{Value, json};

use super::Failure;
use crate::files::Severity;
use crate::gateway::environment;
use crate::site::{SETTINGS_FILE, Site, Sources, compile};

pub const LINK_NAME: &str = "scan";
pub const MODBUS_KINDS: [&str; 3] = ["modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp"];

#[derive(Args)]
pub struct LinkFlags {
    /// The kind of link
    #[arg(value_name = "TYPE", value_parser = [&MODBUS_KINDS[..], &["mqtt", "serial"]].concat())]
    kind: String,
    /// Hosts or ranges, a serial path or pattern, or a broker's URL
    #[arg(required = true, value_name = "WHERE")]
    targets: Vec<String>,
    /// Baud rates; modbus-rtu searches over several [default: 9600]
    #[arg(long, value_delimiter = ',')]
    baud: Vec<u32>,
    /// none, even or odd; modbus-rtu searches over several [default: none]
    #[arg(long, value_delimiter = ',')]
    parity: Vec<String>,
    /// How long a Modbus reply may take
    #[arg(long, value_name = "DURATION")]
    timeout: Option<String>,
    /// The RS-485 adapter hears what it sends
    #[arg(long)]
    echo: bool,
    /// The MQTT user; its password is read from $TWINBRIDGE_MQTT_PASSWORD
    #[arg(long)]
    username: Option<String>,
    /// Any other key of a link, such as stop_bits=2 or devices=acme/scale
    #[arg(long = "with", value_name = "KEY=VALUE", value_parser = super::pair)]
    others: Vec<(String, String)>,
}

impl LinkFlags {
    /// The link's table in `twinbridge.toml`.
    pub fn table(&self, units: Option<&str>) -> String {
        let one_or_list = |values: Value| match values.as_array().map(Vec::as_slice) {
            Some([]) => Value::Null,
            Some([one]) => one.clone(),
            _ => values,
        };
        let place = match self.kind.as_str() {
            "mqtt" => ("url", one_or_list(json!(self.targets))),
            "modbus-rtu" | "serial" => (
                "path",
                one_or_list(
                    self.targets
                        .iter()
                        .map(|path| json!(std::path::absolute(path).unwrap_or(path.into())))
                        .collect(),
                ),
            ),
            _ => ("hosts", json!(self.targets)),
        };
        let keys = [
            ("type", json!(self.kind)),
            place,
            ("units", json!(units)),
            ("baud", one_or_list(json!(self.baud))),
            ("parity", one_or_list(json!(self.parity))),
            ("timeout", json!(self.timeout)),
            ("echo", json!(self.echo.then_some(true))),
            ("username", json!(self.username)),
            (
                "password",
                json!(
                    self.username
                        .as_ref()
                        .map(|_| "${TWINBRIDGE_MQTT_PASSWORD}")
                ),
            ),
        ];
        let others = self.others.iter().map(|(key, text)| {
            (
                key.as_str(),
                serde_json::from_str(text).unwrap_or_else(|_| json!(text)),
            )
        });
        // JSON's strings, numbers and lists are TOML's too.
        let lines: String = keys
            .into_iter()
            .chain(others)
            .filter(|(_, value)| !value.is_null())
            .map(|(key, value)| format!("{key} = {value}\n"))
            .collect();
        format!("[links.{LINK_NAME}]\n{lines}")
    }
}

/// A site of that one link, with the device files of the site in `dir`, if there is one.
pub fn site_of(table: &str, dir: &Path) -> Result<Site, Failure> {
    let mut sources = Sources::read(dir);
    sources.files.retain(|name, _| !name.starts_with("rules/"));
    sources
        .files
        .insert(SETTINGS_FILE.to_owned(), Ok(table.into()));
    compile(&sources, &environment)
        .checked()
        .map(|(site, _)| site)
        .map_err(|faults| {
            let own = faults
                .list()
                .into_iter()
                .filter(|fault| fault.file == SETTINGS_FILE && fault.severity == Severity::Error);
            match own
                .map(|fault| format!("{}; {}", fault.message, fault.hint))
                .collect::<Vec<_>>()
                .join("\n")
            {
                why if why.is_empty() => Failure::SiteFaults(Box::new(faults)),
                why => Failure::WrongCall(why),
            }
        })
}
