//! Works out the types in a Rhai tree, to find what no values could make work. What it does not
//! understand has an unknown type, and that is never found fault with.

use rhai::{AST, Expr, FnCallExpr, Stmt};
use serde_json::Value;

use super::type_findings::{self as findings, Finding, Mistake, Term};
use super::types::{Kind, Type};

const ORDERINGS: [&str; 4] = ["<", "<=", ">", ">="];

/// What an expression's result is for.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    Condition,
    /// The value of the property of this name.
    Property(&'a str, &'a Type),
    Anything,
}

pub struct Typed {
    pub result: Type,
    pub findings: Vec<Finding>,
}

/// Gives the input that a variable, or a path that begins with one, stands for.
pub(super) type Inputs<'a> = &'a dyn Fn(&str) -> Option<Term>;

pub(super) fn check(ast: &AST, inputs: Inputs, wanted: Wanted) -> Typed {
    let mut checker = Checker {
        inputs,
        findings: Vec::new(),
    };

    let results = checker.block(ast.statements());
    conclude(results, checker.findings, wanted)
}

/// `results` has one term for each branch that the expression can end in.
pub(super) fn conclude(results: Vec<Term>, mut found: Vec<Finding>, wanted: Wanted) -> Typed {
    for result in &results {
        found.extend(match wanted {
            Wanted::Condition => findings::of_condition(result),
            Wanted::Property(name, target) => findings::of_result(result, name, target),
            Wanted::Anything => None,
        });
    }

    Typed {
        result: any_of(results).of,
        findings: found,
    }
}

fn any_of(terms: Vec<Term>) -> Term {
    let either = terms.into_iter().reduce(|a, b| a.of.or(b.of).into());
    either.unwrap_or_default()
}

struct Checker<'a> {
    inputs: Inputs<'a>,
    findings: Vec<Finding>,
}

