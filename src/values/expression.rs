//! A Rhai expression whose every name is checked when the site loads.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use rhai::{AST, ASTNode, Dynamic, EvalAltResult, Expr, FnCallExpr, ParseError, Scope, Stmt};
use serde_json::Value;

use super::engine::{ENGINE, Outcome, to_dynamic};
use super::template::Lookup;
use crate::files::{Faults, Node, Span, suggest};
use crate::identity::Field;

const MAX_SOURCE_BYTES: usize = 4096;

/// The name of every function that an expression can call.
static FUNCTIONS: LazyLock<BTreeSet<String>> = LazyLock::new(|| {
    let registered =
        ENGINE.collect_fn_metadata(None, |info| Some(info.metadata.name.to_string()), true);

    let mut names = BTreeSet::from_iter(registered);
    // It is built into the engine, and so not registered.
    names.insert("type_of".to_owned());
    names
});

#[derive(Clone, Debug)]
pub struct Expression {
    pub source: Arc<str>,
    pub span: Span,
    ast: Arc<AST>,
    /// What it reads, such as `device.model`. Sorted, so the fields of one object are together.
    paths: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ExpressionError {
    /// Rhai stopped, for this reason.
    #[error("{reason}")]
    Runtime { reason: String },
    #[error("it gives a {kind}, not true or false")]
    NotABoolean { kind: &'static str },
    #[error("it gives a {kind}")]
    NotAScalar { kind: &'static str },
}

impl From<Box<EvalAltResult>> for ExpressionError {
    fn from(mut error: Box<EvalAltResult>) -> Self {
        let reason = error.clear_position().to_string();
        Self::Runtime { reason }
    }
}

impl Expression {
    /// `objects` are the variables that it may read fields of. The caller checks [`Self::paths`].
    pub fn compile(node: &Node, objects: &[&str], faults: &mut Faults) -> Option<Self> {
        let source = node.text()?;
        if source.len() > MAX_SOURCE_BYTES {
            faults.error(
                node.span,
                format!("the expression is longer than {MAX_SOURCE_BYTES} bytes"),
                "use a matcher for long lists",
            );
            return None;
        }

        let ast = match ENGINE.compile_expression(source) {
            Ok(ast) => ast,
            Err(error) => {
                report_syntax_error(&error, source, node.span, faults);
                return None;
            }
        };

        let errors_before = faults.errors();
        let mut checker = NameChecker {
            objects,
            span: node.span,
            faults,
            paths: BTreeSet::new(),
        };
        ast.walk(&mut |trail: &[ASTNode]| {
            checker.visit(trail);
            true
        });
        if checker.faults.errors() > errors_before {
            return None;
        }

        Some(Self {
            source: source.into(),
            span: node.span,
            ast: Arc::new(ast),
            paths: checker.paths.into_iter().collect(),
        })
    }

    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.paths.iter().map(String::as_str)
    }

    /// A result of `()` counts as false.
    pub fn holds_v2(&self, lookup: Lookup) -> Result<bool, ExpressionError> {
        as_condition(&self.evaluate(lookup)?)
    }

    pub fn value_v2(&self, lookup: Lookup) -> Result<Value, ExpressionError> {
        as_scalar(self.evaluate(lookup)?)
    }

    /// Runs it on `sample` values, to find what could never be true or false.
    pub fn try_out_v2(&self, sample: Lookup) -> Result<(), ExpressionError> {
        match self.evaluate(sample) {
            Ok(result) => as_condition(&result).map(|_| ()),
            Err(error) if is_call_with_wrong_types(&error) => Err(error.into()),
            // Other errors may be down to the sample.
            Err(_) => Ok(()),
        }
    }

    /// A path without a value reads as `()`.
    fn evaluate(&self, lookup: Lookup) -> Outcome<Dynamic> {
        let mut scope = Scope::new();

        for paths in self.paths.chunk_by(|a, b| split(a).0 == split(b).0) {
            let mut fields = rhai::Map::new();
            for path in paths {
                let (_, field) = split(path);
                let value = lookup(path).as_ref().map_or(Dynamic::UNIT, to_dynamic);
                fields.insert(field.into(), value);
            }

            let (object, _) = split(&paths[0]);
            scope.push_dynamic(object, Dynamic::from_map(fields));
        }

        ENGINE.eval_ast_with_scope(&mut scope, &self.ast)
    }
}

/// The object and the field of a path.
fn split(path: &str) -> (&str, &str) {
    path.split_once('.').unwrap_or((path, ""))
}

fn as_condition(result: &Dynamic) -> Result<bool, ExpressionError> {
    if result.is_unit() {
        return Ok(false);
    }

    result
        .as_bool()
        .map_err(|kind| ExpressionError::NotABoolean { kind })
}

fn as_scalar(result: Dynamic) -> Result<Value, ExpressionError> {
    if result.is_unit() {
        return Ok(Value::Null);
    }
    if let Ok(boolean) = result.as_bool() {
        return Ok(boolean.into());
    }
    if let Ok(integer) = result.as_int() {
        return Ok(integer.into());
    }
    if let Ok(float) = result.as_float() {
        // Fifteen digits leave out the noise of binary arithmetic: 0.1 * 3 is 0.3.
        let rounded = format!("{float:.14e}").parse().unwrap_or(float);
        return Ok(rounded.into());
    }

    match result.into_string() {
        Ok(text) => Ok(text.into()),
        Err(kind) => Err(ExpressionError::NotAScalar { kind }),
    }
}

/// An argument of the type `()` does not count: it is a value that the sample lacks.
fn is_call_with_wrong_types(error: &EvalAltResult) -> bool {
    match error.unwrap_inner() {
        EvalAltResult::ErrorFunctionNotFound(signature, _) => !signature.contains("()"),
        _ => false,
    }
}

/// Points at the rest of the line from where the parser stopped.
fn report_syntax_error(error: &ParseError, source: &str, whole: Span, faults: &mut Faults) {
    let position = error.position();
    let line_index = position.line().unwrap_or(1) - 1;
    let column_index = position.position().unwrap_or(1).saturating_sub(1);

    let line = source.lines().nth(line_index).unwrap_or_default();
    let rest: String = line.chars().skip(column_index).collect();
    let span = if rest.is_empty() {
        whole
    } else {
        faults.narrow(whole, &rest)
    };

    faults.error(
        span,
        format!("Rhai: {}", error.err_type()),
        "write one expression, with == && || and text in double quotes",
    );
}

/// Checks the variables and calls of an expression, and gathers the paths that it reads.
struct NameChecker<'a> {
    objects: &'a [&'a str],
    /// Of the whole expression.
    span: Span,
    faults: &'a mut Faults,
    paths: BTreeSet<String>,
}

