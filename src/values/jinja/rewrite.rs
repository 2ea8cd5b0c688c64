//! Writes a template out again, with guards in place of its operators, and finds what it may not
//! use. Fuel counts steps, but one step could repeat a text a billion times, or double a list.

use std::collections::BTreeSet;

use minijinja::Value;
use minijinja::machinery::ast::{
    BinOp, BinOpKind, Call, CallArg, CompareOpKind, Expr, Filter, ForLoop, Slice, Stmt, Test,
    UnaryOpKind,
};
use minijinja::machinery::parse;
use minijinja::value::ValueKind;

use super::builtins::{self, Builtin, FUNCTIONS, LIST_FILTERS, is_supported_pattern};
use super::guard::{
    COMPARE, COPY, ITEM, ITEMS, ITEMS_IF_TRUE, METHOD, NOTHING, OPERATE, PRINT, SLICEABLE, SMALL,
};
use super::input::NOW;
use super::limits::{JinjaError, MAX_NESTING};

/// They read Home Assistant's own state. A template mostly does so to keep the value that it has,
/// which giving nothing does too.
const STATE_FUNCTIONS: [&str; 4] = ["states", "state_attr", "is_state", "has_value"];
const GLOBALS: [&str; 3] = ["e", "loop", "pi"];

type Source = Result<String, JinjaError>;

pub struct Rewritten {
    pub source: String,
    /// What fails if a run comes to it.
    pub doubts: Vec<JinjaError>,
}

/// `variables` are those that a run is given.
pub fn rewrite(source: &str, variables: &[&str]) -> Result<Rewritten, JinjaError> {
    let template = parse(source, "", Default::default())?;
    let mut writer = Writer::default();
    let source = writer.statement(&template)?;

    let is_given = |name: &&&str| variables.contains(name) || GLOBALS.contains(name);
    for name in writer.read.difference(&writer.provided_for) {
        if !is_given(&name) {
            let name = name.to_string();
            writer.doubts.push(JinjaError::UnknownVariable { name });
        }
    }

    let reads_message = variables.contains(&"value_json");
    if writer.reads_clock && !reads_message {
        return Err(unknown_function("now"));
    }
    if writer.takes_value_for_more && reads_message && !writer.sets_value {
        writer.doubts.push(JinjaError::ValueIsText);
    }

    let doubts = writer.doubts;
    Ok(Rewritten { source, doubts })
}

#[derive(Default)]
struct Writer<'a> {
    depth: usize,
    doubts: Vec<JinjaError>,
    read: BTreeSet<&'a str>,
    /// The variables that it sets, or of which it asks whether they have a value.
    provided_for: BTreeSet<&'a str>,
    /// It looks into `value`, or calculates with it.
    takes_value_for_more: bool,
    sets_value: bool,
    reads_clock: bool,
}

impl<'a> Writer<'a> {
    fn statements(&mut self, body: &[Stmt<'a>]) -> Source {
        body.iter().map(|each| self.statement(each)).collect()
    }

    fn statement(&mut self, statement: &Stmt<'a>) -> Source {
        Ok(match statement {
            Stmt::Template(template) => self.statements(&template.children)?,
            Stmt::EmitRaw(text) => format!("{{{{ {} }}}}", quoted(text.raw)),
            Stmt::EmitExpr(emit) => format!("{{{{ {}|{PRINT} }}}}", self.operand(&emit.expr)?),
            Stmt::IfCond(choice) => format!(
                "{{% if {} %}}{}{{% else %}}{}{{% endif %}}",
                self.condition(&choice.expr)?,
                self.statements(&choice.true_body)?,
                self.statements(&choice.false_body)?,
            ),
            Stmt::Set(set) => {
                let (target, value) = (self.target(&set.target)?, self.operand(&set.expr)?);
                if target.contains('.') {
                    format!("{{% set {target} = {value}|{COPY} %}}")
                } else {
                    format!("{{% set {target} = {value} %}}")
                }
            }
            Stmt::ForLoop(each) if !each.recursive => self.for_loop(each)?,
            _ => return unsupported("a statement other than if, for and set"),
        })
    }

    fn for_loop(&mut self, each: &ForLoop<'a>) -> Source {
        let (target, list) = (self.target(&each.target)?, self.operand(&each.iter)?);
        if target.contains('.') {
            return unsupported("an attribute as the variable of a loop");
        }
        let filter = match &each.filter_expr {
            Some(test) => format!(" if {}", self.condition(test)?),
            None => String::new(),
        };

        Ok(format!(
            "{{% for {target} in {list}|{ITEMS}{filter} %}}{}{{% else %}}{}{{% endfor %}}",
            self.statements(&each.body)?,
            self.statements(&each.else_body)?,
        ))
    }

    fn target(&mut self, target: &Expr<'a>) -> Source {
        let parts = match target {
            Expr::Var(variable) => {
                self.provided_for.insert(variable.id);
                self.sets_value |= is_value(target);
                return Ok(variable.id.to_owned());
            }
            Expr::GetAttr(field) => {
                return Ok(format!("{}.{}", self.target(&field.expr)?, field.name));
            }
            Expr::List(list) => &list.items,
            Expr::Tuple(tuple) => &tuple.items,
            _ => return unsupported("an assignment to an expression"),
        };

        let parts = parts.iter().map(|part| Ok(self.target(part)? + ","));
        Ok(format!("({})", parts.collect::<Source>()?))
    }

    /// An operand that may well be undefined.
    fn condition(&mut self, expression: &Expr<'a>) -> Source {
        if let Expr::Var(variable) = expression {
            self.provided_for.insert(variable.id);
        }

        self.operand(expression)
    }

    /// The expression, written so that a filter can follow it.
    fn operand(&mut self, expression: &Expr<'a>) -> Source {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(JinjaError::TooDeep);
        }

        let source = self.expression(expression);
        self.depth -= 1;
        source
    }

