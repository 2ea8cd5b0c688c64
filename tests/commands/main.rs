//! The built binary, as a user runs it. These need nothing but Rust; `tests/peers` has the rest.
#![allow(
    clippy::unwrap_used,
    reason = "clippy.toml allows it within #[test] functions only"
)]

mod architecture;
mod demo;
mod docs;
mod offline;
mod scenarios;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// A command that has ended.
struct Output {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Output {
    /// Fails unless stdout is one JSON document.
    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|error| panic!("{error}: {}{}", self.stdout, self.stderr))
    }

    /// Fails unless it ended with `status`, and printed `text` on either stream.
    #[track_caller]
    fn says(&self, status: i32, text: &str) {
        let is_printed = self.stdout.contains(text) || self.stderr.contains(text);

        assert!(
            self.status == status && is_printed,
            "{}: {}{}",
            self.status,
            self.stdout,
            self.stderr
        );
    }
}

/// It sees none of this shell's variables, and no site in its working folder.
fn binary() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_twinbridge"));
    command.env_clear().current_dir(std::env::temp_dir());
    command
}

fn binary_for(site: &Path) -> Command {
    let mut command = binary();
    command.env("TWINBRIDGE_SITE", site);
    command
}

fn run(command: &mut Command) -> Output {
    let output = command.output().unwrap();

    Output {
        status: output.status.code().unwrap(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

/// `arguments` are split at spaces.
fn twinbridge(site: &Path, arguments: &str) -> Output {
    run(binary_for(site).args(arguments.split(' ')))
}

fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Every file below `dir` whose name ends in `ending`, in order.
fn files(dir: &Path, ending: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();

    for entry in fs::read_dir(dir).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            found.extend(files(&path, ending));
        } else if path.to_str().unwrap().ends_with(ending) {
            found.push(path);
        }
    }

    found.sort();
    found
}
