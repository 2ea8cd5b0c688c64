//! Refuses what a template may not use, and rewrites the rest so that no value can grow large.
//!
//! Fuel counts steps, but one step can repeat a string a billion times, and each `set` can double
//! one. So filters are put into the source which hold the operands of `*` and `**` to be numbers,
//! and those of `~`, and whatever is `set`, to be small.

use minijinja::machinery::{Span, Token, tokenize};

use super::filters::{self, NUMBER_GUARD, SIZE_GUARD};
use super::limits::JinjaError;

const STATEMENTS: [&str; 5] = ["if", "elif", "else", "endif", "set"];
/// Words that a parenthesis may follow without making a call.
const KEYWORDS: [&str; 8] = ["if", "elif", "else", "and", "or", "not", "in", "is"];

/// The source with its guards.
pub fn guarded(source: &str) -> Result<String, JinjaError> {
    let (tokens, spans): (Vec<Token>, Vec<Span>) =
        tokenize(source, false, Default::default()).collect::<Result<_, _>>()?;
    check_slice_steps(&tokens)?;

    let mut rewriter = Rewriter::default();
    for at in 1..tokens.len() {
        check_supported(&tokens[..=at])?;
        rewriter.advance(&Step {
            previous: &tokens[at - 1],
            previous_end: spans[at - 1].end_offset as usize,
            token: &tokens[at],
            token_end: spans[at].end_offset as usize,
        })?;
    }

    Ok(rewriter.apply(source))
}

/// Checks the statement, filter or call that `tokens` end with, if they end with one.
fn check_supported(tokens: &[Token]) -> Result<(), JinjaError> {
    match tokens {
        [.., Token::BlockStart, Token::Ident(word)] if !STATEMENTS.contains(word) => {
            let word = word.to_string();
            Err(JinjaError::UnsupportedStatement { word })
        }
        [.., Token::Pipe, Token::Ident(name)] if !filters::has(name) => {
            let name = name.to_string();
            Err(JinjaError::UnsupportedFilter { name })
        }

        // Methods and tests are looked up when the template runs.
        [
            ..,
            Token::Dot | Token::Ident("is" | "not"),
            _,
            Token::ParenOpen,
        ] => Ok(()),
        [.., Token::Ident(name), Token::ParenOpen]
            if !filters::has(name) && !KEYWORDS.contains(name) =>
        {
            let name = name.to_string();
            Err(JinjaError::UnsupportedFunction { name })
        }
        _ => Ok(()),
    }
}

/// An open bracket, as far as slices are concerned.
enum Bracket {
    /// A `[` with no colon in it so far.
    Index,
    /// A `[` with a colon in it. A second colon starts the step.
    Slice,
    /// A `{`, whose colons are those of a map.
    Map,
}

/// minijinja panics at a slice whose step is the least `i64`, so a step may not be computed.
fn check_slice_steps(tokens: &[Token]) -> Result<(), JinjaError> {
    let mut open = Vec::new();

    for (at, token) in tokens.iter().enumerate() {
        match (token, open.last_mut()) {
            (Token::BracketOpen, _) => open.push(Bracket::Index),
            (Token::BraceOpen, _) => open.push(Bracket::Map),
            (Token::BracketClose | Token::BraceClose, _) => {
                open.pop();
            }

            (Token::Colon, Some(bracket @ Bracket::Index)) => *bracket = Bracket::Slice,
            (Token::Colon, Some(Bracket::Slice)) if !is_small_step(&tokens[at + 1..]) => {
                return Err(JinjaError::ComputedStep);
            }
            _ => {}
        }
    }
    Ok(())
}

/// Whether the slice ends at once, or after a small number that is written out.
fn is_small_step(rest: &[Token]) -> bool {
    matches!(
        rest,
        [Token::BracketClose, ..]
            | [Token::Int(0..=0xFFFF), Token::BracketClose, ..]
            | [
                Token::Minus,
                Token::Int(0..=0xFFFF),
                Token::BracketClose,
                ..
            ]
    )
}

/// A token and the one before it, each with the byte offset at which it ends.
struct Step<'a> {
    previous: &'a Token<'a>,
    previous_end: usize,
    token: &'a Token<'a>,
    token_end: usize,
}

