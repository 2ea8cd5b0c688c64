//! `demo`: runs a site against simulated hardware, and says what to try.

use std::path::{self, Path};
use std::time::{Duration, Instant};
use std::{env, io};

use jiff::Timestamp;
use serde_json::json;
use thiserror::Error;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::failure::Outcome;
use super::init::write_site;
use super::logs::{self, Verbosity};
use super::new_files::NewFile;
use super::runtime::as_service;
use super::sightings::print_sighting;
use super::site;
use super::terminal::Terminal;
use crate::demo::{Hardware, LOGIC_FILE, RULES_FILE, simulate_history};
use crate::gateway::{Gateway, OnRestore};
use crate::hub::{Hub, TwinView};
use crate::twins::{AnyTwin, State};
use crate::wire::Sighting;

/// After this, the demo prints what it has found so far.
const START_TIMEOUT: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// After this, the demo goes on although its introduction has not been read.
const PRINT_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug, Error)]
#[error("the demo cannot start: {error}")]
struct StartError {
    error: io::Error,
}

pub async fn demo(dir: Option<&Path>, terminal: Terminal) -> Outcome {
    as_service(serve(dir, terminal)).await
}

async fn serve(dir: Option<&Path>, terminal: Terminal) -> Outcome {
    let cannot_start = |error| StartError { error };
    let scratch = tempfile::Builder::new()
        .prefix("twinbridge-demo-")
        .tempdir()
        .map_err(cannot_start)?;
    let dir = path::absolute(dir.unwrap_or(scratch.path())).map_err(cannot_start)?;

    let hardware = Hardware::start().await.map_err(cannot_start)?;
    let files = hardware.site_files();
    write_site(&dir, files.map(|(path, text)| NewFile::new(path, text)))?;
    let (site, sources) = site::load(&dir)?;
    simulate_history(&site.settings, Timestamp::now())?;

    logs::set_verbosity(Verbosity::Quiet);
    let gateway = Gateway::start(site, sources).await?;
    wait_until_configured(&gateway.hub, hardware.sightings).await;
    introduce(&dir, &gateway, terminal).await;

    logs::set_verbosity(Verbosity::Normal);
    gateway.serve(OnRestore::Ignore).await?;
    Ok(())
}

async fn wait_until_configured(hub: &Hub, expected_sightings: usize) {
    let began = Instant::now();

    while began.elapsed() < START_TIMEOUT {
        let counts = hub.statistics();
        let found = counts.sightings_with_twin + counts.sightings_without_twin;
        if found >= expected_sightings && hub.with_twins(|twins| twins.local().all(is_configured)) {
            return;
        }

        tokio::time::sleep(POLL_INTERVAL).await;
    }
}

fn is_configured(view: TwinView) -> bool {
    let AnyTwin::Hardware(twin) = view.twin else {
        return true;
    };

    twin.is_online() && twin.settings().all(|(_, state)| *state == State::Applied)
}

/// It is printed on another thread, since stdout may not be read.
async fn introduce(dir: &Path, gateway: &Gateway, terminal: Terminal) {
    let hub = gateway.hub.clone();
    let sightings = hub.map_sightings(Sighting::of);
    let next_steps = next_steps(dir, gateway);
    let document = json!({
        "site": dir,
        "url": format!("http://{}", gateway.address()),
        "console": console_link(gateway),
        "sightings": sightings,
    });

    let printing = spawn_blocking(move || {
        terminal.show(&document, || {
            terminal.line("twinbridge found these simulated devices:");
            terminal.line("");

            for sighting in &sightings {
                print_sighting(sighting, terminal);
                print_writes(sighting, &hub, terminal);
                terminal.line("");
            }

            terminal.lines("", &next_steps);
        });
    });
    let _ = timeout(PRINT_TIMEOUT, printing).await;
}

fn console_link(gateway: &Gateway) -> String {
    let address = gateway.address();
    format!("http://{address}/#token={}", gateway.token().expose())
}

fn print_writes(sighting: &Sighting, hub: &Hub, terminal: Terminal) {
    let Some(twin) = &sighting.twin else { return };

    for written in hub.writes(Some(twin), None).iter().rev() {
        terminal.line(format!("  {written}"));
    }
}

fn next_steps(dir: &Path, gateway: &Gateway) -> String {
    format!(
        "Open the console, signed in: {console}

The site is in {site}

Try this, in another terminal:
{alias}  export TWINBRIDGE_SITE={quoted_site}
  twinbridge twins
  twinbridge set room-1001 setpoint=3
  twinbridge call room-1001 defrost seconds=15
  twinbridge watch
  twinbridge explain vendor=Demo model=CR2 version=1.10 serial=1002
  curl -H \"Authorization: Bearer $(cat \"$TWINBRIDGE_SITE/state/token\")\" \
  http://{address}/api/v1/twins

In 20 s the shop opens, and a control switches its sign on. In 30 s the oven raises an alarm.
That is all in {logic}
  twinbridge why plug-sign on
  twinbridge alarms

Its history begins with four simulated days:
  twinbridge history 'Eastron-*' energyImport --from 5d --every 1d
  twinbridge timeline

Then edit {rules} and save it:
change the setpoint, add the rule above with its dash at the left margin, or make a mistake.

Ctrl-C stops the demo. Its log follows.
",
        console = console_link(gateway),
        site = dir.display(),
        alias = alias_line().unwrap_or_default(),
        quoted_site = shell_word(&dir.to_string_lossy()),
        address = gateway.address(),
        rules = dir.join(RULES_FILE).display(),
        logic = dir.join(LOGIC_FILE).display(),
    )
}

/// `None` if `twinbridge` in a shell already means this program.
fn alias_line() -> Option<String> {
    let program = env::current_exe().unwrap_or_default();
    let search_path = env::var_os("PATH").unwrap_or_default();
    let first_on_path = env::split_paths(&search_path)
        .find_map(|folder| folder.join("twinbridge").canonicalize().ok());
    if first_on_path.as_ref() == Some(&program) {
        return None;
    }

    // Quoted twice: the shell reads it when the alias is made, and again when it is used.
    let command = shell_word(&program.to_string_lossy());
    Some(format!("  alias twinbridge={}\n", shell_word(&command)))
}

fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "/._-".contains(c);

    if text.chars().all(is_plain) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
