//! What a run of samples is of, and how a query picks some.

use std::sync::Arc;

use glob::Pattern;

use crate::identity::TwinId;

/// The name under which a twin's presence is stored.
pub const ONLINE: &str = "$online";
/// Begins the name of a point that is no property, and that only rules and logic read.
pub const UNREPORTED: &str = "$point.";
/// Begins the names of series that are no property. A glob matches them only if it begins so too.
const INTERNAL: char = '$';
const MAX_GLOB_BYTES: usize = 256;

/// A property whose unit changes begins a new series, so that no number is shown in a wrong unit.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Series {
    pub twin: TwinId,
    pub name: Arc<str>,
    pub unit: Option<Arc<str>>,
}

impl Series {
    /// Whether its unit is one that meters count in.
    pub fn is_metered(&self) -> bool {
        let unit = self.unit.as_deref().unwrap_or_default().to_lowercase();
        let base = unit.strip_prefix(['k', 'm', 'g']).unwrap_or(&unit);

        matches!(base, "wh" | "varh" | "vah") || matches!(&*unit, "m³" | "m3" | "gj" | "mj")
    }
}

#[derive(Debug, thiserror::Error)]
#[error("\"{glob}\" is not a glob; write it like room-* or room-[12], in {MAX_GLOB_BYTES} bytes")]
pub struct SelectionError {
    glob: String,
}

/// Series by their twin and their name. The default takes every property.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    twin: Option<Pattern>,
    name: Option<Pattern>,
}

impl Selection {
    pub fn new(twin: Option<&str>, name: Option<&str>) -> Result<Self, SelectionError> {
        Ok(Self {
            twin: twin.map(compile).transpose()?,
            name: name.map(compile).transpose()?,
        })
    }

    /// For a reader of the timeline alone.
    pub fn nothing() -> Self {
        Self {
            twin: Some(Pattern::default()),
            name: None,
        }
    }

    /// Every series that is no property.
    pub(super) fn internal() -> Self {
        Self {
            name: Pattern::new(&format!("{INTERNAL}*")).ok(),
            ..Self::default()
        }
    }

    pub fn has_twin(&self, twin: &str) -> bool {
        self.twin.as_ref().is_none_or(|glob| glob.matches(twin))
    }

    pub fn has_name(&self, name: &str) -> bool {
        let Some(glob) = &self.name else {
            return !name.starts_with(INTERNAL);
        };

        glob.as_str().starts_with(INTERNAL) == name.starts_with(INTERNAL) && glob.matches(name)
    }

    pub fn has(&self, series: &Series) -> bool {
        self.has_twin(series.twin.as_str()) && self.has_name(&series.name)
    }

    /// The twin's id, if the glob is no more than that.
    pub fn single_twin(&self) -> Option<&str> {
        let glob = self.twin.as_ref()?.as_str();
        (!glob.contains(['*', '?', '['])).then_some(glob)
    }
}

fn compile(glob: &str) -> Result<Pattern, SelectionError> {
    let pattern = Pattern::new(glob).ok();

    pattern
        .filter(|_| (1..=MAX_GLOB_BYTES).contains(&glob.len()))
        .ok_or_else(|| SelectionError {
            glob: glob.chars().take(40).collect(),
        })
}
