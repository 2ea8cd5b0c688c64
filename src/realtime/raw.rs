//! The `raw` channel: the bytes of a serial port, both ways.

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use webrtc::data_channel::DataChannel;

use super::channel::next_message;
use crate::hub::Hub;
use crate::identity::TwinId;
use crate::links::Way;
use crate::twins::{Cause, Refusal};

/// Every WebRTC implementation takes a message of this size.
const MESSAGE_BYTES: usize = 16 << 10;

pub async fn open(hub: &Hub, twin: &TwinId, cause: &Cause) -> Result<DuplexStream, Refusal> {
    let port = hub
        .open(twin, Way::Raw)
        .await?
        .map_err(Refusal::Unreachable)?;
    hub.log_raw_channel(twin, cause);
    Ok(port)
}

/// Each side waits for the other, so nothing piles up.
pub async fn serve(channel: &dyn DataChannel, port: DuplexStream) {
    let (mut from_port, mut to_port) = tokio::io::split(port);
    let inward = async {
        while let Some(message) = next_message(channel).await
            && to_port.write_all(&message).await.is_ok()
        {}
    };
    let outward = async {
        let mut buffer = vec![0; MESSAGE_BYTES];
        while let Ok(length @ 1..) = from_port.read(&mut buffer).await
            && channel
                .send(BytesMut::from(&buffer[..length]))
                .await
                .is_ok()
        {}
    };
    tokio::select! {
        () = inward => {}
        () = outward => {}
    }
}
