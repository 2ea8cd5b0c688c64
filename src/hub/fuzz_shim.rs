//! SHIM: keeps the fuzz target compiling until it uses `load_site`, `report` and `sign_in`.

use super::delivery::Outlet;
use super::sessions::{SessionId, Sessions};
use super::{Hub, Now, Twins};
use crate::site::Credential;

pub struct FuzzState<'a> {
    pub twins: &'a mut Twins,
    pub sessions: FuzzSessions<'a>,
}

pub struct FuzzSessions<'a>(&'a mut Sessions);

impl FuzzSessions<'_> {
    pub fn open(
        &mut self,
        app: &str,
        credential: Credential,
        outlet: Box<dyn Outlet>,
        twins: &mut Twins,
    ) -> Option<SessionId> {
        self.0.open(app, credential, outlet, twins)
    }
}

impl Hub {
    #[deprecated = "use load_site(site, BTreeMap::new()), Reporter::report and sign_in"]
    pub fn update<T>(&self, change: impl FnOnce(&mut FuzzState, Now) -> T) -> T {
        self.modify(|state, now| {
            let twins = &mut state.twins;
            let sessions = FuzzSessions(&mut state.sinks.sessions);
            change(&mut FuzzState { twins, sessions }, now)
        })
    }
}
