//! An expression of site logic: Rhai, on inputs that are all known when the site loads.

use std::sync::Arc;

use rhai::{AST, Dynamic, Scope};
use serde_json::Value;

use super::absence;
use super::cancellation::Cancellation;
use super::engine::{ENGINE, RhaiResult, to_dynamic};
use super::expression::{
    ExpressionError, as_condition, as_scalar, is_call_with_wrong_types, parse, parse_limited,
};
use super::expression_names::check_names;
use super::formula_input::{Input, Object};
use super::formula_scan::{FUNCTIONS, scan, variable};
use super::type_check::{self, Typed, Wanted};
use super::type_findings::Term;
use super::types::Type;
use crate::files::{Faults, Node, Span};

#[derive(Debug)]
pub struct Formula {
    pub source: Arc<str>,
    pub span: Span,
    pub dialect: Dialect,
    inputs: Vec<Input>,
    /// One for each input.
    variables: Vec<String>,
    /// `None` if the formula is one input and nothing else.
    ast: Option<AST>,
    /// The tree is that of [`absence::rewrite`].
    is_rewritten: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// In a rule's handler. Whole numbers divide to a whole number, and a device's own word that it
    /// has no value reads as `()`.
    Rule,
    /// At the top level of a file.
    Site,
}

impl Formula {
    pub fn compile(node: &Node, dialect: Dialect, faults: &mut Faults) -> Option<Arc<Self>> {
        Self::of_text(node.text()?, node.span, dialect, faults)
    }

    /// Faults point at `span`.
    pub fn of_text(
        source: &str,
        span: Span,
        dialect: Dialect,
        faults: &mut Faults,
    ) -> Option<Arc<Self>> {
        let as_written = parse_limited(source, span, faults)?;
        let objects = Object::ALL.map(Object::name);
        check_names(&as_written, &objects, &FUNCTIONS, span, faults)?;

        let scanned = match scan(source, dialect == Dialect::Site) {
            Ok(scanned) => scanned,
            Err(error) => {
                let span = faults.narrow(span, &error.word);
                faults.error(span, error.to_string(), error.hint);
                return None;
            }
        };

        let ast = parse(&scanned.text, span, faults)?;
        let rewritten = absence::rewrite(&scanned.text, &ast);
        let ast = match &rewritten {
            Some(text) => parse(text, span, faults)?,
            None => ast,
        };
        let is_one_input = scanned.text.trim() == variable(0);

        Some(Arc::new(Self {
            source: source.trim().into(),
            span,
            dialect,
            variables: (0..scanned.inputs.len()).map(variable).collect(),
            inputs: scanned.inputs,
            ast: (!is_one_input).then_some(ast),
            is_rewritten: rewritten.is_some(),
        }))
    }

    /// Each once, in the order in which they first stand in it.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// `value_of` is given the position of an input. A result of `()` counts as false.
    pub fn holds(&self, value_of: &dyn Fn(usize) -> Value) -> Result<bool, ExpressionError> {
        if Cancellation::is_current_cancelled() {
            return Err(ExpressionError::Cancelled);
        }

        as_condition(&self.evaluate(value_of)?)
    }

    /// Null if it gives no value, or no finite number.
    pub fn value(&self, value_of: &dyn Fn(usize) -> Value) -> Result<Value, ExpressionError> {
        if self.ast.is_none() {
            return Ok(value_of(0));
        }
        if Cancellation::is_current_cancelled() {
            return Err(ExpressionError::Cancelled);
        }

        as_scalar(self.evaluate(value_of)?)
    }

    /// Runs it on `sample` values, to find what could never be true or false.
    pub fn try_out(&self, sample: &dyn Fn(&Input) -> Option<Value>) -> Result<(), ExpressionError> {
        let value_of = |index: usize| sample(&self.inputs[index]).unwrap_or_default();

        match self.evaluate(&value_of) {
            Ok(result) => as_condition(&result).map(|_| ()),
            Err(error) if is_call_with_wrong_types(&error) => Err(error.into()),
            // Other errors may be down to the sample.
            Err(_) => Ok(()),
        }
    }

