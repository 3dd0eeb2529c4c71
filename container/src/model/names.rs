//! Shortens type names as far as they stay distinct.
//!
//! How short a name can be depends on the names beside it, so a message is first written with
//! its full names between marks, and shortened as a whole when it is shown.

use rustc_hash::{FxHashMap, FxHashSet};

/// A noncharacter, which Unicode reserves for a program's internal use.
const MARK: char = '\u{FDD0}';

/// Puts `name` between marks, so that it is shortened when its message is shown.
pub(crate) fn mark(name: &str) -> String {
    format!("{MARK}{name}{MARK}")
}

/// Knows, for every ending of every path in some names, how many paths share it.
pub(crate) struct Names<'a> {
    endings: FxHashMap<&'a str, usize>,
}

impl<'a> Names<'a> {
    pub(crate) fn new(names: impl IntoIterator<Item = &'a str>) -> Self {
        let paths: FxHashSet<_> =
            names.into_iter().flat_map(pieces).map(|(path, _)| path).collect();
        let mut counts = FxHashMap::default();
        for ending in paths.into_iter().flat_map(endings) {
            *counts.entry(ending).or_default() += 1;
        }
        Self { endings: counts }
    }

    /// Shortens every marked name in `text`, and removes the marks.
    pub(crate) fn shorten_marked(text: &str) -> String {
        let names = Names::new(text.split(MARK).skip(1).step_by(2));
        let parts = text.split(MARK).enumerate();
        parts
            .map(|(i, part)| if i % 2 == 1 { names.shorten(part) } else { part.to_owned() })
            .collect()
    }

    /// `name` with no module paths at all.
    pub(crate) fn bare(name: &str) -> String {
        Names::new([]).shorten(name)
    }

    pub(crate) fn shorten(&self, name: &str) -> String {
        let is_unique = |ending: &&str| self.endings.get(ending).is_none_or(|&paths| paths == 1);
        pieces(name)
            .flat_map(|(path, rest)| [endings(path).find(is_unique).unwrap_or(path), rest])
            .collect()
    }
}

/// Splits a type name into paths, each with the punctuation after it.
fn pieces(name: &str) -> impl Iterator<Item = (&str, &str)> {
    let is_punctuation = |c: char| "<>()[],;&*+= ".contains(c);
    name.split_inclusive(is_punctuation)
        .map(move |piece| piece.split_at(piece.trim_end_matches(is_punctuation).len()))
}

/// `c`, `b::c` and `a::b::c`, for `a::b::c`.
///
/// What follows a `>`, such as the `::Local` of `<User as Wire>::Local`, names no module and stays.
fn endings(path: &str) -> impl Iterator<Item = &str> {
    let cuts = path.rmatch_indices("::").filter(|_| !path.starts_with("::"));
    cuts.map(|(at, _)| &path[at + 2..]).chain([path])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_are_cut_inside_generic_arguments_too() {
        let name = "dyn app::Repository<alloc::vec::Vec<(app::User, u8)>> + core::marker::Send";
        assert_eq!(Names::bare(name), "dyn Repository<Vec<(User, u8)>> + Send");
    }

    #[test]
    fn a_qualified_path_keeps_its_colons() {
        assert_eq!(Names::bare("<app::User as app::Wire>::Local"), "<User as Wire>::Local");
    }

    #[test]
    fn only_lookalikes_keep_the_modules_that_tell_them_apart() {
        let [a, b, c] = ["app::db::Config", "app::web::Config", "app::web::Server"].map(mark);
        let text = Names::shorten_marked(&format!("{a}, {b}, {c}, {a} and Registry::add"));
        assert_eq!(text, "db::Config, web::Config, Server, db::Config and Registry::add");
    }
}
