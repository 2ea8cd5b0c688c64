//! The command line. Results go to stdout and logs to stderr.
//!
//! May import everything.

mod backup;
mod change;
mod check;
mod client;
mod demo;
mod descriptor;
mod doctor;
mod explain;
mod generate;
mod import;
mod init;
mod library;
mod link_flags;
mod logs;
mod plan;
mod probe;
mod run;
mod scan;
mod show;
mod terminal;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};

use crate::files::Faults;
use crate::gateway::{environment, log_warnings};
use crate::site::{SETTINGS_FILE, Site, Sources, compile};
use terminal::Terminal;

/// Finds hardware, makes each piece a twin, and keeps it configured as the rules say.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 fine, 1 a fault was found, 2 a wrong call."
)]
struct Cli {
    /// The site's folder [default: . if it holds a twinbridge.toml, else /etc/twinbridge]
    #[arg(long, global = true, env = "TWINBRIDGE_SITE", value_name = "DIR")]
    site: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a site with simulated hardware; needs nothing installed
    Demo {
        /// Put the site in this new folder and keep it [default: a temporary one]
        dir: Option<PathBuf>,
    },
    /// Write a small, commented site
    Init { dir: PathBuf },
    /// Find every fault in the site's files, and run the rules' tests
    Check,
    /// Show which rule wins for an identity, and why each other loses
    Explain {
        /// Such as vendor=Acme model=TH20 version=1.10 link=plant address=7
        #[arg(value_name = "KEY=VALUE", value_parser = pair, required = true)]
        identity: Vec<(String, String)>,
        /// Also list the library's rules that do not match
        #[arg(long)]
        all: bool,
    },
    /// Print the JSON Schemas of the site's files
    Schema {
        /// [default: all, by name]
        file: Option<init::FileKind>,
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
        link: link_flags::LinkFlags,
        /// Modbus unit ids, such as 1-10,17 [default: 1 on TCP, 1-247 on RTU]
        #[arg(long)]
        units: Option<String>,
        #[command(flatten)]
        plan: PlanOptions,
    },
    /// Read Modbus registers, and show them in every type and byte order
    #[command(
        mut_arg("kind", |kind| kind.value_parser(probe::link_types())),
        mut_arg("targets", |targets| targets.help("A host, or a serial path")),
        mut_arg("username", |username| username.hide(true))
    )]
    Probe {
        #[command(flatten)]
        link: link_flags::LinkFlags,
        #[command(flatten)]
        flags: probe::ReadFlags,
    },
    /// Scaffold, publish, import and export descriptors
    #[command(subcommand)]
    Descriptor(descriptor::Task),
    /// Print the OpenAPI document of the HTTP routes
    Openapi,
    /// Make a device file and a descriptor from a vendor's table
    #[command(subcommand)]
    Import(import::Source),
    /// Probe the hardware and show what run would do; changes nothing
    Plan(PlanOptions),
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
    /// Follow changes and events; with --json, one document a line
    Watch { twin: Option<String> },
    /// Set desired values; null returns one to its rule's value
    Set {
        twin: String,
        #[arg(value_name = "KEY=VALUE", value_parser = pair, required = true)]
        values: Vec<(String, String)>,
    },
    /// Run an action
    Call {
        twin: String,
        action: String,
        #[arg(value_name = "KEY=VALUE", value_parser = pair)]
        params: Vec<(String, String)>,
    },
    /// Forget a twin that is offline for good, with its values and overrides
    Forget { twin: String },
    /// Check ports, links, the uplink, the disk and the clock, and say what to do
    Doctor,
    /// Write the stored state to a file; the gateway may be running
    Backup { file: PathBuf },
    /// Put a backup in place of the stored state; a running gateway starts again
    Restore { file: PathBuf },
    /// Write manual pages or shell completions into a folder
    Generate { kind: generate::Kind, dir: PathBuf },
}

#[derive(Args)]
struct PlanOptions {
    /// How long a dry run listens for MQTT devices
    #[arg(long, default_value = "2s", value_parser = duration, value_name = "DURATION")]
    wait: Duration,
}

fn pair(text: &str) -> Result<(String, String), String> {
    text.split_once('=')
        .map(|(key, value)| (key.to_owned(), value.to_owned()))
        .ok_or("write it as key=value".to_owned())
}

