//! A Rhai expression whose every name is checked when the site loads.

use std::sync::Arc;

use rhai::{AST, Dynamic, EvalAltResult, LexError, ParseError, ParseErrorType, Scope};
use serde_json::Value;

use super::absence;
use super::cancellation::Cancellation;
use super::engine::{ENGINE, RhaiResult, to_dynamic};
use super::expression_names::check_names;
use super::template::Lookup;
use super::type_check::{self, Typed, Wanted};
use super::type_findings::Term;
use super::types::Type;
use super::vars::{VARS, Vars, resolve_var, var_name};
use crate::files::{Faults, Node, Span};

const MAX_SOURCE_BYTES: usize = 4096;

#[derive(Clone, Debug)]
pub struct Expression {
    pub source: Arc<str>,
    pub span: Span,
    ast: Arc<AST>,
    /// The tree is that of [`absence::rewrite`].
    is_rewritten: bool,
    /// What it reads, such as `device.model`. Sorted, so the fields of one object are together.
    paths: Vec<String>,
    /// The site's variables that it reads. They are not among its paths.
    vars: Option<Arc<rhai::Map>>,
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
    #[error("it was cancelled")]
    Cancelled,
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
        let ast = parse_limited(source, node.span, faults)?;
        let paths = check_names(&ast, objects, &[], node.span, faults)?;

        let rewritten = absence::rewrite(source, &ast);
        let ast = match &rewritten {
            Some(text) => parse(text, node.span, faults)?,
            None => ast,
        };

