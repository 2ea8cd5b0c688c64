//! The part of Go's text/template that evcc's Modbus templates use: conditions, variables,
//! pipelines and arithmetic.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::iter::Peekable;

use super::source::MODBUS;
use crate::import::cell::number;
use crate::import::config::document::UNSET;
use crate::import::config::error::ConfigError;
use crate::import::text::{Quoted, clean};

const MAX_OUTPUT_BYTES: usize = 1 << 20;
/// Of one action, which bounds how deep its brackets nest.
const MAX_ACTION_BYTES: usize = 500;
const MAX_INDENT: f64 = 100.0;

#[derive(Clone, PartialEq)]
enum Value {
    Text(String),
    Number(f64),
    Boolean(bool),
    /// The parameter of this name has no value. In a condition it is empty, as in evcc, but what is
    /// computed from it stays unset.
    Unset(String),
}

pub struct Rendered {
    pub text: String,
    /// The parameters that a condition read.
    pub deciding: BTreeSet<String>,
}

/// An `if` that has not ended.
struct Branching {
    is_active: bool,
    /// Whether no later branch may be taken.
    is_settled: bool,
}

struct Renderer<'a> {
    parameters: &'a HashMap<String, String>,
    variables: HashMap<String, Value>,
    open: Vec<Branching>,
    is_deciding: bool,
    rendered: Rendered,
}

type Tokens<'a> = Peekable<std::vec::IntoIter<&'a str>>;

pub fn render(
    template: &str,
    parameters: &HashMap<String, String>,
) -> Result<Rendered, ConfigError> {
    let mut renderer = Renderer {
        parameters,
        variables: HashMap::new(),
        open: Vec::new(),
        is_deciding: false,
        rendered: Rendered {
            text: String::new(),
            deciding: BTreeSet::new(),
        },
    };

    // A dash inside the braces takes the white space beside them along.
    let action = pattern!(r"(?s)(?:\s*\{\{-\s|\{\{)(.*?)(?:\s-\}\}\s*|\}\})");
    let mut end = 0;
    for found in action.captures_iter(template) {
        let whole = found.get_match();
        renderer.print(&template[end..whole.start()]);
        end = whole.end();

        if renderer.run(found[1].trim()).is_none() {
            let action = Quoted::new(&clean(whole.as_str()));
            return Err(ConfigError::TemplateSyntax { action });
        }
        if renderer.rendered.text.len() > MAX_OUTPUT_BYTES {
            return Err(ConfigError::OutputTooLarge);
        }
    }
    renderer.print(&template[end..]);

    if !renderer.open.is_empty() {
        let action = Quoted::new("an \"if\" without an \"end\"");
        return Err(ConfigError::TemplateSyntax { action });
    }
    Ok(renderer.rendered)
}

