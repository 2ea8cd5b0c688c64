//! Accepts connections, with TLS if the site has a certificate.

use std::fs;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::{Extension, Router};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use crate::hub::Hub;
use crate::links::tls;
use crate::socket::Peer;

/// A further one waits to be accepted. WebSockets do not count.
const MAX_CONNECTIONS: usize = 512;
/// For a TLS handshake, for a request's headers, and between requests.
const PATIENCE: Duration = Duration::from_secs(20);
/// The first byte of every TLS connection.
const TLS_HANDSHAKE: u8 = 0x16;

type Files = (PathBuf, PathBuf);

/// The last certificate that could be loaded. Its files are read again when they change, so a
/// renewal needs no restart.
#[derive(Default)]
struct Certificate {
    read_from: Option<(Files, [Option<SystemTime>; 2])>,
    acceptor: Option<TlsAcceptor>,
}

impl Certificate {
    fn acceptor(&mut self, files: Files) -> Option<TlsAcceptor> {
        let times = [&files.0, &files.1]
            .map(|path| fs::metadata(path).and_then(|file| file.modified()).ok());
        let present = Some((files.clone(), times));
        if self.read_from != present {
            self.read_from = present;
            match tls::server(&files) {
                Ok(config) => self.acceptor = Some(Arc::new(config).into()),
                Err(why) => tracing::error!("the certificate cannot be loaded: {why}"),
            }
        }
        self.acceptor.clone()
    }
}

/// The open connections. They end when this is dropped, and so can outlive their listener.
#[derive(Default)]
pub struct Connections(JoinSet<Option<()>>);

pub async fn serve(
    listener: TcpListener,
    router: Router,
    hub: Arc<Hub>,
    connections: &mut Connections,
) {
    let certificate = Arc::new(Mutex::new(Certificate::default()));
    let connections = &mut connections.0;
    loop {
        tokio::select! {
            accepted = listener.accept(), if connections.len() < MAX_CONNECTIONS => match accepted {
                Ok((stream, peer)) => {
                    let files = hub.site().settings.certificate.clone();
                    connections.spawn(greet(stream, peer, router.clone(), files, certificate.clone()));
                }
                Err(error) => {
                    tracing::warn!("a connection cannot be accepted: {error}");
                    tokio::time::sleep(Duration::from_millis(200)).await;
                }
            },
            Some(_) = connections.join_next() => {}
        }
    }
}

/// With TLS on, plain HTTP is still taken from this machine, for its own apps and the command line.
async fn greet(
    mut stream: TcpStream,
    peer: SocketAddr,
    router: Router,
    files: Option<Files>,
    certificate: Arc<Mutex<Certificate>>,
) -> Option<()> {
    let acceptor = |files| certificate.lock().acceptor(files);
    stream.set_nodelay(true).ok()?;
    let Some(files) = files else {
        return converse(stream, peer, router).await;
    };
    let mut first = [0];
    timeout(PATIENCE, stream.peek(&mut first))
        .await
        .ok()?
        .ok()?;
    if first == [TLS_HANDSHAKE] {
        return converse(
            timeout(PATIENCE, acceptor(files)?.accept(stream))
                .await
                .ok()?
                .ok()?,
            peer,
            router,
        )
        .await;
    }
    if peer.ip().to_canonical().is_loopback() || peer.ip() == stream.local_addr().ok()?.ip() {
        return converse(stream, peer, router).await;
    }
    let body = r#"{"status":"error","message":"this port speaks TLS; use https://","data":null}"#;
    let response = format!(
        "HTTP/1.1 400 Bad Request\r\nContent-Type: application/json\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
        body.len()
    );
    // Closing on unread bytes would reset the connection before the answer is read.
    let _ = stream.try_read(&mut [0; 4096]);
    timeout(PATIENCE, stream.write_all(response.as_bytes()))
        .await
        .ok()?
        .ok()
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    peer: SocketAddr,
    router: Router,
) -> Option<()> {
    let service = TowerToHyperService::new(tower_layer::Layer::layer(
        &Extension(Peer(peer.ip())),
        router,
    ));
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(PATIENCE)
        .serve_connection(TokioIo::new(stream), service)
        .with_upgrades()
        .await
        .ok()
}
