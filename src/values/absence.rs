//! Tests for absence, beside comparisons that an absent value makes false.
//!
//! To Rhai a value that is absent and the literal `()` are the same, so it could not tell
//! `a != ()` from `a != b` with no `b`. Nor can `!in` be overloaded. The source is therefore
//! rewritten, so that each of these has an operand of a type of its own.

use std::collections::BTreeMap;

use rhai::{
    AST, ASTNode, Dynamic, Engine, EvalAltResult, Expr, FnCallExpr, NativeCallContext, Position,
    Scope, Stmt,
};

/// Each word that is rewritten, and what takes its place. `<` binds more tightly than `in`, and
/// less than any operator that gives a collection.
const UNIT: Rewrite = ("()", " ABSENCE ");
const IN: Rewrite = ("in", "in AMONG < ");
const NOT_IN: Rewrite = ("!in", " in NOT_AMONG < ");

type Rewrite = (&'static str, &'static str);

/// A `()` that a value is compared with.
#[derive(Clone)]
struct Absence;

#[derive(Clone, Copy, PartialEq)]
enum Membership {
    Among,
    NotAmong,
}

/// The right side of `in` or `!in`.
#[derive(Clone)]
struct Collection {
    items: Dynamic,
    wanted: Membership,
}

impl Collection {
    fn admits(
        context: NativeCallContext,
        collection: Self,
        value: Dynamic,
    ) -> Result<bool, Box<EvalAltResult>> {
        let Self { items, wanted } = collection;
        let wants_member = wanted == Membership::Among;

        if value.is_unit() || items.is_unit() {
            let items = items.into_array().unwrap_or_default();
            return Ok(wants_member && items.iter().any(Dynamic::is::<Absence>));
        }

        let is_member: bool = context.call_native_fn("contains", (items, value))?;
        Ok(is_member == wants_member)
    }
}

pub fn register(engine: &mut Engine) {
    for (operator, if_absent) in [("==", true), ("!=", false)] {
        engine.register_fn(operator, move |(): (), _: Absence| if_absent);
        engine.register_fn(operator, move |_: Absence, (): ()| if_absent);
        engine.register_fn(operator, move |_: Absence, _: Absence| if_absent);

        engine.register_fn(operator, move |_: Dynamic, _: Absence| !if_absent);
        engine.register_fn(operator, move |_: Absence, _: Dynamic| !if_absent);
    }

    engine.register_fn("<", |wanted: Membership, items: Dynamic| Collection {
        items,
        wanted,
    });
    engine.register_fn("contains", Collection::admits);
}

/// Adds what a rewritten source refers to.
pub fn define_names(scope: &mut Scope) {
    scope.push("ABSENCE", Absence);
    scope.push("AMONG", Membership::Among);
    scope.push("NOT_AMONG", Membership::NotAmong);
}

/// `ast` is that of `source`. `None` if there is nothing to rewrite.
pub fn rewrite(source: &str, ast: &AST) -> Option<String> {
    let mut by_offset = BTreeMap::new();
    let mut note = |position, rewrite: Rewrite| {
        if let Some(offset) = offset_of(position, source)
            && source[offset..].starts_with(rewrite.0)
        {
            by_offset.insert(offset, rewrite);
        }
    };

    ast.walk(&mut |trail: &[ASTNode]| {
        if let [.., parent, ASTNode::Expr(Expr::Unit(position))] = trail
            && compares_for_equality(parent)
        {
            note(*position, UNIT);
        }
        if let Some((call, position)) = trail.last().and_then(as_call)
            && call.name == "contains"
        {
            note(position, IN);
            note(position, NOT_IN);
        }
        true
    });
    if by_offset.is_empty() {
        return None;
    }

    let mut rewritten = source.to_owned();
    for (offset, (old, new)) in by_offset.into_iter().rev() {
        rewritten.replace_range(offset..offset + old.len(), new);
    }
    Some(rewritten)
}

/// The items of an array are compared by `in`.
fn compares_for_equality(node: &ASTNode) -> bool {
    match as_call(node) {
        Some((call, _)) => call.name == "==" || call.name == "!=",
        None => matches!(node, ASTNode::Expr(Expr::Array(..))),
    }
}

fn as_call<'a>(node: &ASTNode<'a>) -> Option<(&'a FnCallExpr, Position)> {
    match *node {
        ASTNode::Expr(Expr::FnCall(call, position))
        | ASTNode::Stmt(Stmt::FnCall(call, position)) => Some((call, *position)),
        _ => None,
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
