//! Builds the library (`descriptors/`, `devices/`, `rules/`) into the binary, and orders a
//! release's code.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    order_code()?;
    let mut files = Vec::new();
    for folder in ["descriptors", "devices", "rules"] {
        println!("cargo::rerun-if-changed={folder}");
        gather(Path::new(folder), &mut files)?;
    }
    files.sort();
    let mut list = String::from("&[\n");
    for file in files {
        list += &format!(
            "({file:?}, include_str!({:?})),\n",
            fs::canonicalize(&file)?
        );
    }
    let out = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    fs::write(Path::new(&out).join("library.rs"), list + "]")
}

/// Keeps resident memory small; see `benches/order-code`. Only the default linkers are known to
/// take the script.
fn order_code() -> io::Result<()> {
    const SCRIPT: &str = "packaging/code-order.ld";
    println!("cargo::rerun-if-changed={SCRIPT}");
    let variable = |name| env::var(name).unwrap_or_default();
    let has_own_linker = variable("CARGO_ENCODED_RUSTFLAGS").contains("link")
        || variable("LD_PRELOAD").contains("mold");
    if variable("PROFILE") == "release"
        && variable("CARGO_CFG_TARGET_OS") == "linux"
        && !has_own_linker
    {
        println!(
            "cargo::rustc-link-arg-bins=-T{}",
            fs::canonicalize(SCRIPT)?.display()
        );
    }
    Ok(())
}

fn gather(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            gather(&path, files)?;
        } else if path
            .extension()
            .is_some_and(|extension| extension == "yaml")
        {
            files.push(path);
        }
    }
    Ok(())
}