    fn expression(&mut self, expression: &Expr<'a>) -> Source {
        match expression {
            Expr::Var(variable) => {
                self.read.insert(variable.id);
                Ok(variable.id.to_owned())
            }
            Expr::Const(constant) => Ok(literal(&constant.value)),
            Expr::GetAttr(get) => {
                self.takes_value_for_more |= is_value(&get.expr);
                self.piped(&get.expr, ITEM, quoted(get.name))
            }
            Expr::GetItem(get) => {
                let is_key = constant_text(&get.subscript_expr).is_some();
                self.takes_value_for_more |= is_key && is_value(&get.expr);

                let key = self.operand(&get.subscript_expr)?;
                self.piped(&get.expr, ITEM, key)
            }
            Expr::Slice(slice) => self.slice(slice),
            Expr::UnaryOp(unary) => match unary.op {
                UnaryOpKind::Not => Ok(format!("(not {})", self.condition(&unary.expr)?)),
                UnaryOpKind::Neg => self.piped(&unary.expr, OPERATE, "'*', -1".to_owned()),
            },
            Expr::BinOp(binary) => self.binary(binary),
            Expr::Compare(chain) => {
                let links = chain.ops.iter().map(|link| {
                    let operand = self.operand(&link.expr)?;
                    Ok(format!("'{}', {operand}, ", comparison(link.op)))
                });
                let links = links.collect::<Source>()?;
                self.piped(&chain.expr, COMPARE, links)
            }
            Expr::IfExpr(choice) => {
                let chosen = self.operand(&choice.true_expr)?;
                let test = self.condition(&choice.test_expr)?;
                match &choice.false_expr {
                    Some(other) => Ok(format!(
                        "({chosen} if {test} else {})",
                        self.operand(other)?
                    )),
                    None => Ok(format!("({chosen} if {test})")),
                }
            }
            Expr::Filter(filter) => self.filter(filter),
            Expr::Test(test) => self.test(test),
            Expr::Call(call) => self.call(call),
            Expr::List(list) => self.list('[', &list.items, ']'),
            Expr::Tuple(tuple) => self.list('(', &tuple.items, ')'),
            Expr::Map(map) => self.map(&map.keys, &map.values),
        }
    }

    fn piped(&mut self, input: &Expr<'a>, filter: &str, arguments: String) -> Source {
        Ok(format!("{}|{filter}({arguments})", self.operand(input)?))
    }

