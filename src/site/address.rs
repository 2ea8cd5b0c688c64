//! Addresses to listen on, as `twinbridge.toml` gives them.

use std::net::SocketAddr;

use crate::files::{Faults, Node};

/// `None` if the key is not given, or if its value is reported as a fault.
pub fn socket_address(node: &Node, faults: &mut Faults) -> Option<SocketAddr> {
    let text = node.text()?.trim();
    let address = text.replace("localhost:", "127.0.0.1:").parse().ok();

    if address.is_none() {
        faults.error(
            node.span,
            format!("\"{text}\" is not an address and port"),
            "write it like 127.0.0.1:1883, or 0.0.0.0:1883 for every interface",
        );
    }
    address
}
