//! The mistakes that types reveal, each judged from the operands of one operation.

use serde_json::Value;

use super::json::{as_text, same};
use super::types::{Kind, Type};
use crate::files::{Faults, Severity, Span, suggest};

const AGGREGATE_HINT: &str = "take its sum, min, max or mean";

/// A part of an expression.
#[derive(Clone, Debug, Default)]
pub(super) struct Term {
    pub of: Type,
    /// If it is an input, such as `reported.level`.
    pub name: Option<String>,
}

impl From<Type> for Term {
    fn from(of: Type) -> Self {
        Self { of, name: None }
    }
}

impl From<Kind> for Term {
    fn from(kind: Kind) -> Self {
        Type::from(kind).into()
    }
}

impl Term {
    pub fn kind(&self) -> Kind {
        self.of.kind
    }

    fn shown(&self) -> String {
        let literal = || self.of.constant.as_ref().map(Value::to_string);
        let shown = self.name.clone().or_else(literal);

        shown.unwrap_or_else(|| "the result".to_owned())
    }

    /// Its name and its kind. A literal shows its kind by itself.
    fn described(&self) -> String {
        match (&self.name, &self.of.constant) {
            (Some(name), _) => format!("{name}, which is {}", self.kind()),
            (None, Some(literal)) => literal.to_string(),
            (None, None) => self.kind().to_string(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Mistake {
    #[error("comparisons cannot be chained")]
    Chain,
    #[error("{value} is {kind}, and cannot be compared with {other}")]
    Incomparable {
        value: String,
        kind: Kind,
        other: String,
    },
    #[error("{value} is never {choice}")]
    NotAChoice { value: String, choice: String },
    #[error("{value} is {kind}, not true or false")]
    NotABoolean { value: String, kind: Kind },
    #[error("{value} is {kind}, not a number")]
    NotANumber { value: String, kind: Kind },
    #[error("{function} takes a list of numbers, not {value}")]
    NotNumbers { function: String, value: String },
    #[error("\"{property}\" takes {kind}, not {value}")]
    WrongKind {
        property: String,
        kind: Kind,
        value: String,
    },
    #[error("\"{property}\" cannot take {value}")]
    NotAllowed { property: String, value: String },
    #[error("{value} {operator} {limit} is never true")]
    BeyondBounds {
        value: String,
        operator: String,
        limit: String,
    },
    #[error("whole numbers divide to a whole number: 235 / 10 is 23")]
    WholeDivision,
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub mistake: Mistake,
    /// What to point at.
    word: String,
    hint: String,
}

impl Finding {
    fn new(mistake: Mistake, word: impl Into<String>, hint: impl Into<String>) -> Self {
        Self {
            mistake,
            word: word.into(),
            hint: hint.into(),
        }
    }

    pub fn severity(&self) -> Severity {
        match self.mistake {
            Mistake::BeyondBounds { .. } | Mistake::WholeDivision => Severity::Warning,
            _ => Severity::Error,
        }
    }

    /// `span` is that of its expression.
    pub fn report(&self, span: Span, faults: &mut Faults) {
        let span = faults.narrow(span, &self.word);
        faults.add(self.severity(), span, self.mistake.to_string(), &self.hint);
    }

    /// As [`Self::report`], but the site can run.
    pub fn report_tolerated(&self, span: Span, faults: &mut Faults) {
        if self.severity() == Severity::Warning {
            return self.report(span, faults);
        }

        let span = faults.narrow(span, &self.word);
        faults.tolerate(span, self.mistake.to_string(), &self.hint);
    }
}

pub(super) fn chain(operator: &str) -> Finding {
    let hint = "join two with &&, as in 2 < reported.level && reported.level < 8";
    Finding::new(Mistake::Chain, operator, hint)
}

pub(super) fn of_comparison(left: &Term, operator: &str, right: &Term) -> Option<Finding> {
    // The side that varies is the subject of the message.
    let has_literal_first = left.name.is_none() && right.name.is_some();
    let (value, operator, other) = match (&left.of.constant, &right.of.constant) {
        (Some(_), None) => (right, mirrored(operator), left),
        (Some(_), Some(_)) if has_literal_first => (right, mirrored(operator), left),
        _ => (left, operator, right),
    };

    if !are_comparable(&value.of, &other.of) {
        return Some(incomparable(value, other));
    }

    let constant = other.of.constant.as_ref()?;
    if let Some(choices) = &value.of.choices
        && matches!(operator, "==" | "!=")
        && !choices.iter().any(|choice| are_equal(choice, constant))
    {
        let mistake = Mistake::NotAChoice {
            value: value.shown(),
            choice: other.shown(),
        };
        let hint = suggest(&as_text(constant), choices.iter().map(as_text));
        return Some(Finding::new(mistake, other.shown(), hint));
    }

    let hint = bound_against(&value.of, operator, number_in(constant)?)?;
    let mistake = Mistake::BeyondBounds {
        value: value.shown(),
        operator: operator.to_owned(),
        limit: other.shown(),
    };
    Some(Finding::new(mistake, value.shown(), hint))
}

fn mirrored(operator: &str) -> &str {
    match operator {
        "<" => ">",
        "<=" => ">=",
        ">" => "<",
        ">=" => "<=",
        _ => operator,
    }
}

/// The engine compares text that spells a number as that number.
fn are_comparable(a: &Type, b: &Type) -> bool {
    let can_be_number = |side: &Type| match (side.kind, side.values()) {
        (Kind::Text, Some(words)) => words.iter().any(|word| number_in(word).is_some()),
        (Kind::Text, None) => true,
        (kind, _) => kind.is_number(),
    };

    a.kind.overlaps(b.kind) || (can_be_number(a) && can_be_number(b))
}

fn are_equal(a: &Value, b: &Value) -> bool {
    same(a, b) || (a.is_number() != b.is_number() && number_in(a) == number_in(b))
}

fn number_in(value: &Value) -> Option<f64> {
    match value {
        Value::String(text) => text.trim().parse().ok(),
        _ => value.as_f64(),
    }
}

fn incomparable(value: &Term, other: &Term) -> Finding {
    let hint = match (value.kind(), other.kind(), &value.of.choices) {
        (Kind::List, ..) | (_, Kind::List, _) => format!("{AGGREGATE_HINT}, or use \"in\""),
        (Kind::Boolean, ..) => "compare it with true or false, without quotes".to_owned(),
        (Kind::Map, ..) => "compare one of its fields".to_owned(),
        (_, _, Some(choices)) => suggest(&other.shown(), choices.iter().map(as_text)),
        (kind, ..) => format!("compare it with {kind}"),
    };
    let mistake = Mistake::Incomparable {
        value: value.shown(),
        kind: value.kind(),
        other: other.described(),
    };

    Finding::new(mistake, value.shown(), hint)
}

/// Tells the bound by which `value operator limit` is never true.
fn bound_against(value: &Type, operator: &str, limit: f64) -> Option<String> {
    if !value.kind.is_number() {
        return None;
    }

    if let Some(maximum) = value.maximum
        && match operator {
            ">" => limit >= maximum,
            ">=" | "==" => limit > maximum,
            _ => false,
        }
    {
        return Some(format!("the descriptor's maximum is {maximum}"));
    }

    let minimum = value.minimum?;
    let is_below = match operator {
        "<" => limit <= minimum,
        "<=" | "==" => limit < minimum,
        _ => false,
    };
    is_below.then(|| format!("the descriptor's minimum is {minimum}"))
}

pub(super) fn of_condition(term: &Term) -> Option<Finding> {
    let hint = match term.kind() {
        Kind::Unknown | Kind::Boolean => return None,
        Kind::List => format!("{AGGREGATE_HINT}, and compare that"),
        _ => "compare it, as in reported.level > 8".to_owned(),
    };
    let mistake = Mistake::NotABoolean {
        value: term.shown(),
        kind: term.kind(),
    };

    Some(Finding::new(mistake, term.shown(), hint))
}

/// For what is calculated with.
pub(super) fn of_operand(term: &Term) -> Option<Finding> {
    let hint = match term.kind() {
        Kind::Unknown | Kind::Whole | Kind::Number => return None,
        Kind::Boolean => "choose a number for each case: if … { 1 } else { 0 }",
        Kind::Text => "if it spells a number, take its parse_float()",
        Kind::List => AGGREGATE_HINT,
        Kind::Map => "take one of its fields",
    };
    let mistake = Mistake::NotANumber {
        value: term.shown(),
        kind: term.kind(),
    };

    Some(Finding::new(mistake, term.shown(), hint))
}

/// For the one argument of `sum`, `min`, `max` or `mean`.
pub(super) fn of_aggregate(function: &str, list: &Term) -> Option<Finding> {
    let mut items = list.of.items.iter();
    let value = match items.find(|item| !item.kind.overlaps(Kind::Number)) {
        Some(item) => format!("a list that holds {}", item.kind),
        None if list.kind().overlaps(Kind::List) => return None,
        None => list.described(),
    };
    let mistake = Mistake::NotNumbers {
        function: function.to_owned(),
        value,
    };

    let hint = "give it values(\"GLOB\", \"NAME\") of a number, or numbers in [ ]";
    Some(Finding::new(mistake, function, hint))
}

pub(super) fn of_division(dividend: &Term, divisor: &Term) -> Option<Finding> {
    if dividend.kind() != Kind::Whole || divisor.kind() != Kind::Whole {
        return None;
    }

    let whole = |term: &Term| term.of.constant.as_ref().and_then(Value::as_i64);
    let is_exact = match (whole(dividend), whole(divisor)) {
        (Some(dividend), Some(divisor)) => dividend.checked_rem(divisor) == Some(0),
        (_, divisor) => divisor == Some(1),
    };

    let hint = "for decimals, write / 10.0; to drop them on purpose, (x / 10.0).to_int()";
    (!is_exact).then(|| Finding::new(Mistake::WholeDivision, "/", hint))
}

/// For a `result` that is to be the value of a `property`.
pub(super) fn of_result(result: &Term, property: &str, target: &Type) -> Option<Finding> {
    if !result.kind().overlaps(target.kind) {
        let hint = match (result.kind(), target.kind) {
            (Kind::List, _) => AGGREGATE_HINT,
            (_, Kind::Boolean) => "compare it, as in reported.level > 8",
            _ => "choose what it takes with if … { … } else { … }",
        };
        let mistake = Mistake::WrongKind {
            property: property.to_owned(),
            kind: target.kind,
            value: result.described(),
        };
        return Some(Finding::new(mistake, result.shown(), hint));
    }

    // One value that fits is enough.
    let mut hint = None;
    for value in result.of.values()? {
        hint = Some(limit_against(target, value)?);
    }

    let mistake = Mistake::NotAllowed {
        property: property.to_owned(),
        value: result.shown(),
    };
    Some(Finding::new(mistake, result.shown(), hint?))
}

/// Tells the limit by which `target` cannot take `value`.
fn limit_against(target: &Type, value: &Value) -> Option<String> {
    // It may be rounded to one that fits.
    if target.kind == Kind::Whole && value.is_f64() {
        return None;
    }

    if let Some(choices) = &target.choices
        && !choices.iter().any(|choice| same(choice, value))
    {
        return Some(suggest(&as_text(value), choices.iter().map(as_text)));
    }
    bound_against(target, "==", value.as_f64()?)
}