impl Checker<'_> {
    /// What each of its branches gives.
    fn block(&mut self, statements: &[Stmt]) -> Vec<Term> {
        match statements {
            [Stmt::Expr(expr)] => match &**expr {
                Expr::Stmt(block) => self.block(block.statements()),
                expr => vec![self.term(expr)],
            },
            [Stmt::Block(block)] => self.block(block.statements()),
            [Stmt::FnCall(call, _)] => vec![self.call(call, None)],
            [Stmt::If(flow, _)] => {
                self.condition(&flow.expr);

                let mut results = self.block(flow.body.statements());
                results.extend(self.block(flow.branch.statements()));
                results
            }
            _ => vec![Term::default()],
        }
    }

    fn term(&mut self, expr: &Expr) -> Term {
        let literal = |value: Value| Term::from(Type::of_value(&value));

        match expr {
            Expr::BoolConstant(value, _) => literal((*value).into()),
            Expr::IntegerConstant(value, _) => literal((*value).into()),
            Expr::FloatConstant(value, _) => literal((**value).into()),
            Expr::StringConstant(value, _) => literal(value.as_str().into()),
            Expr::InterpolatedString(parts, _) => {
                self.terms(parts);
                Kind::Text.into()
            }
            Expr::Array(items, _) => {
                let items = self.terms(items).into_iter().map(|item| item.of);
                Type::list_of(items.collect()).into()
            }
            Expr::Variable(variable, ..) => self.input(variable.1.to_string()),
            Expr::Dot(pair, ..) => {
                let owner = self.term(&pair.lhs);
                self.member(owner, &pair.rhs)
            }
            Expr::Index(pair, ..) => {
                let owner = self.term(&pair.lhs);
                match &pair.rhs {
                    Expr::StringConstant(name, _) => self.field(&owner, name),
                    _ => Term::default(),
                }
            }
            Expr::And(operands, _) | Expr::Or(operands, _) => {
                for operand in operands.iter() {
                    self.condition(operand);
                }
                Kind::Boolean.into()
            }
            Expr::Coalesce(options, _) => any_of(self.terms(options)),
            Expr::Stmt(block) => any_of(self.block(block.statements())),
            Expr::FnCall(call, _) => self.call(call, None),
            _ => Term::default(),
        }
    }

    fn terms(&mut self, exprs: &[Expr]) -> Vec<Term> {
        exprs.iter().map(|expr| self.term(expr)).collect()
    }

    fn condition(&mut self, expr: &Expr) {
        let term = self.term(expr);
        self.findings.extend(findings::of_condition(&term));
    }

    fn input(&self, path: String) -> Term {
        (self.inputs)(&path).unwrap_or(Term {
            of: Type::default(),
            name: Some(path),
        })
    }

    fn field(&self, owner: &Term, name: &str) -> Term {
        match &owner.name {
            Some(path) => self.input(format!("{path}.{name}")),
            None => Term::default(),
        }
    }

    /// `expr` is all that follows a dot.
    fn member(&mut self, owner: Term, expr: &Expr) -> Term {
        match expr {
            Expr::Property(property, _) => self.field(&owner, &property.2),
            Expr::MethodCall(call, _) => self.call(call, Some(owner)),
            Expr::Dot(pair, ..) => {
                let inner = self.member(owner, &pair.lhs);
                self.member(inner, &pair.rhs)
            }
            _ => Term::default(),
        }
    }

    fn call(&mut self, call: &FnCallExpr, receiver: Option<Term>) -> Term {
        let name = call.name.as_str();
        let earlier = self.findings.len();

        let mut arguments = Vec::from_iter(receiver);
        arguments.extend(self.terms(&call.args));

        // Digits and bits are picked out with a division that is meant to be whole.
        if matches!(name, "%" | "&" | "|" | "<<" | ">>") {
            let mut within = self.findings.split_off(earlier);
            within.retain(|finding| finding.mistake != Mistake::WholeDivision);
            self.findings.append(&mut within);
        }

        if is_chain(call, &arguments) {
            self.findings.push(findings::chain(name));
            return Kind::Boolean.into();
        }
        self.apply(name, &arguments).into()
    }

    fn apply(&mut self, name: &str, arguments: &[Term]) -> Kind {
        let found = &mut self.findings;

        match (name, arguments) {
            ("==" | "!=" | "<" | "<=" | ">" | ">=", [left, right]) => {
                found.extend(findings::of_comparison(left, name, right));
                Kind::Boolean
            }
            // Rhai makes this of `item in list`.
            ("contains", [list, item]) => {
                for each in &list.of.items {
                    let each = Term {
                        of: each.clone(),
                        name: list.name.as_ref().map(|name| format!("an item of {name}")),
                    };
                    found.extend(findings::of_comparison(item, "==", &each));
                }
                Kind::Boolean
            }
            ("!", [operand]) => {
                found.extend(findings::of_condition(operand));
                Kind::Boolean
            }
            ("+" | "-" | "*" | "/" | "%" | "**", [left, right]) => {
                self.arithmetic(left, name, right)
            }
            ("-" | "abs", [operand]) if operand.kind().is_number() => operand.kind(),
            ("-" | "abs" | "floor" | "ceiling" | "round" | "sqrt", [operand]) => {
                found.extend(findings::of_operand(operand));
                Kind::Number
            }
            ("&" | "|" | "^" | "<<" | ">>", [left, right]) if left.kind() == right.kind() => {
                left.kind()
            }
            ("sum" | "min" | "max" | "mean", [list]) => {
                found.extend(findings::of_aggregate(name, list));
                Kind::Number
            }
            ("min" | "max", [a, b]) if a.kind().is_number() && b.kind().is_number() => Kind::Number,
            ("parse_int", _) => Kind::Whole,
            // Who asks for a whole number knows how it divides.
            ("to_int" | "to_float" | "parse_float" | "len" | "sign", _) => Kind::Number,
            ("starts_with" | "ends_with" | "is_empty", _) => Kind::Boolean,
            ("to_lower" | "to_upper" | "to_string" | "sub_string" | "type_of", _) => Kind::Text,
            _ => Kind::Unknown,
        }
    }

    fn arithmetic(&mut self, left: &Term, operator: &str, right: &Term) -> Kind {
        let kinds = [left.kind(), right.kind()];

        // These also join texts, lists and maps, and take text out of text.
        if operator == "+" && kinds.contains(&Kind::Text) {
            return Kind::Text;
        }
        let can_be_other = match operator {
            "+" => kinds.contains(&Kind::Unknown) || kinds == [Kind::List; 2],
            "-" => kinds.iter().all(|kind| kind.overlaps(Kind::Text)),
            _ => false,
        };
        if can_be_other || kinds == [Kind::Map; 2] {
            return Kind::Unknown;
        }

        self.findings.extend(findings::of_operand(left));
        self.findings.extend(findings::of_operand(right));
        if operator == "/" {
            self.findings.extend(findings::of_division(left, right));
        }

        if kinds == [Kind::Whole; 2] {
            Kind::Whole
        } else {
            Kind::Number
        }
    }
}

/// Such as `2 < x < 8`, which orders true or false against 8.
fn is_chain(call: &FnCallExpr, arguments: &[Term]) -> bool {
    let is_ordering = |call: &FnCallExpr| ORDERINGS.contains(&call.name.as_str());

    is_ordering(call)
        && matches!(call.args.first(), Some(Expr::FnCall(inner, _)) if is_ordering(inner))
        && arguments.last().map(Term::kind) != Some(Kind::Boolean)
}
