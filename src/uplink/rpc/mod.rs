//! RPC between gateways: requests and their answers, each published to the other's inbox.

mod receive;
mod send;
mod server;

pub use receive::on_inbox;
pub use send::{new_id, send_answer, send_request};
