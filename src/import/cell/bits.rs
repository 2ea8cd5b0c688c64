//! The bits of a register that hold a value.

/// Both ends are included, and bit 0 is the least significant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct BitRange {
    pub low: u32,
    pub high: u32,
}

impl BitRange {
    pub fn single(bit: u32) -> Self {
        Self {
            low: bit,
            high: bit,
        }
    }

    pub fn starting_at(low: u32, count: u32) -> Self {
        Self {
            low,
            high: low + count - 1,
        }
    }

    pub fn count(self) -> u32 {
        self.high - self.low + 1
    }

    /// Takes "3", "Bit 3", "3.0", and a range in either direction, such as "7..4".
    pub fn parse(text: &str) -> Option<Self> {
        let form =
            pattern!(r"^(?:[Bb](?:it)? ?)?([0-9]+)(?:[.,]0| ?(?:-|~|\.{2,3}|:) ?([0-9]+))?$");
        let parts = form.captures(text)?;

        let first: u32 = parts[1].parse().ok()?;
        let last = match parts.get(2) {
            Some(last) => last.as_str().parse().ok()?,
            None => first,
        };

        Some(Self {
            low: first.min(last),
            high: first.max(last),
        })
    }

    pub fn is_single(self) -> bool {
        self.low == self.high
    }
}
