//! A compiled file that is in memory only while something uses it.

use std::fmt;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::text::Text;
use crate::files::{Faults, Node, Shape, read_yaml};

pub struct OnDemand<T>(Source<T>);

enum Source<T> {
    Kept(Arc<T>),
    Recompiled {
        compile: Box<dyn Fn() -> Option<T> + Send + Sync>,
        in_use: Mutex<Weak<T>>,
    },
}

impl<T> OnDemand<T> {
    /// For what has no text of its own to be compiled from.
    pub fn kept(value: Arc<T>) -> Self {
        Self(Source::Kept(value))
    }

    /// `text` must be one YAML document of which `compile` has made a value before.
    pub fn of_text(
        text: &Text,
        shape: &'static Shape,
        compile: impl Fn(&Node) -> Option<T> + Send + Sync + 'static,
    ) -> Self {
        let text = text.clone();
        let parse_and_compile = move || {
            // Its faults were reported when the site was loaded.
            let documents = read_yaml("", &text.bytes(), shape, &mut Faults::default())?;
            compile(documents.first()?)
        };

        Self::recompiled(parse_and_compile)
    }

    /// `compile` must have given a value before.
    pub fn recompiled(compile: impl Fn() -> Option<T> + Send + Sync + 'static) -> Self {
        Self(Source::Recompiled {
            compile: Box::new(compile),
            in_use: Mutex::default(),
        })
    }

    /// Compiles it, unless something holds it already.
    pub fn get(&self) -> Arc<T> {
        let (compile, in_use) = match &self.0 {
            Source::Kept(value) => return value.clone(),
            Source::Recompiled { compile, in_use } => (compile, in_use),
        };

        let mut in_use = in_use.lock();
        if let Some(value) = in_use.upgrade() {
            return value;
        }

        let value = Arc::new(compile().expect("this text has compiled before"));
        *in_use = Arc::downgrade(&value);
        value
    }

    pub fn is_compiled(&self) -> bool {
        match &self.0 {
            Source::Kept(_) => true,
            Source::Recompiled { in_use, .. } => in_use.lock().strong_count() > 0,
        }
    }
}

impl<T> fmt::Debug for OnDemand<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OnDemand")
            .field("is_compiled", &self.is_compiled())
            .finish()
    }
}
