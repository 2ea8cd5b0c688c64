//! Tests for absence, beside comparisons that an absent value makes false.
//!
//! To Rhai a value that is absent and the literal `()` are the same, so it could not tell
//! `a != ()` from `a != b` with no `b`. A literal that is compared is therefore replaced in the
//! source, by a value of a type of its own.

use std::collections::BTreeSet;

use rhai::{AST, ASTNode, Dynamic, Engine, Expr, Position, Scope, Stmt};

const LITERAL: &str = "()";
const NAME: &str = "ABSENCE";

/// A `()` that a value is compared with.
#[derive(Clone)]
struct Absence;

pub fn register(engine: &mut Engine) {
    for (operator, if_absent) in [("==", true), ("!=", false)] {
        engine.register_fn(operator, move |(): (), _: Absence| if_absent);
        engine.register_fn(operator, move |_: Absence, (): ()| if_absent);
        engine.register_fn(operator, move |_: Absence, _: Absence| if_absent);

        engine.register_fn(operator, move |_: Dynamic, _: Absence| !if_absent);
        engine.register_fn(operator, move |_: Absence, _: Dynamic| !if_absent);
    }
}

/// Adds what a rewritten source refers to.
pub fn define_name(scope: &mut Scope) {
    scope.push(NAME, Absence);
}

/// `ast` is that of `source`. `None` if there is nothing to rewrite.
pub fn rewrite(source: &str, ast: &AST) -> Option<String> {
    let mut offsets = BTreeSet::new();

    ast.walk(&mut |trail: &[ASTNode]| {
        if let [.., parent, ASTNode::Expr(Expr::Unit(position))] = trail
            && compares_for_equality(parent)
            && let Some(offset) = offset_of(*position, source)
            && source[offset..].starts_with(LITERAL)
        {
            offsets.insert(offset);
        }
        true
    });
    if offsets.is_empty() {
        return None;
    }

    let mut rewritten = source.to_owned();
    for offset in offsets.into_iter().rev() {
        rewritten.replace_range(offset..offset + LITERAL.len(), &format!(" {NAME} "));
    }
    Some(rewritten)
}

/// The items of an array are compared by `in`.
fn compares_for_equality(node: &ASTNode) -> bool {
    match node {
        ASTNode::Expr(Expr::FnCall(call, _)) | ASTNode::Stmt(Stmt::FnCall(call, _)) => {
            call.name == "==" || call.name == "!="
        }
        _ => matches!(node, ASTNode::Expr(Expr::Array(..))),
    }
}

/// Rhai counts lines and characters, from 1.
fn offset_of(position: Position, source: &str) -> Option<usize> {
    let earlier_lines = source.split_inclusive('\n').take(position.line()? - 1);
    let line_start: usize = earlier_lines.map(str::len).sum();

    let mut characters = source[line_start..].char_indices();
    let (in_line, _) = characters.nth(position.position()? - 1)?;
    Some(line_start + in_line)
}
