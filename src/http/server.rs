//! Accepts connections, with TLS if the site has a certificate.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use axum::http::StatusCode;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{JoinSet, yield_now};
use tokio::time::{sleep, timeout};
use tower_layer::Layer;

use super::certificate::CertificateCache;
use super::error::Error;
use super::places::{Holder, Place, Places};
use super::stream::PlacedStream;
use crate::hub::Hub;
use crate::socket::Peer;

/// For a TLS handshake, for a request's headers, and between requests.
const IDLE_TIMEOUT: Duration = Duration::from_secs(20);
/// From a request's headers until its reply begins, which is mostly the time for its body.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(120);
/// A failure such as running out of file descriptors would repeat at once.
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(200);
/// The first byte of every TLS connection.
const TLS_HANDSHAKE: u8 = 0x16;

/// The open connections. They end when this is dropped, and so can outlive their listener.
#[derive(Default)]
pub struct Connections {
    tasks: JoinSet<()>,
    places: Places,
}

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
    Connections { tasks, places }: &mut Connections,
) {
    let server = Arc::new(Server {
        router,
        hub,
        certificate: Mutex::default(),
    });

    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            Some(_) = tasks.join_next() => continue,
        };

        match accepted {
            Ok((stream, peer)) => {
                let place = places.admit(Peer(peer.ip()));
                let closed = place.closed.clone();
                let stream = PlacedStream::new(stream, place);

                let serving = server.clone().serve_connection(stream, peer.ip());
                tasks.spawn(async move {
                    closed.run_until_cancelled(serving).await;
                });

                // In a flood, a connection must get to show its token before it is the oldest.
                yield_now().await;
            }
            Err(error) => {
                tracing::warn!("a connection cannot be accepted: {error}");
                sleep(ACCEPT_RETRY_DELAY).await;
            }
        }
    }
}

/// The outermost layer of the router. It gives each request a deadline, and tells its place how
/// far it has come.
pub(super) async fn finish_request(
    Extension(place): Extension<Place>,
    request: Request,
    next: Next,
) -> Response {
    // The last reply may not have left yet, and its token says nothing of this request.
    place.hold_for(Holder::Anonymous);

    let response = timeout(REQUEST_TIMEOUT, next.run(request)).await;
    let response = response.unwrap_or_else(|_| timed_out().into_response());

    match response.status() {
        StatusCode::SWITCHING_PROTOCOLS => place.keep(),
        _ => place.on_answered(),
    }
    response
}

fn timed_out() -> Error {
    Error::Rejected {
        status: StatusCode::REQUEST_TIMEOUT,
        reason: format!("the request took over {} s", REQUEST_TIMEOUT.as_secs()),
    }
}

impl Server {
    /// With TLS on, plain HTTP is still taken from this machine, for its own apps and the command
    /// line.
    async fn serve_connection(self: Arc<Self>, stream: PlacedStream, peer: IpAddr) -> Option<()> {
        stream.tcp.set_nodelay(true).ok()?;
        let place = stream.place.clone();
        let Some(files) = self.hub.site().settings.certificate.clone() else {
            return self.serve_http(stream, peer, place).await;
        };

        if peek_byte(&stream.tcp).await? == TLS_HANDSHAKE {
            let acceptor = self.certificate.lock().acceptor((&files).into())?;
            let handshake = timeout(IDLE_TIMEOUT, acceptor.accept(stream));
            let stream = handshake.await.ok()?.ok()?;
            return self.serve_http(stream, peer, place).await;
        }

        let own_address = stream.tcp.local_addr().ok()?.ip();
        let is_local = peer.to_canonical().is_loopback() || peer == own_address;
        if is_local {
            self.serve_http(stream, peer, place).await
        } else {
            refuse_plain_http(stream).await
        }
    }

    async fn serve_http(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        peer: IpAddr,
        place: Place,
    ) -> Option<()> {
        let service = Extension(Peer(peer)).layer(self.router.clone());
        let service = Extension(place).layer(service);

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

async fn refuse_plain_http(mut stream: PlacedStream) -> Option<()> {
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
    let _ = stream.tcp.try_read(&mut [0; 4096]);

    let written = timeout(IDLE_TIMEOUT, stream.write_all(response.as_bytes())).await;
    written.ok()?.ok()
}
