//! The command line. Results go to stdout and logs to stderr.
//!
//! May import everything, but knows protocols only by their table.

mod alarms;
mod args;
mod backup;
mod change;
mod check;
mod client;
mod demo;
mod descriptor;
mod doctor;
mod explain;
mod failure;
mod floodgate;
mod generate;
mod history;
mod import;
mod init;
mod key_value;
mod library;
mod link_flags;
mod logs;
mod new_files;
mod notify;
mod overrides;
mod plan;
mod probe;
mod probed_file;
mod replay;
mod run;
mod runtime;
mod scan;
mod schema;
mod sightings;
mod site;
mod status;
mod term;
mod terminal;
mod twin_text;
mod twins;
mod watch;
mod why;

use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::http;
use crate::store::backup::Scope;
use crate::wire::LibraryRules;
use args::{Cli, Command, PlanQuestion};
use client::Client;
use failure::{Failure, Outcome};
use library::Listing;
use runtime::block_on;
use terminal::Terminal;

/// The exit status that clap also gives to arguments that it refuses.
const WRONG_CALL: u8 = 2;

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let terminal = Terminal { json: cli.json };
    let dir = site::folder(cli.site);
    logs::start();

    match dispatch(cli.command, &dir, terminal) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => report(failure, terminal),
    }
}

fn report(failure: Failure, terminal: Terminal) -> ExitCode {
    match &failure {
        Failure::Fault(error) | Failure::WrongCall(error) => terminal.fail(&error.to_string()),
        Failure::SiteFaults(faults) => check::refuse(faults, terminal),
        Failure::Shown => {}
    }

    match failure {
        Failure::WrongCall(_) => ExitCode::from(WRONG_CALL),
        _ => ExitCode::FAILURE,
    }
}

fn dispatch(command: Command, dir: &Path, terminal: Terminal) -> Outcome {
    let client = || Client::of_site(dir);

    match command {
        // These work on files alone.
        Command::Init { dir } => init::init(&dir, terminal),
        Command::Check { lenient } => check::check(dir, lenient, terminal),
        Command::Explain { identity, all } => {
            let library = if all {
                LibraryRules::All
            } else {
                LibraryRules::Matching
            };
            explain::explain(dir, &identity, library, terminal)
        }
        Command::Schema { file } => schema::schema(file, terminal),
        Command::Library { words, markdown } => {
            let listing = if markdown {
                Listing::Markdown
            } else {
                Listing::Plain
            };
            library::library(&words, listing, terminal)
        }
        Command::Import(source) => import::import(&source, dir, terminal),
        Command::Descriptor(task) => descriptor::descriptor(task, dir, terminal),
        Command::Openapi => {
            terminal.document(&http::openapi());
            Ok(())
        }
        Command::Generate { kind, dir } => generate::generate(kind, Cli::command, &dir, terminal),
        Command::Backup { file, history } => {
            let scope = if history {
                Scope::StateAndHistory
            } else {
                Scope::State
            };
            backup::backup(dir, &file, scope, terminal)
        }
        Command::SimulateHistory => history::load(dir),
        Command::Restore { file } => block_on(backup::restore(dir, &file, terminal))?,

        // These reach hardware or other servers.
        Command::Demo { dir } => block_on(demo::demo(dir.as_deref(), terminal))?,
        Command::Plan { question, .. } if question.replay.is_asked() => {
            replay::replay(dir, &question.replay, question.strict, terminal)
        }
        Command::Plan { plan, question } => plan::plan(dir, plan.wait, &question, terminal),
        Command::Run {
            dry_run: true,
            plan,
        } => plan::plan(dir, plan.wait, &PlanQuestion::default(), terminal),
        Command::Run { dry_run: false, .. } => block_on(run::run(dir))?,
        Command::Scan { link, units, plan } => {
            scan::scan(&link, units.as_deref(), plan.wait, dir, terminal)
        }
        Command::Probe { link, flags } => probe::probe(&link, &flags, dir, terminal),
        Command::Notify { name } => notify::notify(dir, name, terminal),
        Command::Doctor => doctor::doctor(dir, terminal),

        // These ask a running gateway, or else read its files.
        Command::History(flags) => history::history(dir, flags, terminal),
        Command::Timeline(flags) => history::timeline(dir, flags, terminal),

        // These ask a running gateway.
        Command::Twins => twins::twins(&client()?, terminal),
        Command::Get { twin, property } => match property {
            Some(property) => twins::get_value(&client()?, &twin, &property, terminal),
            None => twins::get(&client()?, &twin, terminal),
        },
        Command::Why { twin, property } => why::why(&client()?, &twin, &property, terminal),
        Command::Sightings => sightings::sightings(&client()?, terminal),
        Command::Status => status::status(&client()?, terminal),
        Command::Watch { twin } => watch::watch(&client()?, twin.as_deref(), terminal),
        Command::Set { twin, values, term } => {
            change::set(&client()?, &twin, &values, &term, terminal)
        }
        Command::Overrides { twin, clear: false } => {
            overrides::list(&client()?, twin.as_deref(), terminal)
        }
        Command::Overrides { twin, clear: true } => {
            overrides::clear(&client()?, twin.as_deref(), terminal)
        }
        Command::Call {
            twin,
            action,
            params,
        } => change::call(&client()?, &twin, &action, &params, terminal),
        Command::Resume { twin } => status::resume(&client()?, twin.as_deref(), terminal),
        Command::Alarms { task } => alarms::alarms(&client()?, task.as_ref(), terminal),
        Command::Forget { twin } => change::forget(&client()?, &twin, terminal),
    }
}
