//! Whether the store is whole and can be written, and whether writes are held.

use std::path::Path;

use super::finding::Finding;
use crate::cli::status::{RESUME_HINT, hold_text};
use crate::store::Contents;
use crate::twins::Hold;
use crate::wire::Status;

/// As a running gateway reports it.
pub fn from_status(status: &Status) -> Vec<Finding> {
    let mut findings = Vec::new();

    if let Some(why) = &status.store_error {
        let hint = "make room on the disk, or see dmesg for its faults. Damage that was mended \
            is told until the next start";
        findings.push(Finding::fault("store", why.replace('\n', "; "), hint));
    }
    if let Some(why) = status.history.as_ref().and_then(|it| it.problem.as_ref()) {
        let hint = "make room on the disk, or see dmesg for its faults. Only history is affected";
        findings.push(Finding::warning("history", why, hint));
    }
    if let Some(held) = &status.held_writes {
        let message = hold_text(held.all, &held.twins, &held.reason);
        findings.push(Finding::fault("writes", message, RESUME_HINT));
    }

    findings
}

/// For when no gateway runs: what its next start would find.
pub fn from_files(state_dir: &Path) -> Vec<Finding> {
    let contents = match Contents::read(state_dir) {
        Ok(contents) => contents,
        Err(error) => {
            let message = format!("it cannot be read: {error}");
            let hint = "run this as root, with the release that last ran the gateway";
            return vec![Finding::fault("store", message, hint)];
        }
    };
    let mut findings = Vec::new();

    if let Some(damage) = contents.damage() {
        let hint = "the next start saves what can be saved; see dmesg for faults of the disk";
        findings.push(Finding::fault("store", damage, hint));
    }

    let hold = contents.stored.hold;
    if hold.is_in_force() {
        let named = hold.twins.iter().filter(|_| !hold.is_of_all);
        let named: Vec<String> = named.map(ToString::to_string).collect();

        let message = hold_text(hold.is_of_all, &named, Hold::REASON);
        findings.push(Finding::fault("writes", message, RESUME_HINT));
    }

    findings
}