impl Step<'_> {
    /// Whether the token is still a part of an operand that began before it.
    fn continues_operand(&self) -> bool {
        let follows_operator = matches!(
            self.previous,
            Token::Mul
                | Token::Pow
                | Token::Tilde
                | Token::Minus
                | Token::Plus
                | Token::Div
                | Token::Dot
                | Token::Pipe
        );
        let is_postfix = matches!(
            self.token,
            Token::Dot | Token::Pipe | Token::BracketOpen | Token::ParenOpen
        );
        let is_literal = matches!(
            self.token,
            Token::Str(_) | Token::String(_) | Token::Int(_) | Token::Int128(_) | Token::Float(_)
        );

        follows_operator || is_postfix || is_literal
    }
}

/// Works out, token by token, where the guards go.
#[derive(Default)]
struct Rewriter {
    /// In the order of their offsets.
    insertions: Vec<Insertion>,
    /// The right operands that have yet to end, the innermost last.
    open_operands: Vec<Operand>,
    /// How many brackets of any kind are open.
    depth: usize,
    /// Within a `set` statement, which side of its `=` this is.
    set: Option<SetPart>,
}

struct Insertion {
    offset: usize,
    text: String,
}

struct Operand {
    /// That of its operator.
    depth: usize,
    guard: &'static str,
}

#[derive(Clone, Copy)]
enum SetPart {
    Target,
    Value,
}

impl Rewriter {
    fn advance(&mut self, step: &Step) -> Result<(), JinjaError> {
        if !step.continues_operand() {
            self.end_operand(step.previous_end);
        }
        self.guard_set(step)?;

        match step.token {
            Token::Mul | Token::Pow => self.guard_operands(step.previous_end, NUMBER_GUARD),
            Token::Tilde => self.guard_operands(step.previous_end, SIZE_GUARD),
            Token::ParenOpen | Token::BracketOpen | Token::BraceOpen => self.depth += 1,
            Token::ParenClose | Token::BracketClose | Token::BraceClose => {
                self.depth = self.depth.saturating_sub(1);
            }
            _ => {}
        }
        Ok(())
    }

    /// Guards the left operand, which ends at `offset`, and notes that the right one needs a guard.
    fn guard_operands(&mut self, offset: usize, guard: &'static str) {
        self.insert(offset, format!("|{guard}"));

        let depth = self.depth;
        self.open_operands.push(Operand { depth, guard });
    }

    /// Guards the right operand that is open at this depth, if there is one.
    fn end_operand(&mut self, offset: usize) {
        let ended = self.open_operands.pop_if(|open| open.depth == self.depth);

        if let Some(Operand { guard, .. }) = ended {
            self.insert(offset, format!("|{guard}"));
        }
    }

    /// Puts the value of a `set` in parentheses, and a guard after them.
    fn guard_set(&mut self, step: &Step) -> Result<(), JinjaError> {
        match (step.previous, step.token, self.set) {
            (Token::BlockStart, Token::Ident("set"), _) => self.set = Some(SetPart::Target),
            (_, Token::Assign, Some(SetPart::Target)) => {
                self.insert(step.token_end, "(".to_owned());
                self.set = Some(SetPart::Value);
            }
            (_, Token::BlockEnd, Some(SetPart::Value)) => {
                self.insert(step.previous_end, format!(")|{SIZE_GUARD}"));
                self.set = None;
            }
            (_, Token::BlockEnd, Some(SetPart::Target)) => return Err(JinjaError::SetBlock),
            _ => {}
        }

        Ok(())
    }

    fn insert(&mut self, offset: usize, text: String) {
        self.insertions.push(Insertion { offset, text });
    }

    fn apply(self, source: &str) -> String {
        let mut guarded = source.to_owned();

        // From the end, so that each insertion leaves the offsets before it as they are.
        for Insertion { offset, text } in self.insertions.iter().rev() {
            guarded.insert_str(guarded.floor_char_boundary(*offset), text);
        }
        guarded
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_operands_and_each_set_value_get_a_guard() {
        assert_eq!(
            guarded("{% set a = b.c * (d ~ e) + 1 %}").unwrap(),
            "{% set a =( b.c|_number * (d|_small ~ e|_small)|_number + 1)|_small %}"
        );
    }
}