fn duration(text: &str) -> Result<Duration, String> {
    let parsed =
        crate::files::parse_duration(text).filter(|duration| duration.as_secs() <= 24 * 3600);
    parsed.ok_or("give at most a day, with a unit, as in 500ms or 10s".to_owned())
}

enum Failure {
    Fault(String),
    WrongCall(String),
    SiteFaults(Box<Faults>),
    /// The command's output tells of it.
    Shown,
}

impl From<String> for Failure {
    fn from(why: String) -> Self {
        Self::Fault(why)
    }
}

type Outcome = Result<(), Failure>;

pub fn main() -> ExitCode {
    let Cli {
        site,
        json,
        command,
    } = Cli::parse();
    let terminal = Terminal { json };
    let here = || {
        Path::new(SETTINGS_FILE)
            .exists()
            .then(|| PathBuf::from("."))
    };
    let dir = site.or_else(here).unwrap_or("/etc/twinbridge".into());
    // `--site path/twinbridge.toml` can only mean its folder.
    let dir = dir
        .parent()
        .filter(|_| dir.ends_with(SETTINGS_FILE))
        .map_or(dir.clone(), |parent| Path::new(".").join(parent));
    logs::start();
    let (why, status) = match dispatch(command, &dir, terminal) {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Shown) => return ExitCode::FAILURE,
        Err(Failure::Fault(why)) => (why, 1),
        Err(Failure::WrongCall(why)) => (why, 2),
        Err(Failure::SiteFaults(faults)) => {
            check::refuse(&faults, terminal);
            return ExitCode::FAILURE;
        }
    };
    terminal.fail(&why);
    status.into()
}

fn dispatch(command: Command, dir: &Path, terminal: Terminal) -> Outcome {
    let client = || client::Client::of_site(dir);
    match command {
        Command::Demo { dir } => block_on(demo::demo(dir, terminal)),
        Command::Init { dir } => init::init(&dir, terminal),
        Command::Check => check::check(dir, terminal),
        Command::Explain { identity, all } => explain::explain(dir, &identity, all, terminal),
        Command::Schema { file } => init::schema(file, terminal),
        Command::Plan(plan)
        | Command::Run {
            dry_run: true,
            plan,
        } => plan::plan(dir, plan.wait, terminal),
        Command::Run { .. } => block_on(run::run(dir)),
        Command::Library { words, markdown } => library::library(&words, markdown, terminal),
        Command::Scan { link, units, plan } => {
            scan::scan(&link, units.as_deref(), plan.wait, dir, terminal)
        }
        Command::Probe { link, flags } => probe::probe(&link, &flags, terminal),
        Command::Import(source) => import::import(&source, dir, terminal),
        Command::Descriptor(task) => descriptor::descriptor(task, dir, terminal),
        Command::Openapi => {
            terminal.document(&crate::http::openapi());
            Ok(())
        }
        Command::Doctor => doctor::doctor(dir, terminal),
        Command::Backup { file } => backup::backup(dir, &file, terminal),
        Command::Restore { file } => block_on(backup::restore(dir, &file, terminal)),
        Command::Generate { kind, dir } => generate::generate(kind, &dir, terminal),
        Command::Forget { twin } => change::forget(&client()?, &twin, terminal),
        Command::Twins => show::twins(&client()?, terminal),
        Command::Sightings => show::sightings(&client()?, terminal),
        Command::Status => show::status(&client()?, terminal),
        Command::Get { twin, property } => {
            show::get(&client()?, &twin, property.as_deref(), terminal)
        }
        Command::Watch { twin } => show::watch(&client()?, twin.as_deref(), terminal),
        Command::Set { twin, values } => change::set(&client()?, &twin, &values, terminal),
        Command::Call {
            twin,
            action,
            params,
        } => change::call(&client()?, &twin, &action, &params, terminal),
    }
}

/// One thread: a small box gets more readings for its CPU time when none crosses between cores.
fn block_on<T>(work: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|error| error.to_string())?;
    let result = runtime.block_on(work);
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

/// A site that has no errors. Its warnings are logged.
fn load(dir: &Path) -> Result<(Site, Sources), Failure> {
    let sources = Sources::read(dir);
    let (site, warnings) = compile(&sources, &environment)
        .checked()
        .map_err(|faults| Failure::SiteFaults(Box::new(faults)))?;
    log_warnings(&warnings);
    Ok((site, sources))
}
