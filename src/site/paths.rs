//! Files that `twinbridge.toml` names.

use std::path::{Path, PathBuf};

use super::checks::needs;
use crate::files::{Faults, KeyName, Node};

/// The path of a file that must exist. A relative one starts at `dir`.
pub fn file(node: &Node, dir: &Path, faults: &mut Faults) -> Option<PathBuf> {
    let path = dir.join(node.text()?);

    if !path.is_file() {
        faults.error(
            node.span,
            format!("there is no file {}", path.display()),
            "a relative path starts at the site's folder",
        );
    }
    Some(path)
}

/// A certificate chain and its private key, which must be given together.
pub fn certificate(
    table: &Node,
    cert_file: impl KeyName,
    key_file: impl KeyName,
    dir: &Path,
    faults: &mut Faults,
) -> Option<(PathBuf, PathBuf)> {
    needs(table, &cert_file, &key_file, faults);
    needs(table, &key_file, &cert_file, faults);

    let chain = file(table.at(cert_file), dir, faults);
    let key = file(table.at(key_file), dir, faults);
    Some((chain?, key?))
}
