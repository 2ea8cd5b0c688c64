//! Read-only views that the hub lends, so that a twin can be rendered without being copied first.

use crate::identity::{Place, TwinId};
use crate::site::Settings;
use crate::twins::{AnyTwin, Refusal, Seen, Twin, Twins};

/// One twin, and what is shown with it.
#[derive(Clone, Copy)]
pub struct TwinView<'a> {
    pub twin: AnyTwin<'a>,
    twins: &'a Twins,
}

impl<'a> TwinView<'a> {
    pub(super) fn new(twin: AnyTwin<'a>, twins: &'a Twins) -> Self {
        Self { twin, twins }
    }

    /// The settings of the gateway that shows it.
    pub fn settings(self) -> &'a Settings {
        &self.twins.site().settings
    }

    /// Another gateway, which is online, that claims its id too.
    pub fn rival(self) -> Option<&'a str> {
        self.twins.directory().rival(self.twin.id())
    }

    /// What its controls, alarms and handlers could not do.
    pub fn problems_of_logic(self) -> Vec<String> {
        self.twins
            .logic()
            .problems_of(self.twin.id(), self.twins.directory())
    }

    /// Whether overrides are kept under its id that were set on another twin.
    pub fn has_foreign_overrides(self) -> bool {
        let AnyTwin::Hardware(twin) = self.twin else {
            return false;
        };

        let desired = self.twins.desired();
        let has_values = !desired.overrides(twin.id().as_str()).values.is_empty();
        has_values && desired.in_force(&twin.decision, &twin.sighting).is_empty()
    }

    /// The other hardware here that claims its id too.
    pub fn contenders(self) -> impl Iterator<Item = &'a Place> {
        self.twins.claims().contenders(self.twin.id())
    }
}

/// The twins, to be looked up or listed.
#[derive(Clone, Copy)]
pub struct TwinList<'a>(&'a Twins);

impl<'a> TwinList<'a> {
    pub(super) fn new(twins: &'a Twins) -> Self {
        Self(twins)
    }

    /// The refusal names no other twin, so any caller may see it.
    pub fn find(self, id: &str) -> Result<TwinView<'a>, Refusal> {
        Ok(TwinView::new(self.0.find(id)?, self.0))
    }

    /// Of all gateways, by id.
    pub fn all(self) -> impl Iterator<Item = TwinView<'a>> {
        let twins = self.0.directory().all().into_iter();
        twins.map(move |twin| TwinView::new(twin, self.0))
    }

    /// This gateway's, in no order.
    pub fn local(self) -> impl Iterator<Item = TwinView<'a>> {
        self.0
            .directory()
            .local()
            .map(move |twin| TwinView::new(twin, self.0))
    }

    /// Whether the twin is the app's own, or a peripheral of it.
    pub fn is_owner(self, app: &TwinId, id: &str) -> bool {
        self.0.apps().is_owner(app, id)
    }

    /// The id of this gateway.
    pub fn gateway(self) -> &'a str {
        &self.0.site().settings.gateway
    }
}

/// One sighting, and what became of it.
#[derive(Clone, Copy)]
pub struct SightingView<'a> {
    pub seen: &'a Seen,
    twins: &'a Twins,
}

impl<'a> SightingView<'a> {
    pub(super) fn new(seen: &'a Seen, twins: &'a Twins) -> Self {
        Self { seen, twins }
    }

    /// The twin that a rule made of it.
    pub fn twin(self) -> Option<&'a Twin> {
        let id = self.seen.twin.as_ref().ok()?;
        self.twins.hardware().get(id.as_str())
    }
}
