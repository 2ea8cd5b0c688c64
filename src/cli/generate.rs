//! `generate`.

use std::path::Path;
use std::{fs, io};

use clap::{CommandFactory, ValueEnum};
use clap_complete::Shell;
use serde_json::json;

use super::terminal::Terminal;
use super::{Cli, Outcome};

#[derive(Clone, Copy, ValueEnum)]
pub enum Kind {
    /// A manual page for each command
    Man,
    /// For bash, zsh and fish
    Completions,
}

pub fn generate(kind: Kind, dir: &Path, terminal: Terminal) -> Outcome {
    let completions =
        |shell| clap_complete::generate_to(shell, &mut Cli::command(), "twinbridge", dir).map(drop);
    let written: io::Result<()> = fs::create_dir_all(dir).and_then(|()| match kind {
        Kind::Man => clap_mangen::generate_to(Cli::command(), dir),
        Kind::Completions => [Shell::Bash, Shell::Zsh, Shell::Fish]
            .into_iter()
            .try_for_each(completions),
    });
    written.map_err(|error| format!("{} cannot be written: {error}", dir.display()))?;
    terminal.show(&json!({"dir": dir}), || {});
    Ok(())
}
