//! `docs/architecture.md` says that each module of the library uses only those before it.

use std::fs;
use std::path::{Path, PathBuf};

fn files(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => [path.with_extension("rs")].into_iter().filter(|file| file.exists()).collect(),
    }
}

#[test]
fn no_module_of_the_library_uses_a_later_one() {
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("../container/src");
    let root = fs::read_to_string(sources.join("lib.rs")).unwrap();
    let declared =
        root.lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "));
    let modules: Vec<_> = declared.filter_map(|rest| rest.strip_suffix(';')).collect();
    assert!(modules.contains(&"container"));

    for (position, module) in modules.iter().enumerate() {
        for file in files(&sources.join(module)) {
            let text = fs::read_to_string(&file).unwrap();
            for line in text.lines().filter(|line| !line.trim_start().starts_with("//")) {
                let later = modules[position + 1..]
                    .iter()
                    .find(|it| line.contains(&format!("crate::{it}::")));
                assert_eq!(later, None, "{} has `{line}`", file.display());
            }
        }
    }
}
