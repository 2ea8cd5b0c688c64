//! The half of a protocol that does I/O. Its other half is its [`Protocol`].

use futures_util::future::BoxFuture;
use tokio::net::TcpStream;

use super::server::Client;
use super::{Context, Prober};
use crate::site::{LinkSettings, PortSettings, Protocol};

pub trait Driver: Sync {
    fn protocol(&self) -> &'static Protocol;

    /// Runs one link: takes orders from the context's inbox, and reports what it finds. If it
    /// returns, the link is taken to have crashed and is started again.
    fn run<'a>(&self, context: &'a Context) -> BoxFuture<'a, ()>;

    /// What the link needs of the machine and the network, for `doctor` to try.
    fn requirements(&self, _link: &LinkSettings) -> Vec<Requirement> {
        Vec::new()
    }

    /// Answers one client of a server of this protocol, until the connection is to be closed.
    fn serve<'a>(&self, _client: &'a Client, _stream: TcpStream) -> BoxFuture<'a, ()> {
        Box::pin(std::future::ready(()))
    }

    /// `None` if the command `probe` does not offer this protocol.
    fn prober(&self) -> Option<&dyn Prober> {
        None
    }
}

#[derive(Debug)]
pub enum Requirement {
    /// Serial ports that the service's user must be able to open.
    SerialPorts(PortSettings),
    /// A `host:port` that must take TCP connections.
    TcpEndpoint(String),
}
