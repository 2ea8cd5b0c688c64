//! Accepts connections, with TLS if the site has a certificate.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tower_layer::Layer;

use super::certificate::CertificateCache;
use crate::hub::Hub;
use crate::socket::Peer;

/// A further one waits to be accepted. WebSockets do not count.
const MAX_CONNECTIONS: usize = 512;
/// For a TLS handshake, for a request's headers, and between requests.
const IDLE_TIMEOUT: Duration = Duration::from_secs(20);
/// A failure such as running out of file descriptors would repeat at once.
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(200);
/// The first byte of every TLS connection.
const TLS_HANDSHAKE: u8 = 0x16;

/// The open connections. They end when this is dropped, and so can outlive their listener.
#[derive(Default)]
pub struct Connections(JoinSet<Option<()>>);

struct Server {
    router: Router,
    hub: Arc<Hub>,
    certificate: Mutex<CertificateCache>,
}

/// Runs until it is dropped.
pub async fn serve(
    listener: TcpListener,
    router: Router,
    hub: Arc<Hub>,
    Connections(connections): &mut Connections,
) {
    let server = Arc::new(Server {
        router,
        hub,
        certificate: Mutex::default(),
    });

    loop {
        let accepted = tokio::select! {
            accepted = listener.accept(), if connections.len() < MAX_CONNECTIONS => accepted,
            Some(_) = connections.join_next() => continue,
        };

        match accepted {
            Ok((stream, peer)) => {
                connections.spawn(server.clone().serve_connection(stream, peer.ip()));
            }
            Err(error) => {
                tracing::warn!("a connection cannot be accepted: {error}");
                sleep(ACCEPT_RETRY_DELAY).await;
            }
        }
    }
}

impl Server {
    /// With TLS on, plain HTTP is still taken from this machine, for its own apps and the command
    /// line.
    async fn serve_connection(self: Arc<Self>, stream: TcpStream, peer: IpAddr) -> Option<()> {
        stream.set_nodelay(true).ok()?;
        let Some(files) = self.hub.site().settings.certificate.clone() else {
            return self.serve_http(stream, peer).await;
        };

        if peek_byte(&stream).await? == TLS_HANDSHAKE {
            let acceptor = self.certificate.lock().acceptor((&files).into())?;
            let handshake = timeout(IDLE_TIMEOUT, acceptor.accept(stream));
            let stream = handshake.await.ok()?.ok()?;
            return self.serve_http(stream, peer).await;
        }

        let is_local = peer.to_canonical().is_loopback() || peer == stream.local_addr().ok()?.ip();
        if is_local {
            self.serve_http(stream, peer).await
        } else {
            refuse_plain_http(stream).await
        }
    }

    async fn serve_http(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        peer: IpAddr,
    ) -> Option<()> {
        let service = Extension(Peer(peer)).layer(self.router.clone());

        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(IDLE_TIMEOUT)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(service))
            .with_upgrades()
            .await
            .ok()
    }
}

async fn peek_byte(stream: &TcpStream) -> Option<u8> {
    let mut first = [0];
    let peeked = timeout(IDLE_TIMEOUT, stream.peek(&mut first)).await;
    peeked.ok()?.ok()?;

    Some(first[0])
}

async fn refuse_plain_http(mut stream: TcpStream) -> Option<()> {
    let body = r#"{"status":"error","message":"this port speaks TLS; use https://","data":null}"#;
    let response = format!(
        "HTTP/1.1 400 Bad Request\r\n\
         Content-Type: application/json\r\n\
         Content-Length: {}\r\n\
         Connection: close\r\n\
         \r\n\
         {body}",
        body.len()
    );

    // Closing on unread bytes would reset the connection before the answer is read.
    let _ = stream.try_read(&mut [0; 4096]);

    let written = timeout(IDLE_TIMEOUT, stream.write_all(response.as_bytes())).await;
    written.ok()?.ok()
}
