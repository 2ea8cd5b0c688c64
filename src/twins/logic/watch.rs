//! A formula on one twin: the facts that it reads, and its result. It is evaluated when one of
//! those changes, and only then.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Map, Value};

use super::facts::{Fact, Origin, Reader, Why};
use crate::identity::TwinId;
use crate::twins::trace::Touch;
use crate::values::{Dialect, ExpressionError, Formula, Input, Object};

/// The twins that a glob or a descriptor has taken, with the names of their descriptors. One counts
/// until it is forgotten, so that a total never silently loses a meter.
pub(super) type Members = BTreeMap<TwinId, Vec<String>>;

#[derive(Clone, Debug)]
pub(super) struct Watch {
    pub formula: Arc<Formula>,
    purpose: Purpose,
    /// In the order of the formula's inputs.
    sources: Vec<Source>,
    pub outcome: Outcome,
    is_outdated: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Condition,
    Value,
    /// A condition that is asked only when its handler is triggered.
    Filter,
}

#[derive(Clone, Debug)]
struct Source {
    /// The position of the formula's input that it is for.
    input: usize,
    origin: Origin,
    fact: Fact,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Outcome {
    Known(Value),
    /// With the input that it waits for.
    Awaited(String),
    Unknown(Lack),
    Failed(ExpressionError),
}

impl Outcome {
    pub fn as_result(&self) -> Result<&Value, Lack> {
        match self {
            Self::Known(value) => Ok(value),
            Self::Awaited(input) => Err(Lack::Awaited {
                input: input.clone(),
            }),
            Self::Unknown(lack) => Err(lack.clone()),
            Self::Failed(cause) => Err(Lack::Failed {
                cause: cause.clone(),
            }),
        }
    }
}

/// Why a formula has no value. An `input` is spelt as in the formula.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Lack {
    #[error("it waits for {input}")]
    Awaited { input: String },
    #[error("{input} is not known: {why}")]
    Input { input: String, why: Why },
    #[error(
        "{input} is not known: {}, and it counts until it is forgotten",
        Why::NoTwin
    )]
    GoneMember { input: String },
    #[error("it gives no value, or no finite number")]
    NoResult,
    #[error("it is evaluated only when the handler is triggered")]
    NotTriggered,
    #[error("it failed: {cause}")]
    Failed { cause: ExpressionError },
}

impl Watch {
    /// It knows nothing until it is bound and read.
    pub fn new(formula: &Arc<Formula>, purpose: Purpose) -> Self {
        Self {
            formula: formula.clone(),
            purpose,
            sources: Vec::new(),
            outcome: Outcome::Awaited(String::new()),
            is_outdated: true,
        }
    }

    /// Works out which twins it reads. `own` is the twin that its entry applies to.
    pub fn bind(&mut self, own: Option<&TwinId>, members: &Members) {
        self.sources.clear();
        self.is_outdated = true;

        for (index, input) in self.formula.inputs().iter().enumerate() {
            let sources = origins(input, own, members)
                .into_iter()
                .map(|origin| Source {
                    input: index,
                    origin,
                    fact: Fact::Unknown(Why::Untold),
                });
            self.sources.extend(sources);
        }

        self.sources.shrink_to_fit();
    }

    pub fn origins(&self) -> impl Iterator<Item = &Origin> {
        self.sources.iter().map(|source| &source.origin)
    }

    /// Whether a glob of it takes the twin.
    pub fn takes(&self, id: &TwinId) -> bool {
        let mut inputs = self.formula.inputs().iter();
        inputs.any(|input| matches!(input, Input::Values(glob, _) if glob.matches(id)))
    }

    pub fn read_all(&mut self, reader: Reader) {
        for source in &mut self.sources {
            self.is_outdated |= source.read(reader, self.formula.dialect);
        }
    }

    /// Reads one twin again. If a fact has changed, returns how many handlers and controls led to it.
    pub fn read_twin(&mut self, id: &TwinId, touch: &Touch, reader: Reader) -> Option<u8> {
        let mut deepest = None;

        for source in &mut self.sources {
            let depth = match &source.origin {
                origin if origin.twin() != Some(id) => continue,
                Origin::Reported(_, name) => touch.depth_of(name),
                _ if !touch.is_reshaped => continue,
                Origin::Desired(..) => touch.depth_of_desired,
                _ => 0,
            };

            if source.read(reader, self.formula.dialect) {
                self.is_outdated = true;
                deepest = deepest.max(Some(depth));
            }
        }

        deepest
    }

    /// Evaluates it if a fact has changed. Returns whether its outcome has.
    pub fn update(&mut self) -> bool {
        if !self.is_outdated || self.purpose == Purpose::Filter {
            return false;
        }
        self.is_outdated = false;

        let outcome = self.lack().unwrap_or_else(|| self.evaluate(&Map::new()));
        let has_changed = outcome != self.outcome;

        self.outcome = outcome;
        has_changed
    }

