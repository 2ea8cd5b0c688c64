//! What a file may hold. One table of shapes gives both `check`'s structural faults and the JSON
//! Schemas for editors, so the two cannot drift apart.

#[derive(Debug)]
pub enum Shape {
    Any,
    Text,
    Boolean,
    Number,
    Integer(i64, i64),
    /// At least this many milliseconds.
    Duration(u64),
    Choice(&'static [&'static str]),
    List(&'static Shape),
    /// One value, or a list of them.
    OneOrList(&'static Shape),
    /// A map whose keys the user names.
    Named(&'static Shape),
    /// A map of known keys, in groups so that shapes can share some.
    Keys(&'static [&'static [KeySpec]]),
    /// The second shape for a map, the first for anything else.
    OrMap(&'static Shape, &'static Shape),
    /// A map whose `type` says which `Keys` it has.
    ByType(&'static [(&'static str, &'static Shape)]),
    /// Names a shape, which lets it hold itself.
    Defined(&'static str, &'static Shape),
}

pub static TEXTS: Shape = Shape::OneOrList(&Shape::Text);

#[derive(Debug)]
pub struct KeySpec {
    pub name: &'static str,
    pub shape: &'static Shape,
    pub help: &'static str,
    pub required: bool,
}

pub const fn key(name: &'static str, shape: &'static Shape, help: &'static str) -> KeySpec {
    KeySpec {
        name,
        shape,
        help,
        required: false,
    }
}

pub const fn required(name: &'static str, shape: &'static Shape, help: &'static str) -> KeySpec {
    KeySpec {
        name,
        shape,
        help,
        required: true,
    }
}