impl NameChecker<'_> {
    /// `trail` leads from the root of the tree to the node that is visited.
    fn visit(&mut self, trail: &[ASTNode]) {
        let Some((node, ancestors)) = trail.split_last() else {
            return;
        };

        match node {
            ASTNode::Expr(Expr::FnCall(call, _) | Expr::MethodCall(call, _))
            | ASTNode::Stmt(Stmt::FnCall(call, _)) => self.check_call(call),
            ASTNode::Expr(Expr::Variable(variable, ..)) => {
                self.check_variable(&variable.1, ancestors.last());
            }
            _ => {}
        }
    }

    fn check_variable(&mut self, object: &str, parent: Option<&ASTNode>) {
        if !self.objects.contains(&object) {
            let suggestion = suggest(object, self.objects);
            self.report(
                object,
                &format!("unknown variable \"{object}\""),
                &format!("{suggestion}. Text needs double quotes"),
            );
            return;
        }

        let field = match parent {
            Some(ASTNode::Expr(Expr::Dot(pair, ..) | Expr::Index(pair, ..))) => {
                first_field(&pair.rhs)
            }
            _ => None,
        };
        let Some(field) = field else {
            self.report(
                object,
                &format!("\"{object}\" needs a field"),
                &format!("write {object}.name"),
            );
            return;
        };

        self.paths.insert(format!("{object}.{field}"));
    }

    fn check_call(&mut self, call: &FnCallExpr) {
        let name = call.name.as_str();
        let is_operator = !name.starts_with(char::is_alphabetic);
        if !is_operator && !FUNCTIONS.contains(name) {
            let known = FUNCTIONS.iter().filter(|known| is_identifier(known));
            let hint = suggest(name, known);
            self.report(name, &format!("unknown function \"{name}\""), &hint);
            return;
        }

        if call.args.iter().any(is_device_version) && call.args.iter().any(is_number) {
            self.report(
                Field::Version.name(),
                "as a number, version 1.10 would be below 1.9",
                "put the version in double quotes",
            );
        }
    }

    /// Points at the first place where `word` stands in the expression.
    fn report(&mut self, word: &str, message: &str, hint: &str) {
        let span = self.faults.narrow(self.span, word);
        self.faults.error(span, message, hint);
    }
}

