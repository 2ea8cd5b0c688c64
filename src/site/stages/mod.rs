//! One stage for each folder of a site. Each goes on after a fault, so one run finds all.

pub mod descriptors;
pub mod devices;
mod names;
pub mod rules;