    /// The outcome of a filter for one event.
    pub fn filter(&self, event: &Map<String, Value>, own: Option<&TwinId>) -> Outcome {
        // A rule's filter has always read a stale value of its own twin as absent.
        let is_lenient =
            |source: &Source| self.formula.dialect == Dialect::Rule && source.origin.twin() == own;
        let mut sources = self.sources.iter();

        if sources.all(|source| matches!(source.fact, Fact::Known(_)) || is_lenient(source)) {
            return self.evaluate(event);
        }
        self.lack().unwrap_or_else(|| self.evaluate(event))
    }

    /// When an input's time to answer ends.
    pub fn deadline(&self) -> Option<Instant> {
        let waits = self.sources.iter().filter_map(|source| match source.fact {
            Fact::Awaited(wait) => wait.until,
            _ => None,
        });

        waits.min()
    }

    /// The twins of which it awaits something.
    pub fn awaited_twins(&self) -> impl Iterator<Item = &TwinId> {
        let awaited = self
            .sources
            .iter()
            .filter(|source| matches!(source.fact, Fact::Awaited(_)));
        awaited.filter_map(|source| source.origin.twin())
    }

    /// Each thing that it reads, as a formula would spell it.
    pub fn facts(&self) -> impl Iterator<Item = (String, &Fact)> {
        let is_shown = |source: &&Source| {
            !matches!(
                (&source.origin, &source.fact),
                (Origin::Glob { .. }, Fact::Known(_))
            )
        };

        let shown = self.sources.iter().filter(is_shown);
        shown.map(|source| (self.name_of(source), &source.fact))
    }

    /// The outcome, if an input is not known. One that will not come counts before one that may.
    fn lack(&self) -> Option<Outcome> {
        let mut awaited = None;

        for source in &self.sources {
            match source.fact {
                Fact::Known(_) => {}
                Fact::Awaited(_) => awaited = awaited.or(Some(source)),
                Fact::Unknown(why) => return Some(Outcome::Unknown(self.unknown(source, why))),
            }
        }

        Some(Outcome::Awaited(self.name_of(awaited?)))
    }

    fn unknown(&self, source: &Source, why: Why) -> Lack {
        let input = self.name_of(source);
        let is_member = matches!(self.formula.inputs()[source.input], Input::Values(..));

        if is_member && why == Why::NoTwin {
            Lack::GoneMember { input }
        } else {
            Lack::Input { input, why }
        }
    }

    fn name_of(&self, source: &Source) -> String {
        match (&self.formula.inputs()[source.input], &source.origin) {
            (Input::Values(..), Origin::Reported(id, name)) => {
                Input::Twin(id.clone(), name.clone()).to_string()
            }
            (input, _) => input.to_string(),
        }
    }

    fn evaluate(&self, event: &Map<String, Value>) -> Outcome {
        let value_of = |index| self.value_of(index, event);
        let result = match self.purpose {
            Purpose::Condition | Purpose::Filter => self.formula.holds(&value_of).map(Value::from),
            Purpose::Value => self.formula.value(&value_of),
        };

        match result {
            Ok(Value::Null) => Outcome::Unknown(Lack::NoResult),
            Ok(value) => Outcome::Known(value),
            Err(error) => Outcome::Failed(error),
        }
    }

    fn value_of(&self, index: usize, event: &Map<String, Value>) -> Value {
        let first = self.sources.partition_point(|source| source.input < index);
        let own = self.sources[first..]
            .iter()
            .take_while(|source| source.input == index);

        let mut values = own.map(|source| match &source.fact {
            Fact::Known(value) => value.clone(),
            _ => Value::Null,
        });

        match &self.formula.inputs()[index] {
            Input::Field(Object::Event, name) => event.get(&**name).cloned().unwrap_or_default(),
            // The first source of a glob is the glob itself.
            Input::Values(..) => values.skip(1).collect(),
            _ => values.next().unwrap_or_default(),
        }
    }
}

impl Source {
    /// Returns whether the fact has changed.
    fn read(&mut self, reader: Reader, dialect: Dialect) -> bool {
        let fact = reader.read(&self.origin, dialect);
        let has_changed = fact != self.fact;

        self.fact = fact;
        has_changed
    }
}

fn origins(input: &Input, own: Option<&TwinId>, members: &Members) -> Vec<Origin> {
    let origin = match (input.clone(), own.cloned()) {
        (Input::Field(Object::Reported, name), Some(own)) => Origin::Reported(own, name),
        (Input::Field(Object::Desired, name), Some(own)) => Origin::Desired(own, name),
        (Input::Field(Object::Device, name), Some(own)) => Origin::Identity(own, name),
        (Input::Field(Object::Vars, name), _) => Origin::Var(name),
        (Input::Twin(id, name), _) => Origin::Reported(id, name),
        (Input::Online(Some(id)), _) | (Input::Online(None), Some(id)) => Origin::Online(id),
        (Input::During(name), _) => Origin::Schedule(name),
        (Input::Values(glob, name), _) => {
            let matching = members.keys().filter(|id| glob.matches(id));
            let mut origins: Vec<_> = matching
                .map(|id| Origin::Reported(id.clone(), name.clone()))
                .collect();

            let is_empty = origins.is_empty();
            origins.insert(0, Origin::Glob { is_empty });
            return origins;
        }
        (Input::Field(..) | Input::Online(None), _) => return Vec::new(),
    };

    vec![origin]
}
