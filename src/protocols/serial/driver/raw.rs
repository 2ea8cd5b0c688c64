//! Lends a port to a raw channel. Polling rests meanwhile, since replies could not be told apart.

use tokio::io::{copy, duplex, split};
use tokio_serial::SerialStream;

use crate::links::{Inbox, Opening, Order, Way};

const BUFFER: usize = 64 << 10;
const IN_USE: &str = "a raw channel has the port";

/// Returns when the channel or the port has closed, or the twin has changed.
pub async fn lend(port: &mut SerialStream, opening: Opening, inbox: &Inbox) {
    let Way::Raw(reply) = opening.way else { return };
    let (ours, theirs) = duplex(BUFFER);
    if reply.send(Ok(theirs)).is_err() {
        return;
    }
    let ((mut from_port, mut to_port), (mut from_peer, mut to_peer)) = (split(port), split(ours));
    // What the session must see goes back into its inbox afterwards.
    let (mut files, mut ending) = (None, None);
    let refuse_others = async {
        while ending.is_none() {
            match inbox.next().await {
                Order::Request(request) => {
                    request.answer(Err(IN_USE.to_owned()).map_err(Into::into))
                }
                Order::Open(Opening {
                    way: Way::Raw(reply),
                    ..
                }) => drop(reply.send(Err(IN_USE.to_owned()))),
                Order::Open(_) => {}
                order @ Order::Recognise(_) => files = Some(order),
                order @ (Order::Attach(_) | Order::Detach(_)) => ending = Some(order),
            }
        }
    };
    tokio::select! {
        // A peer that has left is noticed before the next one is refused for it.
        biased;
        _ = copy(&mut from_peer, &mut to_port) => {}
        _ = copy(&mut from_port, &mut to_peer) => {}
        () = refuse_others => {}
    }
    files
        .into_iter()
        .chain(ending)
        .for_each(|order| inbox.send(order));
}
