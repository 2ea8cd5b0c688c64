//! The site that the targets run in, and how they check files of their own.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use crate::devices::DeviceFile;
use crate::files::Faults;
use crate::protocols;
use crate::site::{Site, Sources, compile, compile_without_library};

pub const CHECKOUT: &str = env!("CARGO_MANIFEST_DIR");

/// The demo's site, with the files of `fuzz/site` laid over it.
pub static SOURCES: LazyLock<Sources> = LazyLock::new(|| {
    let checkout = Path::new(CHECKOUT);
    let mut sources = Sources::read(&checkout.join("src/demo/site"));
    let overlay = Sources::read(&checkout.join("fuzz/site"));

    for (path, bytes) in overlay.texts() {
        sources.insert(path, bytes);
    }
    sources
});

pub static SITE: LazyLock<Arc<Site>> = LazyLock::new(|| {
    let compiled = compile(protocols::all(), &SOURCES, &|_| None);

    match compiled.checked() {
        Ok((site, _warnings)) => Arc::new(site),
        Err(faults) => panic!("{}", faults.render()),
    }
});

/// Held here, since the site would compile an unused file anew for each input.
pub static DEVICE_FILES: LazyLock<Vec<Arc<DeviceFile>>> =
    LazyLock::new(|| SITE.devices.values().map(|entry| entry.file()).collect());

pub fn device_file(name: &[u8]) -> Option<Arc<DeviceFile>> {
    let name = str::from_utf8(name).ok()?;
    Some(SITE.devices.get(name)?.file())
}

/// Compiles without the library, which would take most of each run.
pub fn faults_of(sources: &Sources) -> Faults {
    compile_without_library(protocols::all(), sources, &environment).faults
}

/// Every variable is set but those of one letter, so that an input can reach both cases.
fn environment(name: &str) -> Option<String> {
    (name.len() > 1).then(|| name.repeat(2))
}
