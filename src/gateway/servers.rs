//! The running servers. Loading a site restarts only those whose address or type changed.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::task::JoinSet;

use crate::hub::Hub;
use crate::links::ProtocolState;
use crate::links::server::{Server, ServerStatus};
use crate::protocols;
use crate::site::{ServerSettings, Settings};

pub struct Servers {
    hub: Arc<Hub>,
    protocol_state: Arc<ProtocolState>,
    running: HashMap<Arc<str>, Running>,
}

struct Running {
    server: Arc<Server>,
    task: JoinSet<()>,
}

impl Servers {
    pub fn new(hub: Arc<Hub>) -> Self {
        Self {
            hub,
            protocol_state: Arc::default(),
            running: HashMap::new(),
        }
    }

    pub async fn load(&mut self, settings: &Settings) {
        let must_stop = |name: &Arc<str>, running: &mut Running| {
            let old = running.server.settings();
            let new = settings.servers.get(name);
            new.is_none_or(|new| new.listen != old.listen || new.type_name != old.type_name)
        };
        // Their ports must be free before the new ones bind.
        let stopped: Vec<_> = self.running.extract_if(must_stop).collect();
        for (_, mut running) in stopped {
            running.task.shutdown().await;
        }

        let statuses = settings.servers.values().map(|each| self.run(each));
        let statuses = statuses.collect();
        self.hub.set_servers(statuses);
    }

    pub fn stop(&mut self) {
        self.running.clear();
    }

    fn run(&mut self, settings: &Arc<ServerSettings>) -> ServerStatus {
        let running = self.running.entry(settings.name.clone());
        let running = running.or_insert_with(|| {
            let state = self.protocol_state.clone();
            let server = Arc::new(Server::new(settings.clone(), self.hub.clone(), state));

            let mut task = JoinSet::new();
            task.spawn(server.clone().run(protocols::serve));
            Running { server, task }
        });

        running.server.update(settings.clone());
        ServerStatus {
            settings: settings.clone(),
            health: running.server.health.clone(),
        }
    }
}
