//! A protocol's part of the command `probe`, which reads raw values outside any link.

use clap::{ArgMatches, Command};
use futures_util::future::BoxFuture;
use serde_json::Value;

use crate::devices::{DeviceFile, ProtocolError};
use crate::site::LinkSettings;

pub trait Prober {
    /// Adds the flags that say what to read.
    fn add_flags(&self, command: Command) -> Command;

    /// The device file, or its name, with which `flags` ask to read.
    fn device_named<'a>(&self, flags: &'a ArgMatches) -> Option<&'a str>;

    /// Reads once from the place that `link` names. `device` is what `device_named` named.
    fn probe<'a>(
        &self,
        link: &'a LinkSettings,
        flags: &'a ArgMatches,
        device: Option<&'a DeviceFile>,
    ) -> BoxFuture<'a, Result<ProbeReport, ProbeError>>;
}

pub struct ProbeReport {
    /// For `--json`.
    pub document: Value,
    /// For people.
    pub parts: Vec<ReportPart>,
}

pub enum ReportPart {
    /// Its rows of cells, of which the first is the heading.
    Table(Vec<Vec<String>>),
    Line(String),
    BlankLine,
}

#[derive(Debug, thiserror::Error)]
pub enum ProbeError {
    /// The flags ask for what cannot be read.
    #[error(transparent)]
    WrongCall(ProtocolError),
    #[error(transparent)]
    Failed(ProtocolError),
}
