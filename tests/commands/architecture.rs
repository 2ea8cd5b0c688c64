use std::fs;

use super::*;

/// Each folder may import those before it.
const LAYERS: [&str; 22] = [
    "files",
    "identity",
    "values",
    "descriptors",
    "contracts",
    "devices",
    "standards",
    "rules",
    "site",
    "twins",
    "links",
    "store",
    "hub",
    "wire",
    "realtime",
    "uplink",
    "socket",
    "http",
    "gateway",
    "demo",
    "import",
    "cli",
];
const LAST_OF_CORE: &str = "twins";

fn sources(folder: &str) -> impl Iterator<Item = (String, String)> {
    let all = files(&checkout().join("src").join(folder), ".rs")
        .into_iter()
        .map(|path| {
            (
                path.display().to_string(),
                fs::read_to_string(path).unwrap(),
            )
        });
    all.filter(|(path, _)| !path.contains("/tests"))
}

#[test]
fn imports_point_toward_the_core() {
    let folders = fs::read_dir(checkout().join("src"))
        .unwrap()
        .filter(|entry| entry.as_ref().unwrap().path().is_dir());
    assert_eq!(folders.count(), LAYERS.len());
    for (at, layer) in LAYERS.iter().enumerate() {
        for (path, text) in sources(layer) {
            assert!(
                !LAYERS[at + 1..]
                    .iter()
                    .any(|above| text.contains(&format!("crate::{above}"))),
                "{path} imports from above"
            );
        }
    }
}

#[test]
fn the_core_has_no_sockets_and_no_clock() {
    let core = LAYERS
        .split_inclusive(|layer| *layer == LAST_OF_CORE)
        .next()
        .unwrap();
    for (path, text) in core.iter().flat_map(|layer| sources(layer)) {
        assert!(
            !["tokio", "::now()", "TcpStream", "tracing::"]
                .iter()
                .any(|word| text.contains(word)),
            "{path}"
        );
    }
}
