//! Where a device file comes from.

/// Who wrote a device file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Site,
    Library,
    Standard,
}
