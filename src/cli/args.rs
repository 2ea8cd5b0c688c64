//! The commands and their flags. The doc comments here are the help and the manual pages.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};
use thiserror::Error;

use super::key_value::KeyValue;
use super::link_flags::LinkFlags;
use super::replay::ReplayFlags;
use super::schema::FileKind;
use super::term::check_term;
use super::{alarms, descriptor, generate, history, import, probe};
use crate::files::parse_duration;

const MAX_WAIT_SECONDS: u64 = 24 * 3600;

/// Finds hardware, makes each piece a twin, and keeps it configured as the rules say.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 fine, 1 a fault was found, 2 a wrong call."
)]
pub struct Cli {
    /// The site's folder [default: . if it holds a twinbridge.toml, else /etc/twinbridge]
    #[arg(long, global = true, env = "TWINBRIDGE_SITE", value_name = "DIR")]
    pub site: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long, global = true)]
    pub json: bool,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a site with simulated hardware; needs nothing installed
    Demo {
        /// Put the site in this new folder and keep it [default: a temporary one]
        dir: Option<PathBuf>,
    },
    /// Write a small, commented site
    Init { dir: PathBuf },
    /// Find every fault in the site's files, and run the rules' tests
    Check {
        /// Accept what `run` accepts: run no scenario, and only warn of a rule's conditions that can never work
        #[arg(long)]
        lenient: bool,
    },
    /// Show which rule wins for an identity, and why each other loses
    Explain {
        /// Such as vendor=Acme model=TH20 version=1.10 link=plant address=7
        #[arg(value_name = "KEY=VALUE", required = true)]
        identity: Vec<KeyValue>,
        /// Also list the library's rules that do not match
        #[arg(long)]
        all: bool,
    },
    /// Print the JSON Schemas of the site's files
    Schema {
        /// [default: all, by name]
        file: Option<FileKind>,
    },
    /// List the built-in device files, descriptors and rules, or print one
    Library {
        /// [show] NAME, such as eastron/sdm630
        #[arg(value_name = "NAME", num_args = 0..=2)]
        words: Vec<String>,
        /// Print the device files as a Markdown table
        #[arg(long)]
        markdown: bool,
    },
    /// Look for hardware on one link, and print what answers and a rule for it
    Scan {
        #[command(flatten)]
        link: LinkFlags,
        /// Modbus unit ids, such as 1-10,17 [default: 1 on TCP, 1-247 on RTU]
        #[arg(long)]
        units: Option<String>,
        #[command(flatten)]
        plan: PlanOptions,
    },
    /// Read Modbus registers, and show them in every type and byte order, or as a device file's points
    #[command(
        mut_arg("kind", |kind| kind.value_parser(probe::link_types())),
        mut_arg("targets", |targets| targets.help("A host, or a serial path")),
        mut_arg("username", |username| username.hide(true))
    )]
    Probe {
        #[command(flatten)]
        link: LinkFlags,
        #[command(flatten)]
        flags: probe::ReadFlags,
    },
    /// Scaffold, publish, import and export descriptors
    #[command(subcommand)]
    Descriptor(descriptor::Task),
    /// Print the OpenAPI document of the HTTP routes
    Openapi,
    /// Make a device file and a descriptor from a vendor's table, Home Assistant or evcc
    #[command(subcommand)]
    Import(import::Source),
    /// Probe the hardware and show what run would do; changes nothing
    Plan {
        #[command(flatten)]
        plan: PlanOptions,
        #[command(flatten)]
        question: PlanQuestion,
    },
    /// Run the gateway
    Run {
        /// The same as plan
        #[arg(long)]
        dry_run: bool,
        #[command(flatten)]
        plan: PlanOptions,
    },
    /// List the twins of a running gateway
    Twins,
    /// List all that has answered on the links of a running gateway
    Sightings,
    /// Show the links of a running gateway, and whether its last reload worked
    Status,
    /// Show a twin, or one of its values
    Get {
        twin: String,
        property: Option<String>,
    },
    /// Show stored values, by default those of the last day; needs no running gateway
    History(history::HistoryFlags),
    /// Show what happened: presence, events, alarms, writes and overrides
    Timeline(history::TimelineFlags),
    /// Store made-up readings from stdin in a site that has no history
    #[command(hide = true)]
    SimulateHistory,
    /// Show which layer gives a property its value, and why
    Why { twin: String, property: String },
    /// Follow changes and events; with --json, one document a line
    Watch { twin: Option<String> },
    /// Set desired values; null returns one to its rule's value
    Set {
        twin: String,
        #[arg(value_name = "KEY=VALUE", required = true)]
        values: Vec<KeyValue>,
        #[command(flatten)]
        term: TermFlags,
    },
    /// List what operators, apps and handlers have set
    Overrides {
        twin: Option<String>,
        /// End them, so that the rules' values apply again
        #[arg(long)]
        clear: bool,
    },
    /// List the standing alarms, or acknowledge or shelve one
    Alarms {
        #[command(subcommand)]
        task: Option<alarms::Task>,
    },
    /// Run an action
    Call {
        twin: String,
        action: String,
        #[arg(value_name = "KEY=VALUE")]
        params: Vec<KeyValue>,
    },
    /// Forget a twin that is offline for good, with its values and overrides
    Forget { twin: String },
    /// Send a trial notice to the target [notify.NAME]; needs no running gateway
    Notify { name: String },
    /// Go on with the writes that are held after a damaged store: of one twin, or of all
    Resume { twin: Option<String> },
    /// Check ports, links, the uplink, the disk and the clock, and say what to do
    Doctor,
    /// Write the stored state to a file; the gateway may be running
    Backup {
        file: PathBuf,
        /// Include the stored history
        #[arg(long)]
        history: bool,
    },
    /// Put a backup in place of the stored state; a running gateway starts again
    Restore { file: PathBuf },
    /// Write manual pages or shell completions into a folder
    Generate { kind: generate::Kind, dir: PathBuf },
}

#[derive(Args)]
pub struct PlanOptions {
    /// How long a dry run listens for MQTT devices
    #[arg(long, default_value = "2s", value_parser = parse_wait, value_name = "DURATION")]
    pub wait: Duration,
}

#[derive(Args, Default)]
pub struct PlanQuestion {
    /// Plan for another time, such as 22:30 or 2027-03-01T06:00, in the site's time zone
    #[arg(long, value_name = "TIME")]
    pub at: Option<String>,
    /// Fail if a link is down, if anything cannot be judged, or if a replay differs
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub replay: ReplayFlags,
}

#[derive(Args)]
pub struct TermFlags {
    /// End them after this time, such as 2h
    #[arg(long = "for", value_parser = check_term, value_name = "DURATION")]
    pub duration: Option<String>,
    /// End each when the value of its control or rule next changes
    #[arg(long)]
    pub until_next: bool,
}

#[derive(Debug, Error)]
#[error("give at most a day, with a unit, as in 500ms or 10s")]
struct InvalidWait;

fn parse_wait(text: &str) -> Result<Duration, InvalidWait> {
    match parse_duration(text) {
        Some(wait) if wait.as_secs() <= MAX_WAIT_SECONDS => Ok(wait),
        _ => Err(InvalidWait),
    }
}
