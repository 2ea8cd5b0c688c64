//! `generate`: manual pages and shell completions, made from the commands' help.

use std::path::Path;
use std::{fs, io};

use clap::{Command, ValueEnum};
use clap_complete::Shell;
use serde_json::json;

use super::failure::Outcome;
use super::new_files::WriteError;
use super::terminal::Terminal;

#[derive(Clone, Copy, ValueEnum)]
pub enum Kind {
    /// A manual page for each command
    Man,
    /// For bash, zsh and fish
    Completions,
}

/// `command` makes the whole command line afresh, since a generator alters the one it is given.
pub fn generate(kind: Kind, command: fn() -> Command, dir: &Path, terminal: Terminal) -> Outcome {
    write(kind, command, dir).map_err(|error| WriteError::Unwritable {
        path: dir.to_owned(),
        error,
    })?;

    if terminal.json {
        terminal.document(&json!({"dir": dir}));
    }
    Ok(())
}

fn write(kind: Kind, command: fn() -> Command, dir: &Path) -> io::Result<()> {
    fs::create_dir_all(dir)?;

    match kind {
        Kind::Man => clap_mangen::generate_to(command(), dir)?,
        Kind::Completions => {
            for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
                clap_complete::generate_to(shell, &mut command(), "twinbridge", dir)?;
            }
        }
    }
    Ok(())
}