/// Each method gives `None` for what is not understood.
impl Renderer<'_> {
    fn is_active(&self) -> bool {
        self.open.last().is_none_or(|branching| branching.is_active)
    }

    fn print(&mut self, text: &str) {
        if self.is_active() {
            self.rendered.text += text;
        }
    }

    fn run(&mut self, action: &str) -> Option<()> {
        if action.starts_with("/*") {
            return Some(());
        }
        if action.len() > MAX_ACTION_BYTES {
            return None;
        }

        let token = pattern!(r#""(?:[^"\\]|\\.)*"|[()|]|[^\s()|]+"#);
        let words: Vec<&str> = token.find_iter(action).map(|word| word.as_str()).collect();

        match words[..] {
            ["if", ref condition @ ..] => {
                self.open.push(Branching {
                    is_active: false,
                    is_settled: !self.is_active(),
                });
                self.branch(condition)
            }
            ["else", "if", ref condition @ ..] => self.branch(condition),
            ["else"] => self.branch(&["true"]),
            ["end"] => self.open.pop().map(drop),
            ["range" | "with" | "define" | "block", ..] => None,
            _ if !self.is_active() => Some(()),
            [name, ":=" | "=", ref value @ ..] => {
                let value = self.evaluate(value)?;
                self.variables.insert(name.to_owned(), value);
                Some(())
            }
            _ => {
                let text = self.evaluate(&words)?.to_string();
                self.print(&text);
                Some(())
            }
        }
    }

    fn branch(&mut self, condition: &[&str]) -> Option<()> {
        self.is_deciding = true;
        let is_taken = !self.open.last()?.is_settled && self.evaluate(condition)?.is_true();
        self.is_deciding = false;

        let branching = self.open.last_mut()?;
        branching.is_active = is_taken;
        branching.is_settled |= is_taken;
        Some(())
    }

    fn evaluate(&mut self, words: &[&str]) -> Option<Value> {
        let mut tokens = Vec::from(words).into_iter().peekable();
        let value = self.pipeline(&mut tokens)?;

        tokens.next().is_none().then_some(value)
    }

    fn pipeline(&mut self, tokens: &mut Tokens) -> Option<Value> {
        let mut value = self.command(tokens, None)?;
        while tokens.next_if_eq(&"|").is_some() {
            value = self.command(tokens, Some(value))?;
        }

        Some(value)
    }

    /// `piped` is the last argument of a function.
    fn command(&mut self, tokens: &mut Tokens, piped: Option<Value>) -> Option<Value> {
        let is_function = |word: &&str| {
            word.starts_with(|c: char| c.is_ascii_alphabetic())
                && !matches!(*word, "true" | "false")
        };
        let Some(function) = tokens.next_if(is_function) else {
            return self.operand(tokens);
        };

        let mut arguments = Vec::new();
        while tokens
            .peek()
            .is_some_and(|word| !matches!(*word, "|" | ")"))
        {
            arguments.push(self.operand(tokens)?);
        }
        arguments.extend(piped);

        self.call(function, &arguments)
    }

    fn operand(&mut self, tokens: &mut Tokens) -> Option<Value> {
        let word = tokens.next()?;

        let value = match word.split_at_checked(1)? {
            ("(", _) => {
                let value = self.pipeline(tokens)?;
                tokens.next_if_eq(&")")?;
                value
            }
            ("\"", _) => Value::Text(serde_json::from_str(word).ok()?),
            ("$", _) => self.variables.get(word)?.clone(),
            (".", name) => self.parameter(name),
            _ if word == "true" || word == "false" => Value::Boolean(word == "true"),
            _ => Value::Number(word.parse().ok()?),
        };

        if self.is_deciding
            && let Value::Unset(name) = &value
        {
            self.rendered.deciding.insert(name.clone());
        }
        Some(value)
    }

    fn parameter(&mut self, name: &str) -> Value {
        let name = name.to_lowercase();
        let Some(value) = self.parameters.get(&name) else {
            return Value::Unset(name);
        };

        if self.is_deciding {
            self.rendered.deciding.insert(name);
        }
        Value::Text(value.clone())
    }

    fn call(&mut self, function: &str, arguments: &[Value]) -> Option<Value> {
        let first_or_last = |is_true: bool| {
            let found = arguments.iter().find(|value| value.is_true() == is_true);
            found.or(arguments.last()).cloned()
        };

        Some(match (function, arguments) {
            ("and", _) => first_or_last(false)?,
            ("or", _) => first_or_last(true)?,
            ("default", [default, value]) if !value.is_true() => default.clone(),
            ("default", [_, value]) => value.clone(),
            ("not", [value]) => Value::Boolean(!value.is_true()),
            ("eq", [first, others @ ..]) => {
                Value::Boolean(others.iter().any(|other| other.text() == first.text()))
            }
            ("ne", [a, b]) => Value::Boolean(a.text() != b.text()),
            ("lt", [a, b]) => Value::Boolean(a.number() < b.number()),
            ("le", [a, b]) => Value::Boolean(a.number() <= b.number()),
            ("gt", [a, b]) => Value::Boolean(a.number() > b.number()),
            ("ge", [a, b]) => Value::Boolean(a.number() >= b.number()),

            // Of the connection only the unit matters here. The other includes hold no registers.
            ("include", [name, _]) if name.text() == MODBUS => {
                Value::Text(format!("\nid: {}", self.parameter("id")))
            }
            ("include", _) => Value::Text(String::new()),
            ("joinHostPort", _) => Value::Text("host".to_owned()),
            ("indent", [width, text]) if width.number() <= MAX_INDENT => {
                let margin = " ".repeat(width.number() as usize);
                let lines = text.text().replace('\n', &format!("\n{margin}"));
                (lines.len() <= MAX_OUTPUT_BYTES)
                    .then_some(Value::Text(format!("{margin}{lines}")))?
            }
            _ => arithmetic(function, arguments)?,
        })
    }
}

/// The functions without an f work on whole numbers.
fn arithmetic(function: &str, arguments: &[Value]) -> Option<Value> {
    let operation: fn(f64, f64) -> f64 = match function.trim_end_matches('f') {
        "add" => |a, b| a + b,
        "sub" => |a, b| a - b,
        "mul" => |a, b| a * b,
        "div" => |a, b| a / b,
        "max" => f64::max,
        "min" => f64::min,
        "int" | "int64" | "float64" => |a, _| a,
        _ => return None,
    };
    if let Some(unset) = arguments
        .iter()
        .find(|value| matches!(value, Value::Unset(_)))
    {
        return Some(unset.clone());
    }

    let is_float = function.ends_with('f') || function == "float64";
    let cut = |number: f64| if is_float { number } else { number.trunc() };
    let numbers = arguments.iter().map(|value| cut(value.number()));
    let result = cut(number::rounded(numbers.reduce(operation)?));

    result.is_finite().then_some(Value::Number(result))
}

impl Value {
    fn is_true(&self) -> bool {
        match self {
            Self::Text(text) => !text.is_empty(),
            Self::Number(number) => *number != 0.0,
            Self::Boolean(boolean) => *boolean,
            Self::Unset(_) => false,
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Unset(_) => String::new(),
            _ => self.to_string(),
        }
    }

    fn number(&self) -> f64 {
        self.text().parse().unwrap_or(0.0)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Text(text) => text.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Boolean(boolean) => boolean.fmt(f),
            Self::Unset(name) => write!(f, "{UNSET} {name}"),
        }
    }
}
