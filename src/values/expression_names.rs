//! Checks the variables and functions of a Rhai expression, so that a misspelt one is a fault when
//! the site loads, and not when its branch first runs.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use rhai::{AST, ASTNode, Expr, FnCallExpr, Stmt};

use super::engine::ENGINE;
use crate::files::{Faults, Span, suggest};
use crate::identity::Field;

/// The name of every function that an expression can call.
static FUNCTIONS: LazyLock<BTreeSet<String>> = LazyLock::new(|| {
    let registered =
        ENGINE.collect_fn_metadata(None, |info| Some(info.metadata.name.to_string()), true);

    let mut names = BTreeSet::from_iter(registered);
    // It is built into the engine, and so not registered.
    names.insert("type_of".to_owned());
    names
});

/// The paths that the expression at `span` reads, sorted. `None` if it has a fault. `objects` are
/// the variables that it may read fields of, and `functions` those that it may call beside Rhai's.
pub fn check_names(
    ast: &AST,
    objects: &[&str],
    functions: &[&str],
    span: Span,
    faults: &mut Faults,
) -> Option<Vec<String>> {
    let errors_before = faults.errors();
    let mut checker = NameChecker {
        objects,
        functions,
        span,
        faults,
        paths: BTreeSet::new(),
    };

    ast.walk(&mut |trail: &[ASTNode]| {
        checker.visit(trail);
        true
    });

    let is_sound = checker.faults.errors() == errors_before;
    is_sound.then(|| checker.paths.into_iter().collect())
}

struct NameChecker<'a> {
    objects: &'a [&'a str],
    functions: &'a [&'a str],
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
        if !is_operator && !FUNCTIONS.contains(name) && !self.functions.contains(&name) {
            let known = FUNCTIONS.iter().map(String::as_str);
            let known = known
                .chain(self.functions.iter().copied())
                .filter(|known| is_identifier(known));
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
