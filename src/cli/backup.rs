//! `backup` and `restore`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use futures_util::future::select_all;
use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::timeout;

use super::terminal::Terminal;
use super::{Failure, Outcome};
use crate::gateway::environment;
use crate::site::{SETTINGS_FILE, Settings, Sources};
use crate::store::{StateDir, backup};

const RESTART_TIME: Duration = Duration::from_secs(30);

/// A fault elsewhere in the site is no reason to refuse, but one that may have hidden `state_dir`
/// is.
fn state_dir(dir: &Path) -> Result<PathBuf, Failure> {
    let sources = Sources::settings_only(dir);
    let (settings, faults) = Settings::read(crate::protocols::all(), &sources, &environment);
    if sources.files.get(SETTINGS_FILE).is_none_or(Result::is_err)
        || (faults.has_errors() && !settings.state_dir.exists())
    {
        return Err(Failure::SiteFaults(Box::new(faults)));
    }
    Ok(settings.state_dir)
}

pub fn backup(dir: &Path, file: &Path, terminal: Terminal) -> Outcome {
    let state = state_dir(dir)?;
    backup::write(&state, file).map_err(|error| {
        format!(
            "the state in {} cannot be backed up to {}: {error}",
            state.display(),
            file.display()
        )
    })?;
    terminal.show(&json!({"file": file}), || {
        terminal.line(format!(
            "wrote {}; it holds the token, so keep it safe",
            file.display()
        ))
    });
    Ok(())
}

pub async fn restore(dir: &Path, file: &Path, terminal: Terminal) -> Outcome {
    let state = state_dir(dir)?;
    let failed =
        |error: &dyn std::fmt::Display| format!("{} cannot be restored: {error}", file.display());
    // A backup that stayed staged would replace the store at some later start.
    let kinds = [
        SignalKind::interrupt(),
        SignalKind::terminate(),
        SignalKind::hangup(),
    ];
    let mut signals = kinds
        .map(signal)
        .into_iter()
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| failed(&error))?;
    let mut interrupted = select_all(signals.iter_mut().map(|signal| Box::pin(signal.recv())));
    backup::stage(&state, file).map_err(|error| failed(&error))?;
    let is_running = match StateDir::lock(&state) {
        Ok(locked) => backup::take_staged(&locked)
            .map(|_| false)
            .map_err(|error| failed(&error))?,
        Err(error) if error.kind() == ErrorKind::WouldBlock => true,
        Err(error) => {
            let _ = backup::unstage(&state);
            return Err(failed(&error).into());
        }
    };
    let began = Instant::now();
    while backup::is_staged(&state) {
        let why = match timeout(Duration::from_millis(100), &mut interrupted).await {
            Ok(_) if !backup::is_staged(&state) => break,
            Ok(_) => "it was interrupted",
            Err(_) if began.elapsed() > RESTART_TIME => {
                "the running gateway does not take it. If its site has errors, mend them or stop it first"
            }
            Err(_) => continue,
        };
        backup::unstage(&state).map_err(|error| failed(&error))?;
        return Err(failed(&why).into());
    }
    terminal.show(&json!({"file": file, "restarted": is_running}), || {
        let restart = if is_running {
            ", and the gateway is starting again"
        } else {
            ""
        };
        terminal.line(format!("restored {}{restart}", file.display()));
        terminal.line(format!(
            "any store that was there is kept in {} as replaced-N.db",
            state.display()
        ));
    });
    Ok(())
}
