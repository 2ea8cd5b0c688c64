//! The order in which computed values are worked out: each after those that it reads.

use std::collections::HashMap;
use std::sync::Arc;

use super::computed::Computed;
use crate::files::Faults;
use crate::identity::TwinId;
use crate::values::{Input, Object};

/// A computed twin's position, and that of one of its values.
pub type ValueIndex = (usize, usize);

/// A cycle is an error, and its values are left out.
pub(super) fn order(computed: &[Arc<Computed>], faults: &mut Faults) -> Vec<ValueIndex> {
    let graph = Graph::new(computed);
    let mut unmet: Vec<usize> = graph.reads.iter().map(Vec::len).collect();

    let mut readers = vec![Vec::new(); graph.values.len()];
    for (reader, reads) in graph.reads.iter().enumerate() {
        for read in reads {
            readers[*read].push(reader);
        }
    }

    let mut ordered: Vec<usize> = (0..unmet.len()).filter(|node| unmet[*node] == 0).collect();
    let mut next = 0;
    while let Some(&done) = ordered.get(next) {
        for &reader in &readers[done] {
            unmet[reader] -= 1;
            if unmet[reader] == 0 {
                ordered.push(reader);
            }
        }
        next += 1;
    }

    if let Some(stuck) = unmet.iter().position(|count| *count > 0) {
        graph.report(&graph.cycle_from(stuck, &unmet), faults);
    }
    ordered.into_iter().map(|node| graph.values[node]).collect()
}

struct Graph<'a> {
    computed: &'a [Arc<Computed>],
    values: Vec<ValueIndex>,
    /// For each value, the positions in `values` of those that it reads.
    reads: Vec<Vec<usize>>,
}

impl<'a> Graph<'a> {
    fn new(computed: &'a [Arc<Computed>]) -> Self {
        let mut values = Vec::new();
        let mut by_name: HashMap<&str, Vec<(&TwinId, usize)>> = HashMap::new();

        for (position, twin) in computed.iter().enumerate() {
            for (index, value) in twin.values.iter().enumerate() {
                by_name
                    .entry(&value.key)
                    .or_default()
                    .push((&twin.id, values.len()));
                values.push((position, index));
            }
        }

        let reads_of = |&(position, index): &ValueIndex| {
            let twin = &computed[position];
            let mut reads = Vec::new();

            for input in twin.values[index].value.inputs() {
                let namesakes = by_name.get(input.word()).into_iter().flatten();
                let read = namesakes.filter(|(id, _)| is_read(input, &twin.id, id));
                reads.extend(read.map(|(_, node)| *node));
            }
            reads
        };

        Self {
            computed,
            reads: values.iter().map(reads_of).collect(),
            values,
        }
    }

    /// Each value that is not ordered reads another such, so following them ends in a cycle.
    fn cycle_from(&self, start: usize, unmet: &[usize]) -> Vec<usize> {
        let mut path = vec![start];

        while let Some(&last) = path.last()
            && let Some(&next) = self.reads[last].iter().find(|node| unmet[**node] > 0)
        {
            if let Some(first) = path.iter().position(|node| *node == next) {
                return path.split_off(first);
            }
            path.push(next);
        }

        path
    }

    fn report(&self, cycle: &[usize], faults: &mut Faults) {
        let mut spans = Vec::new();
        let mut names = Vec::new();

        for node in cycle {
            let (position, index) = self.values[*node];
            let twin = &self.computed[position];
            let value = &twin.values[index];

            spans.push(value.span);
            names.push(format!(
                "{} of {} ({})",
                value.key,
                twin.id,
                faults.place(value.span)
            ));
        }

        let last = if cycle.len() == 1 {
            "itself"
        } else {
            "the first"
        };
        faults.error(
            spans[0],
            format!(
                "a cycle among computed values: {} needs {last}",
                names.join(" needs ")
            ),
            "break it; a glob also takes the computed twins whose ids it matches",
        );
    }
}

/// Whether `input`, in a formula of the twin `own`, reads from the twin `other`.
fn is_read(input: &Input, own: &TwinId, other: &TwinId) -> bool {
    match input {
        Input::Field(Object::Reported, _) => own == other,
        Input::Twin(id, _) => id == other,
        Input::Values(glob, _) => glob.matches(other),
        _ => false,
    }
}
