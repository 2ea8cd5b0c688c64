//! Builds a tree from TOML and fills in environment variables.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::encoding::slip_near;
use super::{Faults, Kind, MAX_DEPTH, Node, Span};

pub fn parse(
    file: u32,
    text: &str,
    environment: &dyn Fn(&str) -> Option<String>,
    faults: &mut Faults,
) -> Option<Node> {
    let (table, errors) = DeTable::parse_recoverable(text);
    let mut sound = true;
    let mut last_line = None;
    for error in &errors {
        let range = error.span().unwrap_or(0..0);
        let span = Span::new(file, range.clone());
        if error.message().starts_with("duplicate key") {
            let key = text.get(range).unwrap_or_default();
            faults.error(span, format!("duplicate key \"{key}\""), "keep one");
            continue;
        }
        sound = false;
        // The parser stumbles several times over one slip.
        let line = faults.place(span);
        if last_line.replace(line.clone()) != Some(line) {
            let hint = slip_near(text, range.start)
                .unwrap_or("write key = value, with text in straight quotes");
            faults.error(span, format!("TOML syntax: {}", error.message()), hint);
        }
    }
    let root = Spanned::new(0..0, DeValue::Table(table.into_inner()));
    sound.then(|| {
        Converter {
            file,
            environment,
            faults,
        }
        .node(&root, 0)
    })
}

struct Converter<'a> {
    file: u32,
    environment: &'a dyn Fn(&str) -> Option<String>,
    faults: &'a mut Faults,
}

impl Converter<'_> {
    fn node(&mut self, value: &Spanned<DeValue>, depth: usize) -> Node {
        let span = Span::new(self.file, value.span());
        let plain = |text: String| Kind::Scalar {
            text: text.into(),
            plain: true,
        };
        let kind = match value.get_ref() {
            _ if depth > MAX_DEPTH => {
                self.faults.error(
                    span,
                    format!("nesting is deeper than {MAX_DEPTH} levels"),
                    "flatten it",
                );
                Kind::Faulty
            }
            DeValue::String(text) => match self.fill(text, span) {
                Some(text) => Kind::Scalar {
                    text: text.into(),
                    plain: false,
                },
                None => Kind::Faulty,
            },
            DeValue::Integer(integer) => plain(integer.to_string()),
            DeValue::Float(float) => plain(float.to_string()),
            DeValue::Boolean(boolean) => plain(boolean.to_string()),
            DeValue::Datetime(time) => plain(time.to_string()),
            DeValue::Array(items) => Kind::List(
                items
                    .iter()
                    .map(|item| self.node(item, depth + 1))
                    .collect(),
            ),
            DeValue::Table(table) => Kind::Map(
                table
                    .iter()
                    .map(|(key, value)| {
                        let key =
                            Node::scalar(Span::new(self.file, key.span()), &**key.get_ref(), false);
                        (key, self.node(value, depth + 1))
                    })
                    .collect(),
            ),
        };
        Node { span, kind }
    }

    /// Fills in `${VAR}` and `${VAR:-fallback}`. `$${` stands for `${`.
    fn fill(&mut self, text: &str, span: Span) -> Option<String> {
        let mut filled = String::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once("${") {
            filled += before;
            if before.ends_with('$') {
                filled.push('{');
                rest = after;
                continue;
            }
            let Some((inside, after)) = after.split_once('}') else {
                self.faults.error(
                    span,
                    "${ is not closed",
                    "write ${NAME}, or $${ for the characters themselves",
                );
                return None;
            };
            let value = match inside.split_once(":-") {
                Some((name, fallback)) => (self.environment)(name)
                    .filter(|value| !value.is_empty())
                    .or(Some(fallback.to_owned())),
                None => (self.environment)(inside),
            };
            let Some(value) = value else {
                let message = format!("the environment variable {inside} is not set");
                self.faults.error(
                    span,
                    message,
                    format!("set it, put it in secrets.env, or write ${{{inside}:-fallback}}"),
                );
                return None;
            };
            filled += &value;
            rest = after;
        }
        Some(filled + rest)
    }
}
