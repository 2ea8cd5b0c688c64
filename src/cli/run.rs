//! `run`: the gateway itself.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::{env, io};

use thiserror::Error;

use super::failure::{Failure, Outcome};
use super::runtime::as_service;
use super::site;
use crate::gateway::{End, Gateway, OnRestore};

#[derive(Debug, Error)]
#[error("the gateway cannot start again after the restore: {error}")]
struct RestartError {
    error: io::Error,
}

pub async fn run(dir: &Path) -> Outcome {
    // Asked now, since after an upgrade the answer would be a file that is gone.
    let program = env::current_exe();

    let end = as_service(serve(dir)).await?;
    if end == End::Stopped {
        return Ok(());
    }

    // `exec` keeps the process, so that a service manager sees no end. It returns only on failure.
    let error = match program {
        Ok(program) => Command::new(program).args(env::args_os().skip(1)).exec(),
        Err(error) => error,
    };
    Err(RestartError { error }.into())
}

async fn serve(dir: &Path) -> Result<End, Failure> {
    let (site, sources) = site::load(dir)?;
    let gateway = Gateway::start(site, sources).await?;

    Ok(gateway.serve(OnRestore::Restart).await?)
}
