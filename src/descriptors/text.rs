//! The bytes of a file, in a form that is cheap to keep and to clone.

use std::any::Any;
use std::borrow::Cow;
use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock, Weak};

use parking_lot::Mutex;

use super::deflate::{deflate, inflate};

/// Its keys are random, so that nobody can make two texts with one digest.
static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

/// Every deflated text that something holds, by its digest. A running gateway reads its folder
/// again and again; a file that has not changed is then neither deflated anew nor held twice.
static HELD: LazyLock<Mutex<HashMap<u64, Weak<Deflated>>>> = LazyLock::new(Mutex::default);

#[derive(Clone, Debug)]
pub struct Text(Storage);

#[derive(Clone, Debug)]
enum Storage {
    BuiltIn(&'static str),
    Plain(Arc<Vec<u8>>),
    Deflated(Arc<Deflated>),
}

#[derive(Debug)]
struct Deflated {
    bytes: Box<[u8]>,
    /// Of the plain text, as is `digest`.
    length: usize,
    digest: u64,
    /// See [`Text::share`].
    derived: Mutex<Option<Weak<dyn Any + Send + Sync>>>,
}

impl Text {
    pub fn built_in(text: &'static str) -> Self {
        Self(Storage::BuiltIn(text))
    }

    pub fn plain(bytes: Vec<u8>) -> Self {
        Self(Storage::Plain(Arc::new(bytes)))
    }

    pub fn deflated(bytes: &[u8]) -> Self {
        let digest = HASHER.hash_one(bytes);

        let held = HELD.lock().get(&digest).and_then(Weak::upgrade);
        if let Some(held) = held {
            return Self(Storage::Deflated(held));
        }

        let deflated = Arc::new(Deflated {
            bytes: deflate(bytes),
            length: bytes.len(),
            digest,
            derived: Mutex::default(),
        });
        HELD.lock().insert(digest, Arc::downgrade(&deflated));
        Self(Storage::Deflated(deflated))
    }

    pub fn bytes(&self) -> Cow<'_, [u8]> {
        match &self.0 {
            Storage::BuiltIn(text) => Cow::Borrowed(text.as_bytes()),
            Storage::Plain(bytes) => Cow::Borrowed(bytes),
            Storage::Deflated(deflated) => Cow::Owned(inflate(&deflated.bytes, deflated.length)),
        }
    }

    pub fn is_empty(&self) -> bool {
        match &self.0 {
            Storage::Deflated(deflated) => deflated.length == 0,
            _ => self.bytes().is_empty(),
        }
    }

    /// `new` was made from this text. If an earlier load made its equal and still holds that, the
    /// earlier one is returned, so that a reload takes no memory for files that have not changed.
    pub fn share<T: Any + Send + Sync>(&self, new: T, is_equal: fn(&T, &T) -> bool) -> Arc<T> {
        let Storage::Deflated(deflated) = &self.0 else {
            return Arc::new(new);
        };
        let mut derived = deflated.derived.lock();

        if let Some(earlier) = derived.as_ref().and_then(Weak::upgrade)
            && let Ok(earlier) = earlier.downcast()
            && is_equal(&earlier, &new)
        {
            return earlier;
        }

        let new = Arc::new(new);
        *derived = Some(Arc::<T>::downgrade(&new));
        new
    }

    /// The same for the same bytes, but only within one process.
    pub fn digest(&self) -> u64 {
        match &self.0 {
            Storage::Deflated(deflated) => deflated.digest,
            _ => HASHER.hash_one(&*self.bytes()),
        }
    }
}

impl Drop for Deflated {
    fn drop(&mut self) {
        let mut held = HELD.lock();

        // Another thread may have put a new copy in this one's place.
        let is_dead = |entry: &Weak<Self>| entry.strong_count() == 0;
        if held.get(&self.digest).is_some_and(is_dead) {
            held.remove(&self.digest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn deflated_text_gives_its_bytes_back() {
        for bytes in [&b""[..], b"a", b"\xff\xfea\0", &b"point: {}\n".repeat(9000)] {
            let text = Text::deflated(bytes);

            assert_eq!(text.bytes(), bytes);
            assert_eq!(text.is_empty(), bytes.is_empty());
            assert_eq!(text.digest(), Text::plain(bytes.to_vec()).digest());
        }
    }

    #[test]
    fn equal_texts_are_held_once_and_only_while_in_use() {
        let bytes = b"the text of no other test";
        let copies = [Text::deflated(bytes), Text::deflated(bytes)];
        let digest = copies[0].digest();
        assert_eq!(HELD.lock()[&digest].strong_count(), 2);

        drop(copies);
        assert!(!HELD.lock().contains_key(&digest));
    }
}