    fn list(&mut self, open: char, items: &[Expr<'a>], close: char) -> Source {
        let items = items.iter().map(|item| Ok(self.operand(item)? + ", "));
        let items = items.collect::<Source>()?;

        Ok(format!("{open}{items}{close}|{SMALL}"))
    }

    fn map(&mut self, keys: &[Expr<'a>], values: &[Expr<'a>]) -> Source {
        let mut entries = String::new();
        for (key, value) in keys.iter().zip(values) {
            entries += &format!("{}: {}, ", self.operand(key)?, self.operand(value)?);
        }

        Ok(format!("{{{entries}}}|{SMALL}"))
    }

    fn binary(&mut self, binary: &BinOp<'a>) -> Source {
        let (filter, operator) = match binary.op {
            BinOpKind::ScAnd => return self.logical(binary, "and"),
            BinOpKind::ScOr => return self.logical(binary, "or"),
            BinOpKind::Eq => (COMPARE, "=="),
            BinOpKind::Ne => (COMPARE, "!="),
            BinOpKind::Lt => (COMPARE, "<"),
            BinOpKind::Lte => (COMPARE, "<="),
            BinOpKind::Gt => (COMPARE, ">"),
            BinOpKind::Gte => (COMPARE, ">="),
            BinOpKind::In => (COMPARE, "in"),
            BinOpKind::Add => (OPERATE, "+"),
            BinOpKind::Sub => (OPERATE, "-"),
            BinOpKind::Mul => (OPERATE, "*"),
            BinOpKind::Div => (OPERATE, "/"),
            BinOpKind::FloorDiv => (OPERATE, "//"),
            BinOpKind::Rem => (OPERATE, "%"),
            BinOpKind::Pow => (OPERATE, "**"),
            BinOpKind::Concat => (OPERATE, "~"),
        };

        let is_number = matches!(&binary.right, Expr::Const(it) if it.value.is_number());
        let needs_number = !matches!(operator, "==" | "!=" | "in" | "~" | "*" | "%");
        self.takes_value_for_more |= is_number && needs_number && is_value(&binary.left);

        let right = self.operand(&binary.right)?;
        self.piped(&binary.left, filter, format!("'{operator}', {right}"))
    }

    fn logical(&mut self, binary: &BinOp<'a>, word: &str) -> Source {
        let left = self.condition(&binary.left)?;
        Ok(format!(
            "({left} {word} {})",
            self.condition(&binary.right)?
        ))
    }

    /// minijinja panics at a step that is the least `i64`, so a step may not be computed.
    fn slice(&mut self, slice: &Slice<'a>) -> Source {
        let step = match &slice.step {
            Some(step) => small_number(step).ok_or(JinjaError::ComputedStep)?,
            None => 1,
        };

        let mut bound = |bound: &Option<Expr<'a>>| match bound {
            Some(bound) => self.operand(bound),
            None => Ok(String::new()),
        };
        let (start, stop) = (bound(&slice.start)?, bound(&slice.stop)?);

        let whole = self.operand(&slice.expr)?;
        Ok(format!("({whole}|{SLICEABLE})[{start}:{stop}:{step}]"))
    }

    fn filter(&mut self, filter: &Filter<'a>) -> Source {
        let name = filter.name;
        let input = match &filter.expr {
            Some(input) if matches!(name, "default" | "d") => self.condition(input)?,
            Some(input) => self.operand(input)?,
            None => return unsupported("a filter without a value"),
        };
        let arguments = self.arguments(&filter.args)?;

        if LIST_FILTERS.contains(&name) {
            self.check_applied(filter)?;
            let bound = if name == "map" { SMALL } else { ITEMS };
            return Ok(format!(
                "{input}|{ITEMS_IF_TRUE}|{name}({arguments})|{bound}"
            ));
        }

        self.check_arguments(known_filter(name)?, &filter.args);
        Ok(format!("{input}|{name}({arguments})"))
    }

    /// Checks the filter or test that a filter of lists applies to each item.
    fn check_applied(&mut self, filter: &Filter<'a>) -> Result<(), JinjaError> {
        let position = usize::from(filter.name.ends_with("attr"));
        let Some(CallArg::Pos(applied)) = filter.args.get(position) else {
            return Ok(());
        };

        match (filter.name, constant_text(applied)) {
            ("map", name) => known_filter(name.unwrap_or("map")).map(drop),
            ("sort" | "unique", _) | (_, None) => Ok(()),
            (_, Some(name)) => {
                self.known_test(name);
                Ok(())
            }
        }
    }

    fn known_test(&mut self, name: &str) -> Option<&'static Builtin> {
        let test = builtins::test(name);
        if test.is_none() {
            let name = name.to_owned();
            self.doubts.push(JinjaError::UnsupportedTest { name });
        }

