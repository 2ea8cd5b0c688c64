//! `backup` and `restore`: the stored state to a file, and back.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde_json::json;
use thiserror::Error;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::timeout;

use super::failure::Outcome;
use super::site;
use super::terminal::Terminal;
use crate::store::{StateDir, StoreError, backup};

/// How long a running gateway may take to start again with a staged backup.
const RESTART_TIMEOUT: Duration = Duration::from_secs(30);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Debug, Error)]
enum BackupError {
    #[error(
        "the state in {} cannot be backed up to {}: {error}",
        .state.display(),
        .file.display()
    )]
    Backup {
        state: PathBuf,
        file: PathBuf,
        error: StoreError,
    },
    #[error("{} cannot be restored: {error}", .file.display())]
    Restore { file: PathBuf, error: RestoreError },
}

#[derive(Debug, Error)]
enum RestoreError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("it was interrupted")]
    Interrupted,
    #[error(
        "the running gateway does not take it. If its site has errors, mend them or stop it first"
    )]
    NotTaken,
}

/// Who puts a staged backup in the store's place.
#[derive(Clone, Copy, PartialEq, Eq)]
enum RestoredBy {
    ThisCommand,
    RunningGateway,
}

pub fn backup(dir: &Path, file: &Path, scope: backup::Scope, terminal: Terminal) -> Outcome {
    let state = site::settings_for_state(dir)?.state_dir;
    if let Err(error) = backup::write(&state, file, scope) {
        let file = file.to_owned();
        return Err(BackupError::Backup { state, file, error }.into());
    }

    terminal.show(&json!({"file": file}), || {
        let file = file.display();
        terminal.line(format!("wrote {file}; it holds the token, so keep it safe"));
    });
    Ok(())
}

pub async fn restore(dir: &Path, file: &Path, terminal: Terminal) -> Outcome {
    let state = site::settings_for_state(dir)?.state_dir;
    let restored_by = replace_store(&state, file).await.map_err(|error| {
        let file = file.to_owned();
        BackupError::Restore { file, error }
    })?;

    let restarted = restored_by == RestoredBy::RunningGateway;
    terminal.show(&json!({"file": file, "restarted": restarted}), || {
        let restart = if restarted {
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

async fn replace_store(state: &Path, file: &Path) -> Result<RestoredBy, RestoreError> {
    // Caught before staging: a backup that stayed staged would replace the store at a later start.
    let mut signals = StopSignals::catch()?;
    backup::stage(state, file)?;

    let restored_by = match StateDir::lock(state) {
        Ok(locked) => {
            backup::take_staged(&locked)?;
            RestoredBy::ThisCommand
        }
        Err(error) if error.kind() == ErrorKind::WouldBlock => RestoredBy::RunningGateway,
        Err(error) => {
            // The lock's error is the one that tells the user what is wrong.
            let _ = backup::unstage(state);
            return Err(error.into());
        }
    };

    if let Err(error) = wait_until_taken(state, &mut signals).await {
        backup::unstage(state)?;
        return Err(error);
    }
    Ok(restored_by)
}

async fn wait_until_taken(state: &Path, signals: &mut StopSignals) -> Result<(), RestoreError> {
    let began = Instant::now();

    while backup::is_staged(state) {
        let is_interrupted = timeout(POLL_INTERVAL, signals.next()).await.is_ok();

        if !backup::is_staged(state) {
            break;
        }
        if is_interrupted {
            return Err(RestoreError::Interrupted);
        }
        if began.elapsed() > RESTART_TIMEOUT {
            return Err(RestoreError::NotTaken);
        }
    }
    Ok(())
}

/// The signals that would otherwise end this process at once.
struct StopSignals {
    interrupt: Signal,
    terminate: Signal,
    hangup: Signal,
}

impl StopSignals {
    fn catch() -> io::Result<Self> {
        Ok(Self {
            interrupt: signal(SignalKind::interrupt())?,
            terminate: signal(SignalKind::terminate())?,
            hangup: signal(SignalKind::hangup())?,
        })
    }

    async fn next(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
            _ = self.hangup.recv() => {}
        }
    }
}
