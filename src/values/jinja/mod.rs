//! Jinja templates as Home Assistant's discovery has them. They come from devices, so what they can
//! do is bounded: no loops, no macros, and nothing that multiplies text.

mod filters;

use std::sync::{Arc, LazyLock};

use minijinja::machinery::{Token, tokenize};
use minijinja::{AutoEscape, Environment, ErrorKind, Value as Jinja};
use serde_json::Value;

use crate::files::{Faults, Node};

const MAX_SOURCE_BYTES: usize = 2048;
/// Of `value` and of the output. Longer text in `value_json` is cut to this.
const MAX_TEXT_BYTES: usize = 4096;
const FUEL: u64 = 5000;
const STATEMENTS: [&str; 5] = ["if", "elif", "else", "endif", "set"];

static BASE: LazyLock<Environment> = LazyLock::new(|| {
    let mut environment = Environment::empty();
    environment.set_fuel(Some(FUEL));
    environment.set_auto_escape_callback(|_| AutoEscape::None);
    filters::register(&mut environment);
    environment
});

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JinjaError {
    #[error("the template is longer than {MAX_SOURCE_BYTES} bytes")]
    SourceTooLong,
    #[error("the template uses \"{word}\", which is not supported")]
    UnsupportedStatement { word: String },
    #[error("the template uses a set block, which is not supported")]
    SetBlock,
    #[error("the template uses the filter \"{name}\", which is not supported")]
    UnsupportedFilter { name: String },
    #[error("the template calls {name}(), which is not supported")]
    UnsupportedFunction { name: String },
    #[error("the template has a slice whose step is not a small number, which is not supported")]
    ComputedStep,
    #[error("the template gives more than {MAX_TEXT_BYTES} bytes")]
    OutputTooLong,
    /// minijinja could not parse or render it, for this reason.
    #[error("the template fails: {reason}")]
    Failed { reason: String },
}

