//! What a file may hold. One table of shapes gives both `check`'s structural faults and the JSON
//! Schemas for editors, so the two cannot drift apart.

use std::fmt::Debug;

#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Any,
    Text,
    Boolean,
    Number,
    /// From the first to the second, both included.
    Integer(i64, i64),
    /// At least this many milliseconds.
    Duration(u64),
    /// For how long something is kept: from an hour to a century.
    Age,
    Choice(&'static dyn Choices),
    List(&'static Shape),
    /// One value, or a list of them.
    OneOrList(&'static Shape),
    /// A map whose keys the user names.
    Named(&'static Shape),
    /// A map of known keys, in groups so that shapes can share some.
    Keys(&'static [&'static [KeySpec]]),
    /// The second shape for a map, the first for anything else.
    OrMap(&'static Shape, &'static Shape),
    /// A map whose [`TYPE`](super::TYPE) says which `Keys` it has.
    ByType(&'static [(&'static str, &'static Shape)]),
    /// Names a shape, which lets it hold itself.
    Defined(&'static str, &'static Shape),
}

/// What a shape knows of a [`Key`](super::Key).
#[derive(Clone, Copy, Debug)]
pub struct KeySpec {
    pub name: &'static str,
    pub shape: Shape,
    pub help: &'static str,
    pub required: bool,
    /// As a file would spell it.
    pub default: Option<&'static str>,
}

/// The words of a [`Shape::Choice`].
pub trait Choices: Debug + Sync {
    fn words(&self) -> Vec<&'static str>;
}

impl<const N: usize> Choices for [&'static str; N] {
    fn words(&self) -> Vec<&'static str> {
        self.to_vec()
    }
}

impl Choices for Vec<&'static str> {
    fn words(&self) -> Vec<&'static str> {
        self.clone()
    }
}

impl<T: Debug + Sync, const N: usize> Choices for [(&'static str, T); N] {
    fn words(&self) -> Vec<&'static str> {
        self.iter().map(|(word, _)| *word).collect()
    }
}
