//! Lends a port to a raw channel. Polling rests meanwhile, since replies could not be told apart.

use tokio::io::{copy, duplex, split};

use super::error::Unavailable;
use super::line::Stream;
use crate::links::{Inbox, Opening, Order, Way};

const BUFFER_BYTES: usize = 64 << 10;

/// Returns when the channel or the port has closed, or the twin has changed.
pub async fn lend(port: &mut Stream, opening: Opening, inbox: &Inbox) {
    let Way::Raw(reply) = opening.way else {
        return;
    };
    let (ours, theirs) = duplex(BUFFER_BYTES);
    let Ok(()) = reply.send(Ok(theirs)) else {
        return;
    };

    let (mut from_port, mut to_port) = split(port);
    let (mut from_peer, mut to_peer) = split(ours);
    // Of the orders that come meanwhile, the session must see these afterwards.
    let held_back = Inbox::default();
    tokio::select! {
        // A peer that has left is noticed before the next one is refused for it.
        biased;
        _ = copy(&mut from_peer, &mut to_port) => {}
        _ = copy(&mut from_port, &mut to_peer) => {}
        () = refuse_until_twin_changes(inbox, &held_back) => {}
    }

    while let Some(order) = held_back.try_next() {
        inbox.send(order);
    }
}

async fn refuse_until_twin_changes(inbox: &Inbox, held_back: &Inbox) {
    loop {
        match inbox.next().await {
            Order::Request(request) => request.answer(Err(Unavailable::Lent.into())),
            Order::Open(opening) => {
                if let Way::Raw(reply) = opening.way {
                    let _ = reply.send(Err(Unavailable::Lent.into()));
                }
            }
            order @ Order::Recognise(_) => held_back.send(order),
            order @ (Order::Attach(_) | Order::Detach(_)) => {
                held_back.send(order);
                return;
            }
        }
    }
}
