//! `run`.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use super::{Outcome, load};
use crate::gateway::{End, Gateway};

pub async fn run(dir: &Path) -> Outcome {
    // Asked now, since after an upgrade the answer would be a file that is gone.
    let program = std::env::current_exe();
    let (site, sources) = load(dir)?;
    if Gateway::start(site, sources).await?.run(true).await? == End::Stopped {
        return Ok(());
    }
    // The same process, so that a service manager sees no end.
    let error = program.map_or_else(
        |error| error,
        |program| {
            Command::new(program)
                .args(std::env::args_os().skip(1))
                .exec()
        },
    );
    Err(format!("the gateway cannot start again after the restore: {error}").into())
}