#[derive(Clone, Debug)]
pub struct JinjaTemplate(Arc<Environment<'static>>);

impl JinjaTemplate {
    pub fn compile(node: &Node, faults: &mut Faults) -> Option<Self> {
        let hint = "templates have expressions, if and set, with the filters that the file reference lists";
        Self::parse(node.text()?)
            .map_err(|why| faults.error(node.span, why.to_string(), hint))
            .ok()
    }

    fn parse(source: &str) -> Result<Self, JinjaError> {
        if source.len() > MAX_SOURCE_BYTES {
            return Err(JinjaError::SourceTooLong);
        }
        let mut environment = BASE.clone();
        environment
            .add_template_owned("", guarded(source)?)
            .map_err(|error| describe(&error))?;
        Ok(Self(Arc::new(environment)))
    }

    /// `None` if it gives nothing, as it does for a message that lacks its value.
    pub fn render_v2(
        &self,
        value: &Value,
        json: Option<&Value>,
    ) -> Result<Option<String>, JinjaError> {
        let variables = [
            ("value", convert(value)),
            ("value_json", json.map_or(Jinja::UNDEFINED, convert)),
        ];
        match self
            .0
            .get_template("")
            .and_then(|template| template.render(Jinja::from_pairs(variables)))
        {
            Ok(text) if text.len() > MAX_TEXT_BYTES => Err(JinjaError::OutputTooLong),
            Ok(text) => Ok(Some(text.trim().to_owned()).filter(|text| !text.is_empty())),
            Err(error) if error.kind() == ErrorKind::UndefinedError => Ok(None),
            Err(error) => Err(describe(&error)),
        }
    }
}

fn describe(error: &minijinja::Error) -> JinjaError {
    let reason = error
        .detail()
        .map_or_else(|| error.kind().to_string(), str::to_owned);
    JinjaError::Failed { reason }
}

fn convert(value: &Value) -> Jinja {
    match value {
        Value::Null => ().into(),
        Value::Bool(boolean) => (*boolean).into(),
        Value::Number(number) => number
            .as_i128()
            .map_or_else(|| number.as_f64().unwrap_or(f64::NAN).into(), Jinja::from),
        Value::String(text) => text[..text.floor_char_boundary(MAX_TEXT_BYTES)].into(),
        Value::Array(items) => items.iter().map(convert).collect(),
        Value::Object(map) => Jinja::from_pairs(
            map.iter()
                .map(|(key, value)| (key.as_str(), convert(value))),
        ),
    }
}

/// Fuel counts steps, but one step can repeat a string a billion times, and each `set` can double
/// one. So the operands of `*` and `**` must be numbers, those of `~` plain values, and what is
/// `set` small.
fn guarded(source: &str) -> Result<String, JinjaError> {
    let tokens = tokenize(source, false, Default::default())
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| describe(&error))?;
    if !has_plain_steps(&tokens.iter().map(|(token, _)| token).collect::<Vec<_>>()) {
        return Err(JinjaError::ComputedStep);
    }
    let mut insertions: Vec<(u32, &str)> = Vec::new();
    // The bracket depth of each right operand that has yet to end, and its guard.
    let mut open: Vec<(usize, &str)> = Vec::new();
    let (mut depth, mut setting) = (0_usize, None);
    for (index, pair) in tokens.windows(2).enumerate() {
        let [(before, before_span), (token, span)] = pair else {
            continue;
        };
        let follows_operator = matches!(
            before,
            Token::Mul
                | Token::Pow
                | Token::Tilde
                | Token::Minus
                | Token::Plus
                | Token::Div
                | Token::Dot
                | Token::Pipe
        );
        let goes_on = match token {
            Token::Dot | Token::Pipe | Token::BracketOpen | Token::ParenOpen => true,
            Token::Str(_)
            | Token::String(_)
            | Token::Int(_)
            | Token::Int128(_)
            | Token::Float(_) => true,
            _ => follows_operator,
        };
        insertions.extend(
            open.pop_if(|(at, _)| *at == depth && !goes_on)
                .map(|(_, guard)| (before_span.end_offset, guard)),
        );
        match (before, token) {
            (Token::BlockStart, Token::Ident(word)) if !STATEMENTS.contains(word) => {
                return Err(JinjaError::UnsupportedStatement {
                    word: word.to_string(),
                });
            }
            (Token::BlockStart, Token::Ident("set")) => setting = Some(false),
            (_, Token::Assign) if setting == Some(false) => {
                setting = Some(true);
                insertions.push((span.end_offset, "("));
            }
            (_, Token::BlockEnd) => match setting.take() {
                Some(true) => insertions.push((before_span.end_offset, ")|_small")),
                Some(false) => return Err(JinjaError::SetBlock),
                None => {}
            },
            (Token::Pipe, Token::Ident(name)) if !filters::has(name) => {
                return Err(JinjaError::UnsupportedFilter {
                    name: name.to_string(),
                });
            }
            (Token::Ident(name), Token::ParenOpen)
                if !filters::has(name)
                    && !is_keyword(name)
                    && !matches!(
                        tokens.get(index.wrapping_sub(1)),
                        Some((Token::Dot | Token::Ident("is" | "not"), _))
                    ) =>
            {
                return Err(JinjaError::UnsupportedFunction {
                    name: name.to_string(),
                });
            }
            (_, Token::Mul | Token::Pow | Token::Tilde) => {
                let guard = if matches!(token, Token::Tilde) {
                    "|_small"
                } else {
                    "|_number"
                };
                insertions.push((before_span.end_offset, guard));
                open.push((depth, guard));
            }
            _ => {}
        }
        match token {
            Token::ParenOpen | Token::BracketOpen | Token::BraceOpen => depth += 1,
            Token::ParenClose | Token::BracketClose | Token::BraceClose => {
                depth = depth.saturating_sub(1)
            }
            _ => {}
        }
    }
    let mut guarded = source.to_owned();
    for (at, text) in insertions.into_iter().rev() {
        guarded.insert_str(guarded.floor_char_boundary(at as usize), text);
    }
    Ok(guarded)
}

/// minijinja panics at a slice whose step is the least `i64`, so a step may not be computed.
fn has_plain_steps(tokens: &[&Token]) -> bool {
    // For each open bracket, the colons in it so far. `None` stands for a brace.
    let mut open: Vec<Option<usize>> = Vec::new();
    for (at, token) in tokens.iter().enumerate() {
        match (token, open.last_mut()) {
            (Token::BracketOpen, _) => open.push(Some(0)),
            (Token::BraceOpen, _) => open.push(None),
            (Token::BracketClose | Token::BraceClose, _) => drop(open.pop()),
            (Token::Colon, Some(Some(colons @ 0))) => *colons = 1,
            (Token::Colon, Some(Some(_))) => match &tokens[at + 1..] {
                [Token::BracketClose, ..]
                | [Token::Int(0..=0xFFFF), Token::BracketClose, ..]
                | [
                    Token::Minus,
                    Token::Int(0..=0xFFFF),
                    Token::BracketClose,
                    ..,
                ] => {}
                _ => return false,
            },
            _ => {}
        }
    }
    true
}

