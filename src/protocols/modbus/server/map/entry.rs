//! One value of a map. It lies in its registers as a device file's point does.

use serde_json::Value;

use crate::files::{Faults, Key, Node, Shape};
use crate::identity::TwinId;
use crate::links::server::NoValue;
use crate::protocols::modbus::address::Range;
use crate::protocols::modbus::device::Register;
use crate::protocols::modbus::device::keys::{
    ADDRESS_KEYS, BIT, BITS, LENGTH, MISSING, ORDER, TYPE,
};
use crate::protocols::modbus::server::error::ServeError;
use crate::site::{ServedProperty, checks};
use crate::values::keys::{ACCESS, ENUM, OFFSET, SCALE};

const TWIN: Key<String> = Key::text("twin", "The id of the twin.").required();
const NAME: Key<String> = Key::text(
    "name",
    "The name of its value, or $online for its presence.",
)
.required();
const IF_UNKNOWN: Key = Key::nested(
    "if_unknown",
    &Shape::Any,
    "The value to serve in place of one that is not good, where there is no code to spare.",
);

pub static ENTRY: Shape = Shape::Keys(&[
    &[TWIN.spec(), NAME.spec(), ACCESS.spec(), IF_UNKNOWN.spec()],
    &ADDRESS_KEYS,
    &[
        TYPE.spec(),
        ORDER.spec(),
        LENGTH.spec(),
        BIT.spec(),
        BITS.spec(),
        MISSING.spec(),
    ],
    &[SCALE.spec(), OFFSET.spec(), ENUM.spec()],
]);

#[derive(Debug)]
pub struct Entry {
    pub property: ServedProperty,
    register: Register,
    /// What is served in place of a value that is not good. Without it, an exception is.
    stand_in: Option<Vec<u16>>,
}

impl Entry {
    /// `server` gives the keys that `node` inherits.
    pub fn compile(node: &Node, server: &Node, faults: &mut Faults) -> Option<Self> {
        let access = ACCESS.read(node);
        let register = Register::compile(node, server, &Value::Null, access, faults);
        let stand_in = stand_in(node, &register, faults);

        let twin = TWIN.read(node)?;
        checks::check_id(&twin, node.at(TWIN).span, faults);
        // Its address or its type may be a default, which would seem to overlap others.
        if node.is_faulty() || faults.has_error_within(node.span) {
            return None;
        }

        let property = ServedProperty {
            twin: TwinId::new(&twin)?,
            name: NAME.read(node)?,
            access,
            twin_span: node.at(TWIN).span,
            name_span: node.at(NAME).span,
        };
        Some(Self {
            property,
            register,
            stand_in,
        })
    }

    pub fn range(&self) -> Range {
        self.register.range
    }

    /// The bits of its registers that are its own.
    pub fn mask(&self) -> Vec<u16> {
        self.register.codec.mask()
    }

    /// A value that does not fit its type counts as not good, since a clipped one would be wrong.
    pub fn encode(&self, value: Result<Value, NoValue>) -> Result<Vec<u16>, ServeError> {
        let encoded = value.map(|value| self.register.codec.encode(&value));
        let entry = || {
            let ServedProperty { twin, name, .. } = &self.property;
            format!("{}, {name} of {twin}", self.range())
        };

        match (encoded, &self.stand_in) {
            (Ok(Ok(encoded)), _) => Ok(encoded.words),
            (_, Some(stand_in)) => Ok(stand_in.clone()),
            (Ok(Err(source)), None) => Err(ServeError::DoesNotFit {
                entry: entry(),
                source,
            }),
            (Err(source), None) => Err(ServeError::NoValue {
                entry: entry(),
                source,
            }),
        }
    }

    /// Its value in a write of `words` to `written`. Its code for "no value" gives null.
    pub fn decode(&self, written: Range, words: &[u16]) -> Result<Value, ServeError> {
        let range = self.range();
        if !self.property.access.writes() {
            return Err(ServeError::NotWritable(range));
        }
        if !written.contains(range) {
            return Err(ServeError::PartialWrite(range));
        }

        let own = &words[usize::from(range.start - written.start)..][..range.count.into()];
        if self.register.codec.missing_words().as_deref() == Some(own) {
            return Ok(Value::Null);
        }

        match self.register.decode(range, own) {
            Ok(Value::Null) | Err(_) => Err(ServeError::Undecodable(range)),
            Ok(value) => Ok(value),
        }
    }
}

fn stand_in(node: &Node, register: &Register, faults: &mut Faults) -> Option<Vec<u16>> {
    let codec = &register.codec;

    if node.has(MISSING) {
        let (message, hint) = if node.has(IF_UNKNOWN) {
            ("\"if_unknown\" is given too", "keep one")
        } else if node.has(BIT) || node.has(BITS) {
            let message = "a code fills the register, which these bits share";
            (message, "use \"if_unknown\"")
        } else if node.at(MISSING).items().len() > 1 {
            ("only one code can be served", "remove the others")
        } else {
            return codec.missing_words();
        };

        faults.error(node.key_span(MISSING), message, hint);
        return None;
    }

    let given = node.get(IF_UNKNOWN)?;
    match codec.encode(&given.json_as(&codec.schema())) {
        Ok(encoded) => Some(encoded.words),
        Err(error) => {
            let hint = "change the value or the type";
            faults.error(given.span, error.to_string(), hint);
            None
        }
    }
}
