//! The part of the site's settings that the uplink runs on.

use std::sync::Arc;

use crate::hub::{TwinList, TwinView};
use crate::identity::TwinId;
use crate::site::{Settings, UplinkSettings};

/// A connection is made with one of these, and ends when it changes.
#[derive(Clone, PartialEq)]
pub struct Config {
    pub settings: Arc<UplinkSettings>,
    pub gateway: String,
    pub tenant: String,
}

impl Config {
    /// `None` if the site has no uplink.
    pub fn of(settings: &Settings) -> Option<Self> {
        Some(Self {
            settings: settings.uplink.clone()?,
            gateway: settings.gateway.clone(),
            tenant: settings.tenant.clone(),
        })
    }

    /// The twin, if it is this gateway's own and `share` selects it.
    pub fn find_shared<'a>(&self, twins: TwinList<'a>, id: &TwinId) -> Option<TwinView<'a>> {
        let view = twins.find(id.as_str()).ok()?;

        self.is_shared(view).then_some(view)
    }

    /// This gateway's own twins that `share` selects, in no order.
    pub fn shared_twins<'a>(&self, twins: TwinList<'a>) -> impl Iterator<Item = TwinView<'a>> {
        twins.local().filter(|view| self.is_shared(*view))
    }

    fn is_shared(&self, view: TwinView) -> bool {
        view.twin.gateway().is_none() && self.settings.share.has(view.twin.id())
    }
}
