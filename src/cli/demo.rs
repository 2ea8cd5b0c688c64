//! `demo`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde_json::json;

use super::init::write_site;
use super::plan::print_sighting;
use super::terminal::Terminal;
use super::{Failure, Outcome, load, logs};
use crate::demo::{Hardware, RULES_FILE};
use crate::gateway::{Gateway, GatewayError, OnRestore};
use crate::hub::{Hub, TwinView};
use crate::twins::{self, AnyTwin};
use crate::wire::Sighting;

const START_TIME: Duration = Duration::from_secs(10);

impl From<GatewayError> for Failure {
    fn from(error: GatewayError) -> Self {
        Self::Fault(error.to_string())
    }
}

pub async fn demo(dir: Option<PathBuf>, terminal: Terminal) -> Outcome {
    let cannot = |error: std::io::Error| format!("the demo cannot start: {error}");
    let scratch = tempfile::Builder::new()
        .prefix("twinbridge-demo-")
        .tempdir()
        .map_err(cannot)?;
    let dir = std::path::absolute(dir.as_deref().unwrap_or(scratch.path())).map_err(cannot)?;
    let hardware = Hardware::start().await.map_err(cannot)?;
    write_site(&dir, hardware.site_files())?;
    let (site, sources) = load(&dir)?;

    logs::set_quiet(true);
    let gateway = Gateway::start(site, sources).await?;
    let began = Instant::now();
    let hub = &gateway.hub;
    while !has_settled(hub, hardware.sightings) && began.elapsed() < START_TIME {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let sightings = hub.map_sightings(|view| Sighting::of(view.seen, view.twins()));
    terminal.show(
            &json!({"site": dir, "url": format!("http://{}", gateway.address()), "console": console_link(&gateway), "sightings": sightings}),
            || {
                terminal.lines("", "twinbridge found these simulated devices:\n\n");
                for sighting in &sightings {
                    print_sighting(sighting, terminal, || print_writes(sighting, hub, terminal));
                }
                print_next_steps(&dir, &gateway, terminal);
            },
        );
    logs::set_quiet(false);
    Ok(gateway.serve(OnRestore::Ignore).await.map(drop)?)
}

fn console_link(gateway: &Gateway) -> String {
    format!(
        "http://{}/#token={}",
        gateway.address(),
        gateway.token().expose()
    )
}

fn has_settled(hub: &Hub, sightings: usize) -> bool {
    let is_settled = |view: TwinView| match view.twin {
        AnyTwin::Hardware(twin) => {
            twin.is_online()
                && twin
                    .settings()
                    .all(|(_, state)| *state == twins::State::Applied)
        }
        _ => true,
    };
    let counts = hub.statistics();
    let found = counts.sightings_with_twin + counts.sightings_without_twin;
    found >= sightings && hub.with_twins(|twins| twins.local().all(is_settled))
}

fn print_writes(sighting: &Sighting, hub: &Hub, terminal: Terminal) {
    let Some(twin) = &sighting.twin else { return };
    for written in hub.writes(Some(twin), None).iter().rev() {
        terminal.line(format!("  {written}"));
    }
}

fn print_next_steps(dir: &Path, gateway: &Gateway, terminal: Terminal) {
    let exe = std::env::current_exe().unwrap_or_default();
    let first_on_path = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
        .find_map(|folder| folder.join("twinbridge").canonicalize().ok());
    let alias = if first_on_path.as_ref() == Some(&exe) {
        String::new()
    } else {
        format!("  alias twinbridge={}\n", quoted(Path::new(&quoted(&exe))))
    };
    let text = format!(
        "Open the console, signed in: {console}

The site is in {site}

Try this, in another terminal:
{alias}  export TWINBRIDGE_SITE={quoted_site}
  twinbridge twins
  twinbridge set room-1001 setpoint=3
  twinbridge call room-1001 defrost seconds=15
  twinbridge watch
  twinbridge explain vendor=Demo model=CR2 version=1.10 serial=1002
  curl -H \"Authorization: Bearer $(cat \"$TWINBRIDGE_SITE/state/token\")\" http://{address}/api/v1/twins

Then edit {rules} and save it:
change the setpoint, add the rule above with its dash at the left margin, or make a mistake.

Ctrl-C stops the demo. Its log follows.
",
        console = console_link(gateway),
        site = dir.display(),
        quoted_site = quoted(dir),
        address = gateway.address(),
        rules = dir.join(RULES_FILE).display(),
    );
    terminal.lines("", &text);
}

/// As one word for a shell.
fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c))
    {
        text.into_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
