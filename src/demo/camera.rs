//! A camera: as much of an RTSP server as one stream over TCP needs.

use std::io;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;

use super::clip::{FRAME_RATE, parameter_sets, picture};

/// For all requests on one connection together. A day of keep-alives stays below it.
const MAX_REQUEST_BYTES: u64 = 1 << 20;

/// The first byte of an RTP header: version 2, with no padding and no extension.
const RTP_VERSION_2: u8 = 0x80;
/// Marks the last packet of a picture.
const RTP_MARKER: u8 = 0x80;
const PAYLOAD_TYPE: u8 = 96;
/// Of RTP timestamps, in hertz.
const CLOCK_RATE: u32 = 90_000;
const SSRC: &[u8; 4] = b"demo";
/// Begins a packet of channel 0 on the RTSP connection.
const INTERLEAVED_RTP: &[u8] = b"$\0";

pub async fn serve(listener: TcpListener) {
    let mut clients = JoinSet::new();

    while let Ok((stream, _)) = listener.accept().await {
        // The set keeps a client that has left until it is joined.
        while clients.try_join_next().is_some() {}
        clients.spawn(serve_client(stream));
    }
}

async fn serve_client(mut stream: TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let (reader, mut writer) = stream.split();
    let mut lines = BufReader::new(reader.take(MAX_REQUEST_BYTES)).lines();

    let mut ticks = tokio::time::interval(Duration::from_secs(1) / FRAME_RATE);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);

    let mut request = Request::default();
    let mut session = Session::default();
    loop {
        tokio::select! {
            line = lines.next_line() => match line? {
                Some(line) if line.is_empty() => {
                    let response = session.answer(&request);
                    writer.write_all(response.as_bytes()).await?;
                    request.lines.clear();
                }
                Some(line) => request.lines.push(line),
                None => return Ok(()),
            },
            _ = ticks.tick(), if session.is_playing => {
                writer.write_all(&session.next_packet()).await?;
            }
        }
    }
}

#[derive(Default)]
struct Request {
    lines: Vec<String>,
}

impl Request {
    fn method(&self) -> &str {
        let request_line = self.lines.first().map_or("", String::as_str);
        request_line.split(' ').next().unwrap_or_default()
    }

    /// The line that the response must repeat.
    fn sequence_header(&self) -> &str {
        self.lines
            .iter()
            .find(|line| line.to_ascii_lowercase().starts_with("cseq:"))
            .map_or("CSeq: 0", String::as_str)
    }
}

#[derive(Default)]
struct Session {
    is_playing: bool,
    next_frame: u32,
}

impl Session {
    fn answer(&mut self, request: &Request) -> String {
        let mut headers = "Public: OPTIONS, DESCRIBE, SETUP, PLAY, TEARDOWN";
        let mut body = String::new();

        match request.method() {
            "DESCRIBE" => {
                headers = "Content-Type: application/sdp";
                body = description();
            }
            "SETUP" => headers = "Session: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1",
            "PLAY" => self.is_playing = true,
            "TEARDOWN" => *self = Self::default(),
            _ => {}
        }

        let sequence = request.sequence_header();
        let length = body.len();
        format!(
            "RTSP/1.0 200 OK\r\n\
             {sequence}\r\n\
             {headers}\r\n\
             Content-Length: {length}\r\n\
             \r\n\
             {body}"
        )
    }

    fn next_packet(&mut self) -> Vec<u8> {
        let rtp = rtp_packet(self.next_frame);
        self.next_frame = self.next_frame.wrapping_add(1);

        let length = (rtp.len() as u16).to_be_bytes();
        [INTERLEAVED_RTP, &length, &rtp].concat()
    }
}

/// The stream's SDP.
fn description() -> String {
    let sets = parameter_sets().map(|set| STANDARD.encode(set)).join(",");

    format!(
        "v=0\r\n\
         o=- 0 0 IN IP4 127.0.0.1\r\n\
         s=Demo\r\n\
         t=0 0\r\n\
         a=control:*\r\n\
         m=video 0 RTP/AVP {PAYLOAD_TYPE}\r\n\
         a=rtpmap:{PAYLOAD_TYPE} H264/{CLOCK_RATE}\r\n\
         a=fmtp:{PAYLOAD_TYPE} packetization-mode=1;sprop-parameter-sets={sets}\r\n\
         a=framerate:{FRAME_RATE}\r\n\
         a=control:video\r\n"
    )
}

/// One whole picture.
fn rtp_packet(frame: u32) -> Vec<u8> {
    let sequence_number = frame as u16;
    let timestamp = frame.wrapping_mul(CLOCK_RATE / FRAME_RATE);

    let parts: [&[u8]; 5] = [
        &[RTP_VERSION_2, RTP_MARKER | PAYLOAD_TYPE],
        &sequence_number.to_be_bytes(),
        &timestamp.to_be_bytes(),
        SSRC,
        &picture(frame),
    ];
    parts.concat()
}
