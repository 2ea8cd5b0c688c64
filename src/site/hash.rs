//! The hash by which a rollout is followed.

use ring::digest::{Context, SHA256};

use super::sources::{FOLDERS, Sources, top_folder};
use crate::files::decode_text;

const HASH_BYTES: usize = 8;

/// Of the paths and the texts of the files that sites share. It is the same in every release, and
/// whatever encoding and line endings the files have.
pub fn site_hash(sources: &Sources) -> String {
    let mut context = Context::new(&SHA256);

    for (path, bytes) in sources.texts() {
        if !FOLDERS.contains(&top_folder(path)) {
            continue;
        }

        // Neither holds a NUL in a sound site.
        for part in [path, &decode_text(&bytes).text] {
            context.update(part.as_bytes());
            context.update(b"\0");
        }
    }

    hex::encode(&context.finish().as_ref()[..HASH_BYTES])
}

#[cfg(test)]
mod tests {
    use super::*;

    const RULES: (&str, &str) = ("rules/a.yaml", "rules:\n");
    const DEVICE: (&str, &str) = ("devices/b.yaml", "# ä\n");

    fn hash(files: &[(&str, &str)]) -> String {
        let mut sources = Sources::default();
        for (path, text) in files {
            sources.insert(*path, *text);
        }
        site_hash(&sources)
    }

    /// From `printf 'devices/b.yaml\0# ä\n\0rules/a.yaml\0rules:\n\0' | sha256sum`.
    #[test]
    fn the_hash_is_the_same_in_every_release() {
        assert_eq!(hash(&[RULES, DEVICE]), "d2bcf7dcc39c847d");
    }

    #[test]
    fn settings_secrets_and_line_endings_do_not_count() {
        let other_shop = hash(&[
            ("rules/a.yaml", "\u{feff}rules:\r\n"),
            DEVICE,
            ("twinbridge.toml", "[gateway]\nid = \"shop-2\""),
            ("secrets.env", "PIN=1"),
            ("descriptors.lock", ""),
        ]);

        assert_eq!(other_shop, hash(&[RULES, DEVICE]));
    }

    #[test]
    fn each_file_s_text_and_path_count() {
        let original = hash(&[RULES, DEVICE]);

        assert_ne!(original, hash(&[RULES]));
        assert_ne!(original, hash(&[(RULES.0, "rules: []\n"), DEVICE]));
        assert_ne!(original, hash(&[("rules/z.yaml", RULES.1), DEVICE]));
        assert_ne!(original, hash(&[RULES, DEVICE, ("descriptors/c.yaml", "")]));
    }
}
