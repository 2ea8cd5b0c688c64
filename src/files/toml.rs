//! Builds a tree from TOML and fills in environment variables.

use toml::Spanned;
use toml::de::{DeTable, DeValue, Error};

use super::encoding::Source;
use super::fault::Faults;
use super::limits::{MAX_DEPTH, report_too_deep};
use super::node::{Kind, Node};
use super::span::Span;

/// What `${VAR}` stands for, and where it may stand.
#[derive(Clone, Copy)]
pub struct TomlEnvironment<'a> {
    pub lookup: &'a dyn Fn(&str) -> Option<String>,
    /// The table at the top whose values are shown to others, and so take nothing that may be
    /// secret.
    pub public_table: &'a str,
}

/// `None` after a syntax error. A duplicate key is reported, and the file is read all the same.
pub fn parse(source: &Source, environment: TomlEnvironment, faults: &mut Faults) -> Option<Node> {
    let (table, errors) = DeTable::parse_recoverable(&source.text);
    let (duplicates, syntax_errors): (Vec<_>, Vec<_>) = errors.iter().partition(is_duplicate_key);

    for duplicate in duplicates {
        let bytes = duplicate.span().unwrap_or(0..0);
        let key = source.text.get(bytes.clone()).unwrap_or_default();
        faults.error(
            source.span(bytes),
            format!("duplicate key \"{key}\""),
            "keep one",
        );
    }

    if !syntax_errors.is_empty() {
        report_syntax_errors(&syntax_errors, source, faults);
        return None;
    }

    let mut converter = Converter {
        source,
        environment,
        in_public_table: false,
        faults,
    };
    let root = Spanned::new(0..0, DeValue::Table(table.into_inner()));
    Some(converter.convert(&root, 0))
}

/// The parser's errors have no kind, so only their text tells. A test holds the parser to it.
fn is_duplicate_key(error: &&Error) -> bool {
    error.message().starts_with("duplicate key")
}

/// The parser gives several errors for one mistake, so only the first of each line is reported.
fn report_syntax_errors(errors: &[&Error], source: &Source, faults: &mut Faults) {
    let mut last_line = String::new();

    for error in errors {
        let bytes = error.span().unwrap_or(0..0);
        let span = source.span(bytes.clone());
        let line = faults.place(span);
        if line == last_line {
            continue;
        }
        last_line = line;

        let hint = source
            .paste_hint(bytes.start)
            .unwrap_or("write key = value, with text in straight quotes");
        faults.error(span, format!("TOML syntax: {}", error.message()), hint);
    }
}

struct Converter<'a> {
    source: &'a Source,
    environment: TomlEnvironment<'a>,
    in_public_table: bool,
    faults: &'a mut Faults,
}

impl Converter<'_> {
    fn convert(&mut self, value: &Spanned<DeValue>, depth: usize) -> Node {
        let span = self.source.span(value.span());
        if depth > MAX_DEPTH {
            report_too_deep(span, self.faults);
            return Node::new(span, Kind::Faulty);
        }

        match value.get_ref() {
            DeValue::String(text) => match self.fill_variables(text, span) {
                Some(text) => Node::quoted(span, text),
                None => Node::new(span, Kind::Faulty),
            },
            DeValue::Integer(integer) => Node::plain(span, integer.to_string()),
            DeValue::Float(float) => Node::plain(span, float.to_string()),
            DeValue::Boolean(boolean) => Node::plain(span, boolean.to_string()),
            DeValue::Datetime(time) => Node::plain(span, time.to_string()),

            DeValue::Array(items) => {
                let items = items.iter().map(|item| self.convert(item, depth + 1));
                Node::new(span, Kind::List(items.collect()))
            }
            DeValue::Table(table) => {
                let entries = table.iter().map(|(key, value)| {
                    let name: &str = key.get_ref();
                    if depth == 0 {
                        self.in_public_table = name == self.environment.public_table;
                    }

                    let key = Node::quoted(self.source.span(key.span()), name);
                    (key, self.convert(value, depth + 1))
                });
                Node::new(span, Kind::Map(entries.collect()))
            }
        }
    }

    /// Fills in `${VAR}` and `${VAR:-fallback}`. `$${` stands for `${`.
    fn fill_variables(&mut self, text: &str, span: Span) -> Option<String> {
        let mut filled = String::new();
        let mut rest = text;

        while let Some((before, after)) = rest.split_once("${") {
            filled += before;
            if before.ends_with('$') {
                filled.push('{');
                rest = after;
                continue;
            }

            let Some((reference, after)) = after.split_once('}') else {
                self.faults.error(
                    span,
                    "${ is not closed",
                    "write ${NAME}, or $${ for the characters themselves",
                );
                return None;
            };
            filled += &self.resolve(reference, span)?;
            rest = after;
        }

        Some(filled + rest)
    }

    /// The value of `VAR` or `VAR:-fallback`. As in a shell, the fallback also replaces an empty
    /// value.
    fn resolve(&mut self, reference: &str, span: Span) -> Option<String> {
        if self.in_public_table {
            let table = self.environment.public_table;
            self.faults.error(
                span,
                format!("[{table}] takes nothing from the environment or from secrets.env"),
                "its values are not kept secret; write the value here, or $${ for the characters",
            );
            return None;
        }

        if let Some((name, fallback)) = reference.split_once(":-") {
            let value = (self.environment.lookup)(name).filter(|value| !value.is_empty());
            return Some(value.unwrap_or_else(|| fallback.to_owned()));
        }

        let value = (self.environment.lookup)(reference);
        if value.is_none() {
            self.faults.error(
                span,
                format!("the environment variable {reference} is not set"),
                format!("set it, put it in secrets.env, or write ${{{reference}:-fallback}}"),
            );
        }
        value
    }
}