        Some(Self {
            source: source.into(),
            span: node.span,
            ast: Arc::new(ast),
            is_rewritten: rewritten.is_some(),
            paths,
            vars: None,
        })
    }

    /// As [`Self::compile`], and it may also read `vars.NAME`.
    pub fn compile_with_vars(
        node: &Node,
        objects: &[&str],
        vars: &Vars,
        faults: &mut Faults,
    ) -> Option<Self> {
        let mut expression = Self::compile(node, &[objects, &[VARS]].concat(), faults)?;
        let mut used = rhai::Map::new();
        let mut is_sound = true;

        for name in expression.paths().filter_map(var_name) {
            match resolve_var(vars, name, node.span, faults) {
                Some(value) => {
                    used.insert(name.into(), to_dynamic(value));
                }
                None => is_sound = false,
            }
        }

        expression.paths.retain(|path| var_name(path).is_none());
        expression.vars = (!used.is_empty()).then(|| Arc::new(used));
        is_sound.then_some(expression)
    }

    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.paths.iter().map(String::as_str)
    }

    /// A result of `()` counts as false.
    pub fn holds(&self, lookup: Lookup) -> Result<bool, ExpressionError> {
        if Cancellation::is_current_cancelled() {
            return Err(ExpressionError::Cancelled);
        }

        as_condition(&self.evaluate(lookup)?)
    }

    pub fn value(&self, lookup: Lookup) -> Result<Value, ExpressionError> {
        as_scalar(self.evaluate(lookup)?)
    }

    /// Runs it on `sample` values, to find what could never be true or false.
    pub fn try_out(&self, sample: Lookup) -> Result<(), ExpressionError> {
        match self.evaluate(sample) {
            Ok(result) => as_condition(&result).map(|_| ()),
            Err(error) if is_call_with_wrong_types(&error) => Err(error.into()),
            // Other errors may be down to the sample.
            Err(_) => Ok(()),
        }
    }

    /// `type_of` is given a path, such as `device.model`.
    pub fn check_types(&self, type_of: &dyn Fn(&str) -> Option<Type>, wanted: Wanted) -> Typed {
        let input = |path: &str| {
            Some(Term {
                of: type_of(path)?,
                name: Some(path.to_owned()),
            })
        };

        type_check::check(&self.ast, &input, wanted)
    }

    /// A path without a value reads as `()`.
    fn evaluate(&self, lookup: Lookup) -> RhaiResult<Dynamic> {
        let mut scope = Scope::new();
        if self.is_rewritten {
            absence::define_name(&mut scope);
        }
        if let Some(vars) = &self.vars {
            scope.push_dynamic(VARS, Dynamic::from_map(rhai::Map::clone(vars)));
        }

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

pub(super) fn as_condition(result: &Dynamic) -> Result<bool, ExpressionError> {
    if result.is_unit() {
        return Ok(false);
    }

    result
        .as_bool()
        .map_err(|kind| ExpressionError::NotABoolean { kind })
}

pub(super) fn as_scalar(result: Dynamic) -> Result<Value, ExpressionError> {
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
pub(super) fn is_call_with_wrong_types(error: &EvalAltResult) -> bool {
    match error.unwrap_inner() {
        EvalAltResult::ErrorFunctionNotFound(signature, _) => !signature.contains("()"),
        _ => false,
    }
}

pub(super) fn parse_limited(source: &str, span: Span, faults: &mut Faults) -> Option<AST> {
    if source.len() > MAX_SOURCE_BYTES {
        faults.error(
            span,
            format!("the expression is longer than {MAX_SOURCE_BYTES} bytes"),
            "use a matcher for long lists",
        );
        return None;
    }

    parse(source, span, faults)
}

pub(super) fn parse(source: &str, span: Span, faults: &mut Faults) -> Option<AST> {
    let parsed = ENGINE.compile_expression(source);

    parsed
        .inspect_err(|error| report_syntax_error(error, source, span, faults))
        .ok()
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
        format!("Rhai: {}", syntax_message(error.err_type())),
        "write one expression, with == && || and text in double quotes",
    );
}

/// After a whole expression, Rhai quotes a fault of its lexer as if that were the unexpected token.
/// No token both begins with a letter and has a space.
fn syntax_message(error: &ParseErrorType) -> String {
    match error {
        ParseErrorType::BadInput(LexError::UnexpectedInput(inner))
            if inner.starts_with(char::is_alphabetic) && inner.contains(' ') =>
        {
            inner.clone()
        }
        _ => error.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::files::{Fault, Shape, sound_yaml};

    fn compile(source: &str) -> Result<Expression, Fault> {
        let (node, mut faults) = sound_yaml(&json!(source).to_string(), &Shape::Text);
        let expression = Expression::compile(&node, &["device"], &mut faults);

        expression.ok_or_else(|| faults.list().remove(0))
    }

    fn device(path: &str) -> Option<Value> {
        match path {
            "device.model" => Some("TH20".into()),
            "device.address" => Some("25".into()),
            "device.version" => Some("1.10".into()),
            _ => None,
        }
    }

    fn holds(source: &str) -> Result<bool, ExpressionError> {
        compile(source).unwrap().holds(&device)
    }

    #[test]
    fn a_stray_character_is_named_once() {
        let message = |source| compile(source).err().map(|fault| fault.message).unwrap();

        assert_eq!(message("device.address ≥ 5"), "Rhai: Unexpected '≥'");
        assert_eq!(message("device.address 5"), "Rhai: Unexpected '5'");
        assert!(!message("device.address \"5").contains("Unexpected"));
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

        let error = holds("device.model > 20").unwrap_err();
        assert!(error.to_string().contains("cannot be compared"));
    }

    #[test]
    fn an_absent_value_on_either_side_makes_every_comparison_false() {
        let others = [
            "\"x\"",
            "\"\"",
            "1",
            "1.5",
            "true",
            "[1]",
            "device.model",
            "device.serial",
        ];

        for operator in ["==", "!=", "<", "<=", ">", ">="] {
            for other in others {
                for source in [
                    format!("device.hostname {operator} {other}"),
                    format!("{other} {operator} device.hostname"),
                ] {
                    assert_eq!(holds(&source), Ok(false), "{source}");
                }
            }
        }

        assert_eq!(holds("device.hostname in [device.serial]"), Ok(false));
    }

    #[test]
    fn a_test_for_absence_works_on_either_side_and_in_any_place() {
        for (test, if_absent) in [
            ("VALUE == ()", true),
            ("()==VALUE", true),
            ("VALUE != ()", false),
            ("(()) != VALUE", false),
            ("VALUE in [(), \"x\"]", true),
            ("[()].contains(VALUE)", true),
            ("(VALUE ?? \"none\") == \"none\"", true),
            ("type_of(VALUE) == \"()\"", true),
            ("\"ä()\" != \"\" &&\n  \"ö\" != \"\" && VALUE == ()", true),
            ("if VALUE == () { false } else { VALUE.len() != () }", false),
            ("`${VALUE != ()}` == \"true\"", false),
        ] {
            let with = |path| holds(&test.replace("VALUE", path));

            assert_eq!(with("device.hostname"), Ok(if_absent), "{test}");
            assert_eq!(with("device.model"), Ok(!if_absent), "{test}");
        }
    }

    #[test]
    fn every_field_is_found_also_behind_a_short_circuit() {
        let source = "true || device.modle.contains(device.serial) || `${device.link}` == \"\"";
        let expression = compile(source).unwrap();

        assert_eq!(
            expression.paths().collect::<Vec<_>>(),
            ["device.link", "device.modle", "device.serial"]
        );
    }

    #[test]
    fn what_cannot_work_is_refused_at_load() {
        let too_deep = format!("{}1{}", "(".repeat(200), ")".repeat(200));

        for (source, message) in [
            ("devise.model == \"a\"", "unknown variable"),
            ("device.model.startswith(\"a\")", "unknown function"),
            ("sleep(1000)", "unknown function"),
            ("device.version > 1.9", "as a number"),
            ("device.model = \"a\"", "Rhai: "),
            ("loop {}", "Rhai: "),
            ("eval(\"1\")", "Rhai: "),
            (&too_deep, "Rhai: "),
        ] {
            let fault = compile(source).unwrap_err();
            assert!(fault.message.starts_with(message), "{source}");
        }
    }

    #[test]
    fn a_trial_fails_only_for_what_other_values_would_not_mend() {
        let try_out = |source| compile(source).unwrap().try_out(&device);

        assert!(try_out("device.model").is_err());
        assert!(try_out("device.model.starts_with(1)").is_err());

        assert_eq!(try_out("device.serial.starts_with(\"a\")"), Ok(()));
        assert_eq!(try_out("device.model > 20"), Ok(()));
    }

    #[test]
    fn a_huge_string_is_cut_short() {
        let error = holds("device.model.pad(1000000000, 'x') == ()").unwrap_err();

        assert!(error.to_string().contains("too"));
    }
}
