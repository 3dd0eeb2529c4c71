//! Turns the steps of the tutorial into the code of `tutorial.rs`.
//!
//! Each step is a module inside that of the step before, and imports all of it. So a step's items
//! take the place of earlier ones of the same name, as they do in the reader's `main.rs`.

use std::path::Path;
use std::{env, fs};

const PAGE: &str = "../../docs/tutorial.md";

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed={PAGE}");
    let page = fs::read_to_string(PAGE)?;
    let blocks: Vec<_> = page.split("```").filter_map(|block| block.strip_prefix("rust")).collect();
    assert!(!blocks.is_empty(), "{PAGE} has no Rust code");

    let mut steps = String::new();
    for (index, block) in blocks.iter().enumerate().rev() {
        let (attributes, code) = block.split_once('\n').unwrap_or_default();
        // A block with an attribute either serves for ever, or is itself tests.
        let test = if attributes.is_empty() { "#[test] fn runs() { main().unwrap() }" } else { "" };
        steps = format!("mod step_{} {{\nuse super::*;\n{code}{test}\n{steps}}}\n", index + 1);
    }
    fs::write(Path::new(&env::var_os("OUT_DIR").expect("cargo sets it")).join("steps.rs"), steps)
}