fn first_field(expr: &Expr) -> Option<&str> {
    match expr {
        Expr::Property(property, _) => Some(&property.2),
        Expr::StringConstant(name, _) => Some(name),
        Expr::Dot(pair, ..) | Expr::Index(pair, ..) => first_field(&pair.lhs),
        _ => None,
    }
}

fn is_identifier(name: &str) -> bool {
    name.chars().all(|c| c.is_alphanumeric() || c == '_')
}

fn is_number(expr: &Expr) -> bool {
    matches!(expr, Expr::FloatConstant(..) | Expr::IntegerConstant(..))
}

fn is_device_version(expr: &Expr) -> bool {
    let Expr::Dot(pair, ..) = expr else {
        return false;
    };
    let (Expr::Variable(variable, ..), Expr::Property(property, _)) = (&pair.lhs, &pair.rhs) else {
        return false;
    };

    variable.1 == "device" && property.2 == Field::Version.name()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::files::{Shape, sound_yaml};

    fn compile(source: &str) -> Result<Expression, String> {
        let (node, mut faults) = sound_yaml(&json!(source).to_string(), &Shape::Text);
        Expression::compile(&node, &["device"], &mut faults)
            .ok_or_else(|| faults.list()[0].message.clone())
    }

    fn holds(source: &str) -> Result<bool, String> {
        let device =
            json!({"device.model": "TH20", "device.address": "25", "device.version": "1.10"});
        compile(source)?
            .holds_v2(&|path| device.get(path).cloned())
            .map_err(|error| error.to_string())
    }

    #[test]
    fn comparisons_across_types_mean_what_they_say() {
        for source in [
            "device.address > 20",
            "25 == device.address",
            "device.version > \"1.9\"",
            "device.serial == ()",
            "device.model != ()",
            "device[\"model\"].starts_with(\"TH\")",
            "device.model in [\"TH20\"]",
            "1 < 1.5",
        ] {
            assert_eq!(holds(source), Ok(true), "{source}");
        }
        assert_eq!(holds("device.serial != \"X\""), Ok(false));
        assert_eq!(holds("device.serial != ()"), Ok(false));
        assert!(
            holds("device.model > 20")
                .unwrap_err()
                .contains("cannot be compared")
        );
    }

    #[test]
    fn every_field_is_found_also_behind_a_short_circuit() {
        let expression =
            compile("true || device.modle.contains(device.serial) || `${device.link}` == \"\"")
                .unwrap();
        assert_eq!(
            expression.paths().collect::<Vec<_>>(),
            ["device.link", "device.modle", "device.serial"]
        );
    }

    #[test]
    fn what_cannot_work_is_refused_at_load() {
        for (source, message) in [
            ("devise.model == \"a\"", "unknown variable"),
            ("device.model.startswith(\"a\")", "unknown function"),
            ("sleep(1000)", "unknown function"),
            ("device.version > 1.9", "as a number"),
            ("device.model = \"a\"", "Rhai: "),
            ("loop {}", "Rhai: "),
            ("eval(\"1\")", "Rhai: "),
            (
                &format!("{}1{}", "(".repeat(200), ")".repeat(200)),
                "Rhai: ",
            ),
        ] {
            assert!(
                compile(source).unwrap_err().starts_with(message),
                "{source}"
            );
        }
    }

    #[test]
    fn a_huge_string_is_cut_short() {
        assert!(
            holds("device.model.pad(1000000000, 'x') == ()")
                .unwrap_err()
                .contains("too")
        );
    }
}
