//! How the exports are doing, as their tasks report it.

use std::sync::Arc;

use jiff::Timestamp;

use super::Hub;

/// The counts are of lines, since the start.
#[derive(Clone, Default)]
pub struct ExportHealth {
    /// Why its last attempt failed.
    pub problem: Option<String>,
    /// All that was recorded before this has been sent. `None` until its cursor is read.
    pub sent_until: Option<Timestamp>,
    /// History deleted what was yet to be sent before this.
    pub lost_until: Option<Timestamp>,
    pub sent: u64,
    pub refused: u64,
    pub last_refusal: Option<String>,
}

impl Hub {
    /// By name, in the site's order.
    pub fn exports(&self) -> Vec<(Arc<str>, ExportHealth)> {
        self.read(|state| {
            let health = |name: &str| state.exports.get(name).cloned().unwrap_or_default();
            let names = state.twins.site().settings.exports.keys();

            names.map(|name| (name.clone(), health(name))).collect()
        })
    }

    pub fn update_export_health<T>(
        &self,
        export: &Arc<str>,
        change: impl FnOnce(&mut ExportHealth) -> T,
    ) -> T {
        let mut state = self.state.lock();
        change(state.exports.entry(export.clone()).or_default())
    }
}
