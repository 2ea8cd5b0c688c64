//! A rule's `match`: matchers on identity fields, and a Rhai `when`.

use crate::files::{Faults, Key, KeySpec, Node, Shape, Span, suggest};
use crate::identity::{Field, Identity, MATCHER, Matcher};
use crate::values::{Expression, ExpressionError, Vars};

const WHEN: Key<String> = Key::text(
    "when",
    "A Rhai expression on device.vendor, device.model and so on, and on vars.NAME.",
);

static MATCHED_KEYS: [KeySpec; Field::COUNT] = Field::keys(&MATCHER);
pub static MATCHERS: Shape = Shape::Keys(&[&MATCHED_KEYS, &[WHEN.spec()]]);

static IDENTITY_KEYS: [KeySpec; Field::COUNT] = Field::keys(&Shape::Text);
pub static IDENTITY: Shape = Shape::Keys(&[&IDENTITY_KEYS]);

/// The identity that a test gives.
pub fn given_identity(node: &Node) -> Identity {
    node.entries()
        .filter_map(|(name, _, value)| Some((name, value.text()?)))
        .collect()
}

#[derive(Debug)]
pub struct Match {
    pub fields: Vec<FieldMatcher>,
    pub when: Option<Expression>,
}

#[derive(Debug)]
pub struct FieldMatcher {
    pub field: Field,
    pub span: Span,
    pub matcher: Matcher,
}

impl Match {
    pub fn compile(node: &Node, vars: &Vars, faults: &mut Faults) -> Option<Self> {
        let mut is_sound = !node.is_faulty();

        let mut fields = Vec::new();
        for (name, _, value) in node.entries() {
            let Some(field) = Field::named(name) else {
                continue;
            };
            match Matcher::compile(value, Some(field), faults) {
                Some(matcher) => fields.push(FieldMatcher {
                    field,
                    span: value.span,
                    matcher,
                }),
                None => is_sound = false,
            }
        }

        let when = match node.get(WHEN) {
            Some(when) => Some(compile_when(when, vars, faults)?),
            None => None,
        };
        is_sound.then_some(Self { fields, when })
    }

    pub fn on(&self, field: Field) -> Option<&FieldMatcher> {
        self.fields.iter().find(|each| each.field == field)
    }

    /// Whether `field` may have this value, as it may if nothing is asked of the field.
    pub fn allows(&self, field: Field, value: &str) -> bool {
        let asked = self.on(field);
        asked.is_none_or(|each| each.matcher.matches(value))
    }

    pub fn matches(&self, identity: &Identity) -> bool {
        if !self.fields.iter().all(|each| each.matches(identity)) {
            return false;
        }

        match &self.when {
            Some(when) => holds(when, identity) == Ok(true),
            None => true,
        }
    }

    /// Each reason why it does not match.
    pub fn mismatches(&self, identity: &Identity) -> Vec<String> {
        let mut reasons = Vec::new();

        for each in self.fields.iter().filter(|each| !each.matches(identity)) {
            let name = each.field.name();
            let matcher = &each.matcher;
            reasons.push(match identity.get(each.field) {
                Some(value) => format!("{name} is \"{value}\" and must be {matcher}"),
                None => format!("{name} is absent and must be {matcher}"),
            });
        }

        if let Some(when) = &self.when {
            match holds(when, identity) {
                Ok(true) => {}
                Ok(false) => reasons.push(format!("when is false: {}", when.source.trim())),
                Err(error) => reasons.push(format!("when failed: {error}")),
            }
        }
        reasons
    }
}

impl FieldMatcher {
    fn matches(&self, identity: &Identity) -> bool {
        let value = identity.get(self.field);
        value.is_some_and(|value| self.matcher.matches(value))
    }
}

fn holds(when: &Expression, identity: &Identity) -> Result<bool, ExpressionError> {
    when.holds(&|path| {
        let field = path.strip_prefix("device.")?;
        Some(identity.named(field)?.into())
    })
}

fn compile_when(node: &Node, vars: &Vars, faults: &mut Faults) -> Option<Expression> {
    let when = Expression::compile_with_vars(node, &["device"], vars, faults)?;
    let mut is_sound = true;

    for name in when.paths().filter_map(|path| path.strip_prefix("device.")) {
        if Field::named(name).is_none() {
            faults.error(
                faults.narrow(node.span, name),
                format!("a device has no field \"{name}\""),
                suggest(name, Field::NAMES),
            );
            is_sound = false;
        }
    }

    if let Err(why) = when.try_out(&|_| Some("1".into())) {
        faults.error(
            node.span,
            format!("Rhai: {why}"),
            "every field of a device is text; compare it with == or call a text function",
        );
        is_sound = false;
    }

    is_sound.then_some(when)
}
