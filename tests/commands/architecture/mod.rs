//! Holds the crate to the map in `docs/architecture.md`.

mod source;

use std::collections::{BTreeMap, BTreeSet};

use regex::Regex;

use source::{ModulePath, defining_module, sources};

/// Each folder may import those before it.
const LAYERS: [&str; 29] = [
    "files",
    "identity",
    "values",
    "calendar",
    "descriptors",
    "contracts",
    "devices",
    "rules",
    "automation",
    "site",
    "twins",
    "scenarios",
    "replay",
    "links",
    "protocols",
    "store",
    "history",
    "hub",
    "wire",
    "realtime",
    "uplink",
    "notify",
    "export",
    "socket",
    "http",
    "gateway",
    "demo",
    "import",
    "cli",
];
const LAST_OF_CORE: &str = "replay";
/// Sockets, ports, clocks and the log.
const IO: &str = r"tokio|::now\(\)|\.elapsed\(\)|Tcp(Stream|Listener)|UdpSocket|tracing::|thread::";

fn layer_of(module: &[String]) -> usize {
    let position = LAYERS.iter().position(|layer| *layer == module[0]);
    position.unwrap_or_else(|| panic!("{} is in no layer", module[0]))
}

/// The name of the protocol in whose folder the module is.
fn protocol_of(module: &[String]) -> Option<&str> {
    match module {
        [first, name, ..] if first == "protocols" => Some(name),
        _ => None,
    }
}

#[test]
fn imports_point_toward_the_core() {
    let sources = sources();
    let layers: BTreeSet<usize> = sources.keys().map(|module| layer_of(module)).collect();
    assert_eq!(layers.len(), LAYERS.len());

    for (module, source) in &sources {
        for path in &source.paths {
            assert!(
                layer_of(path) <= layer_of(module),
                "{module:?} imports {path:?} from above"
            );
        }
    }
}

#[test]
fn the_core_and_the_poller_have_no_sockets_and_no_clock() {
    let io = Regex::new(IO).unwrap();
    let last_of_core = layer_of(&[LAST_OF_CORE.to_owned()]);

    for (module, source) in sources() {
        if layer_of(&module) <= last_of_core || module.join("/").starts_with("links/poller") {
            assert_eq!(io.find(&source.code), None, "{module:?}");
        }
    }
}

#[test]
fn of_a_protocol_only_the_driver_does_io() {
    let io = Regex::new(&format!(r"{IO}|\bfs::|\.await")).unwrap();

    for (module, source) in sources() {
        // The folder's own module only hands the driver to the table.
        if protocol_of(&module).is_some() && module.get(2).is_some_and(|part| part != "driver") {
            assert_eq!(io.find(&source.code), None, "{module:?}");
        }
    }
}

#[test]
fn nothing_outside_a_protocol_s_folder_matches_on_its_name() {
    let sources = sources();
    let protocols: BTreeSet<&str> = sources
        .keys()
        .filter_map(|module| protocol_of(module))
        .collect();
    assert!(protocols.contains("modbus"));

    for protocol in protocols {
        // With its types of link, such as modbus-tcp.
        let name = format!(r#""{protocol}(-[a-z-]+)?""#);
        let after = r"=>|\||[=!]=";
        let before = r"[=!]=|\||matches!\([^)]*|(has|get|contains|starts_with)\(";
        let compared = format!(r"{name}\s*({after})|({before})\s*(Some\(|&)?{name}");
        let compared = Regex::new(&compared).unwrap();

        for (module, source) in &sources {
            if protocol_of(module) == Some(protocol) || *module == ["protocols"] {
                continue;
            }

            let is_inside = |path: &&ModulePath| protocol_of(path) == Some(protocol);
            assert_eq!(source.paths.iter().find(is_inside), None, "{module:?}");

            // There it is the scheme of a URL, which the uplink has too.
            if *module != ["site", "broker"] {
                assert_eq!(compared.find(&source.code), None, "{module:?}");
            }
        }
    }
}

#[test]
fn no_modules_import_each_other_in_a_circle() {
    let sources = sources();

    // An import counts between the two modules, side by side, that hold its ends.
    let mut imports: BTreeMap<ModulePath, BTreeSet<ModulePath>> = BTreeMap::new();
    for (module, source) in &sources {
        for path in &source.paths {
            let target = defining_module(path, &sources);
            if let Some(fork) = module
                .iter()
                .zip(&target)
                .position(|(own, other)| own != other)
            {
                imports
                    .entry(module[..=fork].to_vec())
                    .or_default()
                    .insert(target[..=fork].to_vec());
            }
        }
    }
    assert!(imports.len() > LAYERS.len());

    // What is left when modules that import nothing are taken away, over and over, holds a circle.
    loop {
        let importers: BTreeSet<ModulePath> = imports.keys().cloned().collect();
        imports.retain(|_, targets| {
            targets.retain(|target| importers.contains(target));
            !targets.is_empty()
        });
        if imports.len() == importers.len() {
            break;
        }
    }
    assert!(imports.is_empty(), "{imports:?}");
}
