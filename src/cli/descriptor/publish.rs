//! `descriptor publish`: records versions in `descriptors.lock`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use serde_json::{Map, Value, json};

use super::catalogue::Catalogue;
use crate::cli::failure::Outcome;
use crate::cli::new_files::WriteError;
use crate::cli::terminal::Terminal;
use crate::site::{LOCK_FILE, Lock};

/// Without a `reference`, all of the site's own descriptors are published.
pub fn publish(reference: Option<&str>, dir: &Path, terminal: Terminal) -> Outcome {
    let catalogue = Catalogue::load(dir)?;
    let chosen = match reference {
        Some(reference) => vec![catalogue.find(reference)?],
        None => catalogue.own(),
    };

    let Lock(mut contracts) = Lock::read(&catalogue.sources)?;
    let mut published = Vec::new();
    let mut unchanged = Vec::new();
    for descriptor in chosen {
        let reference = descriptor.reference();
        if contracts.contains_key(&reference) {
            unchanged.push(reference);
        } else {
            contracts.insert(reference.clone(), descriptor.contract());
            published.push(reference);
        }
    }

    if !published.is_empty() {
        write_lock(dir, contracts).map_err(|error| WriteError::Unwritable {
            path: LOCK_FILE.into(),
            error,
        })?;
    }

    let document = json!({"published": published, "unchanged": unchanged});
    terminal.show(&document, || {
        for reference in &published {
            terminal.line(format!("Published {reference} in {LOCK_FILE}."));
        }
        for reference in &unchanged {
            terminal.line(format!("{reference} is published already."));
        }
    });
    Ok(())
}

/// Whole or not at all, since a running gateway reads it.
fn write_lock(dir: &Path, mut contracts: Map<String, Value>) -> io::Result<()> {
    contracts.sort_keys();

    let temporary = dir.join(format!(".{LOCK_FILE}.new"));
    let mut file = File::create(&temporary)?;
    writeln!(file, "{:#}", Value::from(contracts))?;
    file.sync_all()?;

    fs::rename(temporary, dir.join(LOCK_FILE))
}