    /// `types` has one for each input.
    pub fn check_types(&self, types: &[Type], wanted: Wanted) -> Typed {
        let input = |name: &str| {
            let index = self.variables.iter().position(|each| each == name)?;

            Some(Term {
                of: types.get(index)?.clone(),
                name: Some(self.inputs[index].to_string()),
            })
        };

        match &self.ast {
            Some(ast) => type_check::check(ast, &input, wanted),
            None => type_check::conclude(Vec::from_iter(input(&variable(0))), Vec::new(), wanted),
        }
    }

    fn evaluate(&self, value_of: &dyn Fn(usize) -> Value) -> RhaiResult<Dynamic> {
        let Some(ast) = &self.ast else {
            return Ok(to_dynamic(&value_of(0)));
        };

        let mut scope = Scope::new();
        if self.is_rewritten {
            absence::define_name(&mut scope);
        }
        for (index, name) in self.variables.iter().enumerate() {
            scope.push_dynamic(name.as_str(), to_dynamic(&value_of(index)));
        }

        ENGINE.eval_ast_with_scope(&mut scope, ast)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn compile(source: &str, dialect: Dialect) -> Option<Arc<Formula>> {
        Formula::of_text(source, Node::absent().span, dialect, &mut Faults::default())
    }

    fn value(source: &str, inputs: &[Value]) -> Value {
        let formula = compile(source, Dialect::Site).unwrap();
        formula.value(&|index| inputs[index].clone()).unwrap()
    }

    #[test]
    fn each_input_is_found_once_and_none_in_a_text_or_a_comment() {
        let source = r#"twin( "a" ) .t > reported["x"].y /* vars.no */ && during("open")
            && "reported.no" != `${vars.v} vars.no` && online("b") && twin("a").t < 9"#;

        let formula = compile(source, Dialect::Site).unwrap();

        let inputs: Vec<_> = formula.inputs().iter().map(Input::to_string).collect();
        let expected = [
            r#"twin("a").t"#,
            "reported.x",
            r#"during("open")"#,
            "vars.v",
            r#"online("b")"#,
        ];
        assert_eq!(inputs, expected);
    }

    #[test]
    fn names_that_are_not_spelt_out_are_refused() {
        for source in [
            "twin(vars.id).t",
            r#"twin("a")"#,
            r#"twin("a*").t"#,
            r#"values("a")"#,
            "during(1)",
        ] {
            assert!(compile(source, Dialect::Site).is_none(), "{source}");
        }
    }

    #[test]
    fn whole_numbers_divide_exactly_except_in_a_rule() {
        assert_eq!(value("1 + reported.a / 2 * 3", &[json!(7)]), json!(11.5));

        let in_rule = compile("reported.a / 2", Dialect::Rule).unwrap();
        assert_eq!(in_rule.value(&|_| json!(7)), Ok(json!(3)));
    }

    #[test]
    fn aggregates_take_whole_numbers_and_floats_together() {
        for (function, expected) in [
            ("sum", 6.5),
            ("min", 1.0),
            ("max", 3.5),
            ("mean", 6.5 / 3.0),
        ] {
            let result = value(
                &format!(r#"{function}(values("m-*", "p"))"#),
                &[json!([2, 3.5, 1])],
            );
            assert!(
                (result.as_f64().unwrap() - expected).abs() < 1e-9,
                "{function}"
            );
        }

        let counters = json!([9_007_199_254_740_993_i64, 2]);
        assert_eq!(
            value("sum(vars.a)", &[counters]),
            json!(9_007_199_254_740_995_i64)
        );
    }

    #[test]
    fn a_division_by_zero_gives_no_value() {
        assert_eq!(value("1 / reported.a", &[json!(0)]), Value::Null);
    }

    #[test]
    fn no_text_panics_the_scanner_and_one_without_inputs_stays() {
        let pieces = [
            "twin", "values", "reported", "(", ")", "\"", "'", "`", "${", "}", "{", ".", "[", "]",
            ",", "\\", "/", "*", "é", " ", "a", "?",
        ];
        let mut random = fastrand::Rng::with_seed(1);

        for _ in 0..20_000 {
            let count = random.usize(..12);
            let source: String = (0..count)
                .map(|_| pieces[random.usize(..pieces.len())])
                .collect();

            if let Ok(scanned) = scan(&source, false)
                && scanned.inputs.is_empty()
                && !source.contains(['/', '}'])
            {
                assert_eq!(scanned.text, source);
            }
        }
    }
}
