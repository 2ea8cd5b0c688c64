//! A camera: as much of an RTSP server as one stream over TCP needs.

use std::io;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use super::clip::{FRAME_RATE, parameter_sets, picture};

/// Of all requests on one connection, which a day of keep-alives stays below.
const MAX_REQUEST_BYTES: u64 = 1 << 20;

pub async fn serve(listener: TcpListener) {
    let mut clients = JoinSet::new();
    while let Ok((stream, _)) = listener.accept().await {
        while clients.try_join_next().is_some() {}
        clients.spawn(converse(stream));
    }
}

async fn converse(mut stream: TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let (reader, mut writer) = stream.split();
    let mut lines = BufReader::new(reader.take(MAX_REQUEST_BYTES)).lines();
    let mut ticks = tokio::time::interval(Duration::from_secs(1) / FRAME_RATE);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    let (mut request, mut next_frame) = (Vec::<String>::new(), None);
    loop {
        tokio::select! {
            line = lines.next_line() => match line? {
                Some(line) if line.is_empty() => {
                    let method = request.first().and_then(|line| line.split(' ').next()).unwrap_or_default();
                    next_frame = next_frame.or((method == "PLAY").then_some(0)).filter(|_| method != "TEARDOWN");
                    writer.write_all(answer(method, &request).as_bytes()).await?;
                    request.clear();
                }
                Some(line) => request.push(line),
                None => return Ok(()),
            },
            _ = ticks.tick(), if next_frame.is_some() => {
                writer.write_all(&packet(next_frame.unwrap_or_default())).await?;
                next_frame = next_frame.map(|frame| frame.wrapping_add(1));
            }
        }
    }
}

fn answer(method: &str, request: &[String]) -> String {
    let sets = parameter_sets().map(|set| STANDARD.encode(set)).join(",");
    let (header, body) = match method {
        "DESCRIBE" => (
            "Content-Type: application/sdp",
            format!(
                "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=Demo\r\nt=0 0\r\na=control:*\r\nm=video 0 RTP/AVP 96\r\n\
                 a=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1;sprop-parameter-sets={sets}\r\n\
                 a=framerate:{FRAME_RATE}\r\na=control:video\r\n"
            ),
        ),
        "SETUP" => (
            "Session: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1",
            String::new(),
        ),
        _ => (
            "Public: OPTIONS, DESCRIBE, SETUP, PLAY, TEARDOWN",
            String::new(),
        ),
    };
    let number = request
        .iter()
        .find(|line| line.to_ascii_lowercase().starts_with("cseq:"))
        .map_or("CSeq: 0", String::as_str);
    format!(
        "RTSP/1.0 200 OK\r\n{number}\r\n{header}\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

/// One picture as a marked RTP packet, framed for the RTSP connection.
fn packet(frame: u32) -> Vec<u8> {
    let (number, time) = (
        (frame as u16).to_be_bytes(),
        frame.wrapping_mul(90_000 / FRAME_RATE).to_be_bytes(),
    );
    let rtp = [
        &[0x80, 0x80 | 96][..],
        &number,
        &time,
        b"demo",
        &picture(frame),
    ]
    .concat();
    [&b"$\0"[..], &(rtp.len() as u16).to_be_bytes(), &rtp].concat()
}
