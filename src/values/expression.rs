//! A Rhai expression whose every name is checked when the site loads.

use std::collections::HashSet;
use std::sync::{Arc, LazyLock};

use rhai::{AST, ASTNode, Dynamic, Expr, Scope};

use serde_json::Value;

use super::Lookup;
use super::engine::{ENGINE, MAX_SOURCE_BYTES, to_dynamic};
use crate::files::{Faults, Node, Span, suggest};

static FUNCTIONS: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let mut names: HashSet<_> = ENGINE
        .collect_fn_metadata(None, |info| Some(info.metadata.name.to_string()), true)
        .into_iter()
        .collect();
    names.insert("type_of".to_owned());
    names
});

#[derive(Clone, Debug)]
pub struct Expression {
    pub source: Arc<str>,
    pub span: Span,
    ast: Arc<AST>,
    /// What it reads, such as `device.model`.
    paths: Vec<String>,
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
        let ast = ENGINE
            .compile_expression(source)
            .map_err(|error| {
                let line = source
                    .lines()
                    .nth(error.position().line().unwrap_or(1) - 1)
                    .unwrap_or_default();
                let rest: String = line
                    .chars()
                    .skip(error.position().position().unwrap_or(1).saturating_sub(1))
                    .collect();
                let span = if rest.is_empty() {
                    node.span
                } else {
                    faults.narrow(node.span, &rest)
                };
                faults.error(
                    span,
                    format!("Rhai: {}", error.err_type()),
                    "write one expression, with == && || and text in double quotes",
                );
            })
            .ok()?;
        let mut paths = Vec::new();
        let errors = faults.errors();
        ast.walk(&mut |trail: &[ASTNode]| {
            if let Err((name, message, hint)) = inspect(trail, objects, &mut paths) {
                faults.error(faults.narrow(node.span, &name), message, hint);
            }
            true
        });
        paths.sort();
        paths.dedup();
        (faults.errors() == errors).then(|| Self {
            source: source.into(),
            span: node.span,
            ast: Arc::new(ast),
            paths,
        })
    }

    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.paths.iter().map(String::as_str)
    }

    /// A path without a value reads as `()`.
    fn evaluate(&self, lookup: Lookup) -> Result<Dynamic, String> {
        let mut scope = Scope::new();
        for group in self
            .paths
            .chunk_by(|a, b| a.split('.').next() == b.split('.').next())
        {
            let value_of = |path: &String| lookup(path).as_ref().map_or(Dynamic::UNIT, to_dynamic);
            let fields = group
                .iter()
                .filter_map(|path| Some((path.split_once('.')?.1.into(), value_of(path))));
            let object = group[0].split('.').next().unwrap_or_default();
            scope.push_dynamic(object, Dynamic::from_map(fields.collect()));
        }
        ENGINE
            .eval_ast_with_scope(&mut scope, &self.ast)
            .map_err(|mut error| error.clear_position().to_string())
    }

    pub fn holds(&self, lookup: Lookup) -> Result<bool, String> {
        let result = self.evaluate(lookup)?;
        if result.is_unit() {
            return Ok(false);
        }
        result
            .as_bool()
            .map_err(|kind| format!("it gives a {kind}, not true or false"))
    }

    pub fn value(&self, lookup: Lookup) -> Result<Value, String> {
        let result = self.evaluate(lookup)?;
        // Fifteen digits leave out the noise of binary arithmetic: 0.1 * 3 is 0.3.
        let float = |float: f64| format!("{float:.14e}").parse().unwrap_or(float).into();
        let plain = result
            .as_bool()
            .map(Value::from)
            .or(result.as_int().map(Value::from))
            .or(result.as_float().map(float));
        plain.or_else(|kind| match result.is_unit() {
            true => Ok(Value::Null),
            false => result
                .into_string()
                .map(Value::from)
                .map_err(|_| format!("it gives a {kind}")),
        })
    }

    /// Runs it on `sample` values, to find what could never be true or false.
    pub fn try_out(&self, sample: Lookup) -> Result<(), String> {
        match self.evaluate(sample) {
            Ok(result) if !result.is_bool() && !result.is_unit() => self.holds(sample).map(drop),
            Err(error) if error.starts_with("Function not found") && !error.contains("()") => {
                Err(error)
            }
            // Other errors may be down to the sample.
            _ => Ok(()),
        }
    }
}

/// Looks at the last node of `trail`. A fault is the text to point at, a message and a hint.
fn inspect(
    trail: &[ASTNode],
    objects: &[&str],
    paths: &mut Vec<String>,
) -> Result<(), (String, String, String)> {
    let call = match trail.last() {
        Some(
            ASTNode::Expr(Expr::FnCall(call, _) | Expr::MethodCall(call, _))
            | ASTNode::Stmt(rhai::Stmt::FnCall(call, _)),
        ) => call,
        Some(ASTNode::Expr(Expr::Variable(variable, ..))) => {
            let object = variable.1.to_string();
            if !objects.contains(&object.as_str()) {
                let hint = format!("{}. Text needs double quotes", suggest(&object, objects));
                return Err((
                    object.clone(),
                    format!("unknown variable \"{object}\""),
                    hint,
                ));
            }
            let field = match trail.iter().nth_back(1) {
                Some(ASTNode::Expr(Expr::Dot(pair, ..) | Expr::Index(pair, ..))) => {
                    first_field(&pair.rhs)
                }
                _ => None,
            };
            let field = field.ok_or_else(|| {
                (
                    object.clone(),
                    format!("\"{object}\" needs a field"),
                    format!("write {object}.name"),
                )
            })?;
            paths.push(format!("{object}.{field}"));
            return Ok(());
        }
        _ => return Ok(()),
    };
    let name = call.name.to_string();
    if name.starts_with(|c: char| c.is_alphabetic()) && !FUNCTIONS.contains(&name) {
        let mut known: Vec<&String> = FUNCTIONS
            .iter()
            .filter(|name| name.chars().all(|c| c.is_alphanumeric() || c == '_'))
            .collect();
        known.sort();
        return Err((
            name.clone(),
            format!("unknown function \"{name}\""),
            suggest(&name, known),
        ));
    }
    let is_version = |expr: &Expr| matches!(expr, Expr::Dot(pair, ..) if matches!(&pair.lhs, Expr::Variable(variable, ..) if variable.1 == "device") && matches!(&pair.rhs, Expr::Property(property, _) if property.2 == "version"));
    if call.args.iter().any(is_version)
        && call
            .args
            .iter()
            .any(|arg| matches!(arg, Expr::FloatConstant(..) | Expr::IntegerConstant(..)))
    {
        return Err((
            "version".to_owned(),
            "as a number, version 1.10 would be below 1.9".to_owned(),
            "put the version in double quotes".to_owned(),
        ));
    }
    Ok(())
}

fn first_field(expr: &Expr) -> Option<&str> {
    match expr {
        Expr::Property(property, _) => Some(&property.2),
        Expr::StringConstant(name, _) => Some(name),
        Expr::Dot(pair, ..) | Expr::Index(pair, ..) => first_field(&pair.lhs),
        _ => None,
    }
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
        compile(source)?.holds(&|path| device.get(path).cloned())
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
