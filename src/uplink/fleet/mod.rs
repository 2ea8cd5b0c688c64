//! The fleet as the broker shows it: what this gateway publishes of its twins, and what it learns
//! of other gateways' twins.

mod follow;
mod home_assistant;
mod publisher;

pub use follow::{on_publish, on_state};
pub use publisher::{Publisher, state_of};
