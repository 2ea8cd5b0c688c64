//! The `raw` channel: the bytes of a serial port, both ways.

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, ReadHalf, WriteHalf};
use webrtc::data_channel::DataChannel;

use super::channel::next_message;
use crate::hub::Hub;
use crate::identity::TwinId;
use crate::links::Way;
use crate::twins::{Cause, Refusal};

/// Every WebRTC implementation takes a message of this size.
const MESSAGE_BYTES: usize = 16 << 10;

/// Takes the twin's serial port for the caller, for as long as the stream is kept.
pub async fn open(hub: &Hub, twin: &TwinId, cause: &Cause) -> Result<DuplexStream, Refusal> {
    let opened = hub.open(twin, Way::Raw).await?;
    let port = opened.map_err(|error| Refusal::Unreachable(error.to_string()))?;

    hub.log_raw_channel(twin, cause).await;
    Ok(port)
}

/// Ends with the channel or the port. Each side waits for the other, so nothing piles up.
pub async fn serve(channel: &dyn DataChannel, port: DuplexStream) {
    let (reader, writer) = tokio::io::split(port);

    tokio::select! {
        _ = copy_to_port(channel, writer) => {}
        _ = copy_to_channel(reader, channel) => {}
    }
}

async fn copy_to_port(channel: &dyn DataChannel, mut port: WriteHalf<DuplexStream>) -> Option<()> {
    loop {
        let message = next_message(channel).await?;
        port.write_all(&message).await.ok()?;
    }
}

async fn copy_to_channel(
    mut port: ReadHalf<DuplexStream>,
    channel: &dyn DataChannel,
) -> Option<()> {
    let mut buffer = vec![0; MESSAGE_BYTES];

    loop {
        let length = port.read(&mut buffer).await.ok()?;
        if length == 0 {
            return None;
        }

        channel.send(BytesMut::from(&buffer[..length])).await.ok()?;
    }
}
