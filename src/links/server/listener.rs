//! A server's port, and which connections it keeps.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, Id, JoinSet, yield_now};
use tokio::time::sleep;

use super::Server;
use super::client::Client;
use crate::links::clock;

const BIND_RETRY_DELAY: Duration = Duration::from_secs(2);
/// A failure such as running out of file descriptors would repeat at once.
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(200);
/// A PLC that loses power leaves its connection open, and then needs another.
const IDLE_ENOUGH_TO_GIVE_WAY: Duration = Duration::from_secs(10);

/// Answers one client.
pub type Serve = for<'a> fn(&'a Client, TcpStream) -> BoxFuture<'a, ()>;

#[derive(Debug, thiserror::Error)]
enum Refusal {
    #[error("it is not in \"allow\"")]
    NotAllowed,
    #[error("all {0} places of \"max_clients\" are in use")]
    Full(usize),
}

/// The connections end when this is dropped.
#[derive(Default)]
struct Clients {
    tasks: JoinSet<()>,
    open: HashMap<Id, (Arc<Client>, AbortHandle)>,
}

impl Server {
    /// Runs until it is dropped.
    pub async fn run(self: Arc<Self>, serve: Serve) {
        let listener = self.bind().await;
        let mut changes = self.settings.subscribe();
        let mut clients = Clients::default();

        loop {
            tokio::select! {
                accepted = listener.accept() => match accepted {
                    Ok((stream, peer)) => {
                        self.admit(stream, peer.ip().to_canonical(), &mut clients, serve);
                        // A flood of connections must leave the links their turn.
                        yield_now().await;
                    }
                    Err(error) => {
                        self.warn(format!("a connection cannot be accepted: {error}"));
                        sleep(ACCEPT_RETRY_DELAY).await;
                    }
                },
                Some(ended) = clients.tasks.join_next_with_id() => {
                    let id = ended.map_or_else(|crash| crash.id(), |(id, ())| id);
                    clients.open.remove(&id);
                }
                _ = changes.changed() => {
                    let settings = self.settings();
                    clients.close(|client| !settings.allows(client.address));
                }
            }

            self.health.lock().clients = clients.open.len();
        }
    }

    /// A port that is taken, or an address that the machine has yet to get, costs only this server.
    async fn bind(&self) -> TcpListener {
        loop {
            let settings = self.settings();
            let name = &settings.name;

            match TcpListener::bind(settings.listen).await {
                Ok(listener) => {
                    let address = listener.local_addr().unwrap_or(settings.listen);
                    tracing::info!("server {name}: listening on {address}");

                    let mut health = self.health.lock();
                    health.address = Some(address);
                    health.problem = None;
                    return listener;
                }
                Err(error) => self.note_bind_failure(&error),
            }

            sleep(BIND_RETRY_DELAY).await;
        }
    }

    fn note_bind_failure(&self, error: &io::Error) {
        let problem = format!("cannot listen on {}: {error}", self.settings().listen);

        let earlier = self.health.lock().problem.replace(problem.clone());
        if earlier.as_ref() != Some(&problem) {
            self.warn(problem);
        }
    }

    fn admit(
        self: &Arc<Self>,
        stream: TcpStream,
        address: IpAddr,
        clients: &mut Clients,
        serve: Serve,
    ) {
        if let Err(refusal) = self.make_room(address, clients) {
            self.health.lock().refused_clients += 1;
            return self.warn(format!("refused {address}, since {refusal}"));
        }

        let _ = stream.set_nodelay(true);
        let client = Arc::new(Client::new(self.clone(), address));
        let served = client.clone();
        let task = clients
            .tasks
            .spawn(async move { serve(&served, stream).await });

        clients.open.insert(task.id(), (client, task));
    }

    fn make_room(&self, address: IpAddr, clients: &mut Clients) -> Result<(), Refusal> {
        let settings = self.settings();
        if !settings.allows(address) {
            return Err(Refusal::NotAllowed);
        }

        clients.open.retain(|_, (_, task)| !task.is_finished());
        if clients.open.len() < settings.max_clients {
            return Ok(());
        }

        let open = clients.open.values();
        match open.map(|(client, _)| client.active_at()).min() {
            Some(oldest) if clock::now() - oldest >= IDLE_ENOUGH_TO_GIVE_WAY => {
                clients.close(|client| client.active_at() == oldest);
                Ok(())
            }
            _ => Err(Refusal::Full(settings.max_clients)),
        }
    }
}

impl Clients {
    fn close(&mut self, is_chosen: impl Fn(&Client) -> bool) {
        for (_, (_, task)) in self.open.extract_if(|_, (client, _)| is_chosen(client)) {
            task.abort();
        }
    }
}
