//! One link, given on the command line. It is written out as TOML, so that it means just what it
//! will mean in a site.

use std::path::{self, Path};

use clap::Args;
use serde::Serialize;
use serde_json::{Value, json};
use thiserror::Error;

use super::failure::Failure;
use super::key_value::KeyValue;
use super::site;
use crate::files::{Faults, Severity, TYPE};
use crate::protocols;
use crate::site::broker::{PASSWORD, USERNAME};
use crate::site::port::{BAUD, PARITY, is_url};
use crate::site::{SETTINGS_FILE, ScanTarget, Site, Sources};

pub const LINK_NAME: &str = "scan";

/// Stands for the password, which other users could read if it were on the command line.
const PASSWORD_VARIABLE: &str = "${TWINBRIDGE_MQTT_PASSWORD}";

#[derive(Args)]
pub struct LinkFlags {
    /// The kind of link
    #[arg(value_name = "TYPE", value_parser = scannable_types())]
    kind: String,
    /// Hosts or ranges, a serial path or pattern, or a broker's URL
    #[arg(required = true, value_name = "WHERE")]
    targets: Vec<String>,
    /// Baud rates; Modbus searches over several [default: 9600]
    #[arg(long, value_delimiter = ',')]
    baud: Vec<u32>,
    /// none, even or odd; Modbus searches over several [default: none]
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
    #[arg(long = "with", value_name = "KEY=VALUE")]
    others: Vec<KeyValue>,
}

fn scannable_types() -> Vec<&'static str> {
    protocols::all()
        .link_types()
        .filter(|link_type| link_type.scan.is_some())
        .map(|link_type| link_type.name)
        .collect()
}

impl LinkFlags {
    /// The link's table in `twinbridge.toml`.
    pub fn table(&self, units: Option<&str>) -> String {
        let mut table = Table::of_link();
        table.set(TYPE.name(), &self.kind);

        match self.scan_target() {
            Some(ScanTarget::Hosts(key)) => table.set(key.name, &self.targets),
            Some(ScanTarget::Paths(key)) => table.set_one_or_list(key.name, &self.absolute_paths()),
            Some(ScanTarget::Url(key)) => table.set_one_or_list(key.name, &self.targets),
            None => {}
        }

        // Each flag has its key's name. The compiler refuses one that this type of link lacks.
        table.set("units", units);
        table.set_one_or_list(BAUD.name(), &self.baud);
        table.set_one_or_list(PARITY.name(), &self.parity);
        table.set("timeout", &self.timeout);
        if self.echo {
            table.set("echo", true);
        }
        if let Some(username) = &self.username {
            table.set(USERNAME.name(), username);
            table.set(PASSWORD.name(), PASSWORD_VARIABLE);
        }

        for KeyValue { key, value } in &self.others {
            let typed = serde_json::from_str(value).unwrap_or_else(|_| json!(value));
            table.set(key, typed);
        }
        table.text
    }

    fn scan_target(&self) -> Option<ScanTarget> {
        let mut link_types = protocols::all().link_types();
        link_types.find(|each| each.name == self.kind)?.scan
    }

    /// In a site, a relative path would start at the site's folder and not at the working one.
    fn absolute_paths(&self) -> Vec<String> {
        let absolute = |target: &String| match path::absolute(target) {
            Ok(path) if !is_url(target) => path.to_string_lossy().into_owned(),
            _ => target.clone(),
        };

        self.targets.iter().map(absolute).collect()
    }
}

/// A TOML table as it is being written.
struct Table {
    text: String,
}

impl Table {
    fn of_link() -> Self {
        let text = format!("[links.{LINK_NAME}]\n");
        Self { text }
    }

    /// Leaves out a value that is `None` or null.
    fn set(&mut self, key: &str, value: impl Serialize) {
        // JSON's strings, numbers and lists are TOML's too.
        let value: Value = json!(value);
        if !value.is_null() {
            self.text += &format!("{key} = {value}\n");
        }
    }

    fn set_one_or_list(&mut self, key: &str, values: &[impl Serialize]) {
        match values {
            [] => {}
            [one] => self.set(key, one),
            several => self.set(key, several),
        }
    }
}

/// Faults of the link. They come without places, since the user wrote no file.
#[derive(Debug, Error)]
#[error("{}", .faults.join("\n"))]
struct InvalidLink {
    faults: Vec<String>,
}

/// A site of that one link, with the device files of the site in `dir`, if there is one.
pub fn site_of(table: &str, dir: &Path) -> Result<Site, Failure> {
    site_of_sources(table, Sources::read(dir))
}

pub fn site_of_sources(table: &str, mut sources: Sources) -> Result<Site, Failure> {
    sources.retain(|path| !path.starts_with("rules/"));
    sources.insert(SETTINGS_FILE, table);

    let (site, _warnings) = site::compile(&sources).checked().map_err(blame)?;
    Ok(site)
}

/// An error in the table is the caller's. Any other is in the site's files.
fn blame(faults: Faults) -> Failure {
    let of_link: Vec<String> = faults
        .list()
        .into_iter()
        .filter(|fault| fault.file == SETTINGS_FILE && fault.severity == Severity::Error)
        .map(|fault| format!("{}; {}", fault.message, fault.hint))
        .collect();

    if of_link.is_empty() {
        Failure::site_faults(faults)
    } else {
        Failure::wrong_call(InvalidLink { faults: of_link })
    }
}
