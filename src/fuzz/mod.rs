//! The fuzz targets. Each takes any bytes, opens no socket, and panics only at a fault of
//! twinbridge. Most results are ignored, since an error is a right answer to bad input.
//! `docs/fuzzing.md` gives the form of each one's input.

mod camera;
mod discovery;
mod fixture;
mod hub;
mod import;
mod input;
mod modbus;
mod serial;
mod site;
mod template;

pub struct Target {
    /// Also the name of the folder in `fuzz/seeds` that has its seeds.
    pub name: &'static str,
    pub run: fn(&[u8]),
}

pub const TARGETS: &[Target] = &[
    Target::new("camera", camera::run),
    Target::new("discovery", discovery::run),
    Target::new("hub", hub::run),
    Target::new("import", import::run),
    Target::new("modbus", modbus::run),
    Target::new("serial", serial::run),
    Target::new("site", site::run),
    Target::new("template", template::run),
];

impl Target {
    const fn new(name: &'static str, run: fn(&[u8])) -> Self {
        Self { name, run }
    }
}

#[cfg(test)]
mod tests {
    use std::path::PathBuf;

    use super::TARGETS;
    use super::fixture::CHECKOUT;

    fn seeds_of(target: &str) -> Vec<PathBuf> {
        let checkout = glob::Pattern::escape(CHECKOUT);
        let paths = glob::glob(&format!("{checkout}/fuzz/seeds/{target}/**/*")).unwrap();

        paths
            .map(Result::unwrap)
            .filter(|path| path.is_file())
            .collect()
    }

    #[test]
    fn every_target_takes_its_seeds() {
        for target in TARGETS {
            let seeds = seeds_of(target.name);
            assert!(!seeds.is_empty(), "{} has no seeds", target.name);

            for seed in seeds {
                println!("{}", seed.display());
                (target.run)(&std::fs::read(seed).unwrap());
            }
        }
    }
}