fn is_keyword(name: &str) -> bool {
    ["if", "elif", "else", "and", "or", "not", "in", "is"].contains(&name)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn render(source: &str) -> Result<Option<String>, JinjaError> {
        let json = json!({"t": 21.46, "s": "21.5", "on": true, "none": null, "a": {"b": [3, 4]}});
        JinjaTemplate::parse(source)?.render_v2(&"7;8".into(), Some(&json))
    }

    #[test]
    fn templates_give_what_home_assistant_gives() {
        for (source, text) in [
            ("{{ value_json['a'].b.1 }}", "4"),
            ("{{value_json.t|round(1)}}", "21.5"),
            ("{{ value_json.s | round }}", "22"),
            ("{{ value_json.s | int }}", "21"),
            ("{{ 2 * value_json.s|float * -1 + 1 }}", "-42.0"),
            ("{{ (float(value_json.s) * (1 + 1)) | int ~ 'W' }}", "43W"),
            ("{{ value_json.gone | float(0) }}", "0"),
            ("{{ value_json.on }} {{ value_json.none }}", "True None"),
            ("{%if value_json.on%}ON{%else%}OFF{%endif%}", "ON"),
            (
                "{% set names = {3: 'low'} -%} {{ names[value_json.a.b[0]] | upper }}",
                "LOW",
            ),
            ("{{ value.split(';')[1] }}", "8"),
            (
                "{{ value_json.get('gone', 5) if value_json.t is defined else 0 }}",
                "5",
            ),
            (
                "{{ {'id': 1, 'on': value_json.on} | to_json }}",
                r#"{"id":1,"on":true}"#,
            ),
        ] {
            assert_eq!(render(source), Ok(Some(text.to_owned())), "{source}");
        }
    }

    #[test]
    fn a_message_without_the_value_gives_nothing() {
        for source in [
            "{{ value_json.gone }}",
            "{{ value_json.gone.deeper }}",
            "{{ value_json.gone | is_defined }}",
            "{{ value_json.gone | float * 2 }}",
        ] {
            assert_eq!(render(source), Ok(None), "{source}");
        }
    }

    #[test]
    fn a_template_cannot_take_much_time_or_memory() {
        let doubling = |step: &str| {
            format!(
                "{{% set a = value %}}{}{{{{ a }}}}",
                format!("{{% set a = {step} %}}").repeat(60)
            )
        };
        for source in [
            "{{ 'x' * 99999999 }}",
            "{{ 99999999 * -(1) * -1 * (value) }}",
            "{{ 99999999 * [1][0:] }}",
            "{% for a in range(9999) %}{% endfor %}",
            "{{ '%99999999s' | format(1) }}",
            "{{ value | indent(99999999) }}",
            "{{ now() }}",
            &format!("{{{{ value{} }}}}", "|replace('', 'xxxxxxxx')".repeat(30)),
            &doubling("a ~ a"),
            &doubling("a + a"),
            &doubling("[a, a]"),
            &format!("{{{{ {}1{} }}}}", "(".repeat(900), ")".repeat(900)),
        ] {
            assert!(render(source).is_err(), "{source}");
        }
    }

    #[test]
    fn a_slice_takes_only_a_small_written_step() {
        let plain =
            "{{ value[::-1] }} {{ value[0::2] }} {{ value[1::] }} {{ [{'a': 1, 'b': 2}][0].b }}";
        assert_eq!(render(plain), Ok(Some("8;7 78 ;8 2".to_owned())));
        for step in [
            "-9223372036854775808",
            "-9223372036854775807 - 1",
            "-1 - 9223372036854775807",
            "value|int",
        ] {
            assert!(
                render(&format!("{{{{ value[::{step}] }}}}"))
                    .unwrap_err()
                    .to_string()
                    .contains("step"),
                "{step}"
            );
        }
    }

    #[test]
    fn jumbled_templates_never_panic() {
        let pieces = [
            "{{",
            "}}",
            "{%",
            "%}",
            " set a = ",
            " if ",
            "value",
            "*",
            "~",
            "(",
            ")",
            "[",
            "]",
            "'é'",
            "|round",
            "-",
            "1",
            ".",
            " ",
        ];
        let mut random = fastrand::Rng::with_seed(9);
        let jumble = |_| {
            format!(
                "{{{{ {} }}}}",
                (0..random.usize(1..7))
                    .map(|_| random.choice(pieces).unwrap())
                    .collect::<String>()
            )
        };
        assert!(
            (0..5000)
                .map(jumble)
                .filter(|source| render(source).is_ok())
                .count()
                > 100
        );
    }
}
