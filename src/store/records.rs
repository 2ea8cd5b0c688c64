//! The store's forms of its records, for history to keep the gateway's state in.

pub use super::format::{
    read_key as read_app_key, read_overrides, read_record, read_registration,
    write_key as write_app_key, write_overrides, write_record, write_registration,
};
pub use super::logic_format::{
    read as read_logic, write as write_logic, write_key as write_logic_key,
};
