//! Finds the inputs in a formula's text, and puts a variable in the place of each. So all inputs
//! are known when the site loads, and running a formula looks nothing up.

use super::formula_input::{Input, Object};
use crate::identity::{TwinGlob, TwinId};

pub const FUNCTIONS: [&str; 4] = ["twin", "online", "values", "during"];

pub struct Scanned {
    /// Each once.
    pub inputs: Vec<Input>,
    /// It reads input N from the variable that [`variable`] names.
    pub text: String,
}

/// `word` is what to point at.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct ScanError {
    pub word: String,
    message: String,
    pub hint: &'static str,
}

pub fn variable(index: usize) -> String {
    format!("input{index}")
}

/// `source` is valid Rhai. With `divides_exactly`, 7 / 2 is 3.5 and not 3.
pub fn scan(source: &str, divides_exactly: bool) -> Result<Scanned, ScanError> {
    let mut scanner = Scanner {
        rest: source,
        divides_exactly,
        done: Scanned {
            inputs: Vec::new(),
            text: String::new(),
        },
    };

    scanner.code()?;
    Ok(scanner.done)
}

struct Scanner<'a> {
    rest: &'a str,
    divides_exactly: bool,
    done: Scanned,
}

impl<'a> Scanner<'a> {
    /// Copies code up to its end, or up to a closing brace that it did not open.
    fn code(&mut self) -> Result<(), ScanError> {
        let mut open_braces = 0_usize;

        while let Some(c) = self.rest.chars().next() {
            match c {
                '}' if open_braces == 0 => break,
                '"' | '\'' => self.copy(quoted_length(self.rest, c)),
                '`' => self.interpolated()?,
                '/' => self.slash(),
                _ if is_word_char(c) => self.word()?,
                _ => {
                    open_braces += usize::from(c == '{');
                    open_braces -= usize::from(c == '}');
                    self.copy(c.len_utf8());
                }
            }
        }

        Ok(())
    }

    fn copy(&mut self, bytes: usize) {
        let (copied, rest) = self.rest.split_at(bytes);

        self.done.text += copied;
        self.rest = rest;
    }

    /// Text in backticks, in which `${…}` holds code.
    fn interpolated(&mut self) -> Result<(), ScanError> {
        self.copy(1);

        while let Some(c) = self.rest.chars().next() {
            if self.rest.starts_with("${") {
                self.copy(2);
                self.code()?;
                continue;
            }

            self.copy(c.len_utf8());
            if c == '`' {
                break;
            }
        }

        Ok(())
    }

    fn slash(&mut self) {
        for (start, end) in [("//", "\n"), ("/*", "*/")] {
            if let Some(comment) = self.rest.strip_prefix(start) {
                self.rest = comment.split_once(end).map_or("", |(_, rest)| rest);
                self.done.text.push(' ');
                return;
            }
        }

        // It binds as the division does, and makes a float of what is divided.
        if self.divides_exactly {
            self.done.text += "* 1.0 ";
        }
        self.copy(1);
    }

    fn word(&mut self) -> Result<(), ScanError> {
        let before = self.done.text.trim_end();
        let is_member = before.ends_with('.') && !before.ends_with("..");

        let (word, mut after) = split_word(self.rest);
        let input = if is_member {
            None
        } else {
            input(word, &mut after)?
        };
        let Some(input) = input else {
            self.copy(word.len());
            return Ok(());
        };

        let inputs = &mut self.done.inputs;
        let index = inputs.iter().position(|each| *each == input);
        let index = index.unwrap_or_else(|| {
            inputs.push(input);
            inputs.len() - 1
        });

        self.done.text += &variable(index);
        self.rest = after;
        Ok(())
    }
}

/// The input that begins with `word`. `rest` moves on to what follows it.
fn input(word: &str, rest: &mut &str) -> Result<Option<Input>, ScanError> {
    if let Some(object) = Object::named(word) {
        return Ok(field(rest).map(|name| Input::Field(object, name.into())));
    }
    if !FUNCTIONS.contains(&word) || !rest.trim_start().starts_with('(') {
        return Ok(None);
    }

    let input = match (word, arguments(rest).as_deref()) {
        ("twin", Some(&[id])) => match field(rest) {
            Some(name) => Input::Twin(twin_id(id)?, name.into()),
            None => return Err(malformed(word)),
        },
        ("online", Some(&[])) => Input::Online(None),
        ("online", Some(&[id])) => Input::Online(Some(twin_id(id)?)),
        ("values", Some(&[glob, name])) => Input::Values(twin_glob(glob)?, name.into()),
        ("during", Some(&[schedule])) => Input::During(schedule.into()),
        _ => return Err(malformed(word)),
    };

    Ok(Some(input))
}

/// `.name` or `["name"]`.
fn field<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let text = rest.trim_start();
    let text = text.strip_prefix('?').unwrap_or(text);

    let (name, after) = match text.strip_prefix('.') {
        Some(text) => split_word(text.trim_start()),
        None => {
            let (name, after) = literal(text.strip_prefix('[')?)?;
            (name, after.trim_start().strip_prefix(']')?)
        }
    };
    if name.is_empty() {
        return None;
    }

    *rest = after;
    Some(name)
}

/// Texts in double quotes, in parentheses.
fn arguments<'a>(rest: &mut &'a str) -> Option<Vec<&'a str>> {
    let mut text = rest.trim_start().strip_prefix('(')?;
    let mut arguments = Vec::new();

    loop {
        if let Some(after) = text.trim_start().strip_prefix(')') {
            *rest = after;
            return Some(arguments);
        }

        let (argument, after) = literal(text)?;
        arguments.push(argument);
        text = after.trim_start().strip_prefix(',').unwrap_or(after);
    }
}

fn literal(text: &str) -> Option<(&str, &str)> {
    text.trim_start().strip_prefix('"')?.split_once('"')
}

fn split_word(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c| !is_word_char(c)).unwrap_or(text.len()))
}

fn is_word_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Of the literal that `text` begins with, quotes included.
fn quoted_length(text: &str, quote: char) -> usize {
    let mut characters = text.char_indices().skip(1);

    while let Some((at, c)) = characters.next() {
        if c == '\\' {
            characters.next();
        } else if c == quote {
            return at + 1;
        }
    }

    text.len()
}

fn twin_id(text: &str) -> Result<TwinId, ScanError> {
    TwinId::new(text).ok_or_else(|| ScanError {
        word: text.to_owned(),
        message: format!("\"{text}\" cannot be a twin's id"),
        hint: "give one whole id; for several twins, use values(\"GLOB\", \"NAME\")",
    })
}

fn twin_glob(text: &str) -> Result<TwinGlob, ScanError> {
    TwinGlob::new(text).ok_or_else(|| ScanError {
        word: text.to_owned(),
        message: format!("\"{text}\" is no glob of ids"),
        hint: TwinGlob::RULE,
    })
}

fn malformed(function: &str) -> ScanError {
    let hint = match function {
        "twin" => "write twin(\"ID\").NAME",
        "online" => "write online(\"ID\")",
        "values" => "write values(\"GLOB\", \"NAME\")",
        _ => "write during(\"SCHEDULE\")",
    };

    ScanError {
        word: function.to_owned(),
        message: format!("{function} needs its names spelt out, in double quotes"),
        hint,
    }
}