        test
    }

    fn test(&mut self, test: &Test<'a>) -> Source {
        if let Some(known) = self.known_test(test.name) {
            self.check_arguments(known, &test.args);
        }

        let (input, arguments) = (self.condition(&test.expr)?, self.arguments(&test.args)?);
        Ok(format!("({input} is {}({arguments}))", test.name))
    }

    fn call(&mut self, call: &Call<'a>) -> Source {
        match &call.expr {
            Expr::Var(function) => self.function(function.id, &call.args),
            Expr::GetAttr(method) => {
                match builtins::method(method.name) {
                    Some(known) => self.check_arguments(known, &call.args),
                    None => self.doubts.push(unknown_function(method.name)),
                }

                let arguments = self.arguments(&call.args)?;
                let arguments = format!("{}, {arguments}", quoted(method.name));
                self.piped(&method.expr, METHOD, arguments)
            }
            _ => unsupported("a call of an expression"),
        }
    }

    /// Functions have names of their own, so that a variable may be called `max` or `count`.
    fn function(&mut self, name: &str, arguments: &[CallArg<'a>]) -> Source {
        if STATE_FUNCTIONS.contains(&name) {
            self.doubts.push(unknown_function(name));
            return Ok(format!("0|{NOTHING}"));
        }
        if matches!(name, "now" | "utcnow") {
            self.reads_clock = true;
            return Ok(format!("{NOW}|is_defined"));
        }
        if FUNCTIONS.contains(&name) {
            return Ok(format!("_{name}({})|{SMALL}", self.arguments(arguments)?));
        }

        let filter = builtins::filter(name).ok_or_else(|| unknown_function(name))?;
        let others = match arguments {
            [CallArg::Pos(_), others @ ..] => others,
            all => all,
        };
        self.check_arguments(filter, others);
        Ok(format!("_{name}({})", self.arguments(arguments)?))
    }

    fn arguments(&mut self, arguments: &[CallArg<'a>]) -> Source {
        let each = |argument: &CallArg<'a>| match argument {
            CallArg::Pos(value) => Ok(self.operand(value)? + ", "),
            CallArg::Kwarg(name, value) => Ok(format!("{name}={}, ", self.operand(value)?)),
            _ => unsupported("arguments with *"),
        };

        arguments.iter().map(each).collect()
    }

    fn check_arguments(&mut self, builtin: &Builtin, arguments: &[CallArg<'a>]) {
        let mut keywords = Vec::new();

        for (index, argument) in arguments.iter().enumerate() {
            let (position, value) = match argument {
                CallArg::Kwarg(keyword, value) => {
                    keywords.push(*keyword);
                    (builtin.position(keyword), value)
                }
                CallArg::Pos(value) => (Some(index), value),
                _ => continue,
            };

            if position.is_some()
                && position == builtin.position("find")
                && let Some(pattern) = constant_text(value)
                && !is_supported_pattern(pattern)
            {
                let pattern = pattern.to_owned();
                self.doubts.push(JinjaError::UnsupportedPattern { pattern });
            }
        }

        let count = arguments.len() - keywords.len();
        self.doubts.extend(builtin.check(count, &keywords).err());
    }
}

fn unsupported(what: &'static str) -> Source {
    Err(JinjaError::UnsupportedSyntax { what })
}

fn unknown_function(name: &str) -> JinjaError {
    let name = name.to_owned();
    JinjaError::UnsupportedFunction { name }
}

fn known_filter(name: &str) -> Result<&'static Builtin, JinjaError> {
    builtins::filter(name).ok_or_else(|| JinjaError::UnsupportedFilter {
        name: name.to_owned(),
    })
}

fn comparison(kind: CompareOpKind) -> &'static str {
    match kind {
        CompareOpKind::Eq => "==",
        CompareOpKind::Ne => "!=",
        CompareOpKind::Lt => "<",
        CompareOpKind::Lte => "<=",
        CompareOpKind::Gt => ">",
        CompareOpKind::Gte => ">=",
        CompareOpKind::In => "in",
        CompareOpKind::NotIn => "not in",
    }
}

fn is_value(expression: &Expr) -> bool {
    matches!(expression, Expr::Var(variable) if variable.id == "value")
}

fn constant_text<'e>(expression: &'e Expr) -> Option<&'e str> {
    match expression {
        Expr::Const(constant) => constant.value.as_str(),
        _ => None,
    }
}

fn small_number(expression: &Expr) -> Option<i32> {
    match expression {
        Expr::Const(constant) => Some(i16::try_from(constant.value.as_i64()?).ok()?.into()),
        Expr::UnaryOp(unary) if matches!(unary.op, UnaryOpKind::Neg) => {
            small_number(&unary.expr).map(|number| -number)
        }
        _ => None,
    }
}

fn literal(value: &Value) -> String {
    match value.kind() {
        ValueKind::String => quoted(value.as_str().unwrap_or_default()),
        _ => format!("({value})"),
    }
}

/// Jinja reads a string of JSON.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
