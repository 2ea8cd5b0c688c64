//! The built binary, as a user runs it. These need nothing but Rust; `tests/peers` has the rest.
#![allow(
    clippy::unwrap_used,
    reason = "clippy.toml allows it within #[test] functions only"
)]

mod architecture;
mod demo;
mod docs;
mod offline;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl Ran {
    /// Fails unless stdout is one JSON document.
    fn json(&self) -> Value {
        serde_json::from_str(&self.out)
            .unwrap_or_else(|error| panic!("{error}: {}{}", self.out, self.err))
    }

    #[track_caller]
    fn says(&self, status: i32, text: &str) {
        assert!(
            self.status == status && (self.out.contains(text) || self.err.contains(text)),
            "{}: {}{}",
            self.status,
            self.out,
            self.err
        );
    }
}

fn binary() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_twinbridge"));
    command.env_clear().current_dir(std::env::temp_dir());
    command
}

fn run(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran {
        status: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// `arguments` are split at spaces.
fn twinbridge(site: &Path, arguments: &str) -> Ran {
    run(binary()
        .env("TWINBRIDGE_SITE", site)
        .args(arguments.split(' ')))
}

fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Every file below `dir` whose name ends in `ending`.
fn files(dir: &Path, ending: &str) -> Vec<std::path::PathBuf> {
    let mut paths: Vec<_> = std::fs::read_dir(dir)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    let below = |path: std::path::PathBuf| {
        if path.is_dir() {
            files(&path, ending)
        } else {
            vec![path]
        }
    };
    paths
        .into_iter()
        .flat_map(below)
        .filter(|path| path.to_str().unwrap().ends_with(ending))
        .collect()
}
