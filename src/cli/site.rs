//! Finds the site's folder, and reads as much of the site as a command needs.

use std::path::{Path, PathBuf};

use super::failure::Failure;
use crate::files::Faults;
use crate::gateway::{environment, log_warnings};
use crate::protocols;
use crate::site::{self, Compiled, SETTINGS_FILE, Settings, Site, Sources};

const INSTALLED_SITE: &str = "/etc/twinbridge";

/// The folder that `--site` gives, or else the default.
pub fn folder(given: Option<PathBuf>) -> PathBuf {
    let Some(given) = given else {
        let is_here = Path::new(SETTINGS_FILE).exists();
        return PathBuf::from(if is_here { "." } else { INSTALLED_SITE });
    };

    match given.parent() {
        // `--site path/twinbridge.toml` can only mean its folder.
        Some(parent) if given.ends_with(SETTINGS_FILE) => Path::new(".").join(parent),
        _ => given,
    }
}

/// With every protocol, and the variables of this process.
pub fn compile(sources: &Sources) -> Compiled {
    site::compile(protocols::all(), sources, &environment)
}

/// A site that has no errors. Its warnings are logged.
pub fn load(dir: &Path) -> Result<(Site, Sources), Failure> {
    let sources = Sources::read(dir);
    let (site, warnings) = compile(&sources).checked().map_err(Failure::site_faults)?;

    log_warnings(&warnings);
    Ok((site, sources))
}

/// Fails only if `twinbridge.toml` cannot be read. The caller decides whether its faults matter.
pub fn read_settings(dir: &Path) -> Result<(Settings, Faults), Failure> {
    let sources = Sources::settings_only(dir);
    let (settings, faults) = Settings::read(protocols::all(), &sources, &environment);

    if !sources.has_settings() {
        return Err(Failure::site_faults(faults));
    }
    Ok((settings, faults))
}

/// For commands on the state folder. A fault in the settings is a reason to refuse only if it may
/// have hidden `state_dir`.
pub fn settings_for_state(dir: &Path) -> Result<Settings, Failure> {
    let (settings, faults) = read_settings(dir)?;

    if faults.has_errors() && !settings.state_dir.exists() {
        return Err(Failure::site_faults(faults));
    }
    Ok(settings)
}
