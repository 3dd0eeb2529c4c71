//! Shortens type names as far as they stay distinct.
//!
//! How short a name can be depends on the names beside it, so a message is first written with
//! its full names between marks, and shortened as a whole when it is shown.

use std::fmt;

use super::Map;

/// A noncharacter, which Unicode reserves for a program's internal use.
const MARK: char = '\u{FDD0}';

/// Displays a name between marks, so that it is shortened when its message is shown.
pub(crate) struct Marked<'a>(pub &'a str);

impl fmt::Display for Marked<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{MARK}{}{MARK}", self.0)
    }
}

/// Displays a text of the user's, in which a mark is a character like any other.
pub(crate) struct Verbatim<'a>(pub &'a str);

impl fmt::Display for Verbatim<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A doubled mark encloses an empty name, which is shown as one mark.
        f.write_str(&self.0.replace(MARK, &format!("{MARK}{MARK}")))
    }
}

/// Knows, for every ending of every path in some names, whether several paths share it.
#[derive(Default)]
pub(crate) struct Names<'a> {
    /// The one path that has each ending, or `None` if several do.
    endings: Map<&'a str, Option<&'a str>>,
}

impl<'a> Names<'a> {
    pub(crate) fn add(&mut self, mut name: &'a str) {
        while let Some((path, _)) = next_piece(&mut name) {
            for ending in endings(path) {
                self.endings
                    .entry(ending)
                    .or_insert_with(|| Some(path))
                    .take_if(|sole| *sole != path);
            }
        }
    }

    /// Shortens every marked name in `text`, and removes the marks.
    pub(crate) fn shorten_marked(text: &'a str) -> String {
        let (mut names, mut short) = (Self::default(), String::new());
        let mut rest = text;
        while let Some((_, name)) = next_marked(&mut rest) {
            names.add(name);
        }
        rest = text;
        while let Some((before, name)) = next_marked(&mut rest) {
            short.push_str(before);
            short.extend(name.is_empty().then_some(MARK));
            names.shorten_into(name, &mut short);
        }
        short + rest
    }

    /// `name` with no module paths at all.
    pub(crate) fn bare(name: &str) -> String {
        Names::default().shorten(name)
    }

    pub(crate) fn shorten(&self, name: &str) -> String {
        let mut short = String::new();
        self.shorten_into(name, &mut short);
        short
    }

    fn shorten_into(&self, mut name: &str, short: &mut String) {
        let is_unique = |ending: &&str| self.endings.get(ending).is_none_or(Option::is_some);
        while let Some((path, punctuation)) = next_piece(&mut name) {
            short.push_str(endings(path).find(is_unique).unwrap_or(path));
            short.push_str(punctuation);
        }
    }
}

/// Takes the next marked name off `text`, with what comes before it.
fn next_marked<'a>(text: &mut &'a str) -> Option<(&'a str, &'a str)> {
    let (before, rest) = text.split_once(MARK)?;
    let (name, rest) = rest.split_once(MARK).unwrap_or((rest, ""));
    *text = rest;
    Some((before, name))
}

/// Takes the next path off a type name, with the punctuation after it.
fn next_piece<'a>(name: &mut &'a str) -> Option<(&'a str, &'a str)> {
    let is_punctuation = |byte| b"<>()[],;&*+= ".contains(&byte);
    let end = name.bytes().position(is_punctuation).unwrap_or(name.len());
    let (path, rest) = Some(*name).filter(|name| !name.is_empty())?.split_at(end);
    let (punctuation, rest) = rest.split_at(rest.len().min(1));
    *name = rest;
    Some((path, punctuation))
}

/// `c`, `b::c` and `a::b::c`, for `a::b::c`.
///
/// What follows a `>`, such as the `::Local` of `<User as Wire>::Local`, names no module and stays.
fn endings(path: &str) -> impl Iterator<Item = &str> {
    let follows_colons = |start: usize| path.as_bytes()[..start].ends_with(b"::");
    let is_cut =
        move |&start: &usize| start == 0 || (follows_colons(start) && !path.starts_with("::"));
    (0..path.len()).rev().filter(is_cut).map(|start| &path[start..])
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
        let [a, b, c] = ["app::db::Config", "app::web::Config", "app::web::Server"].map(Marked);
        let text = Names::shorten_marked(&format!("{a}, {b}, {c}, {a} and Registry::add"));
        assert_eq!(text, "db::Config, web::Config, Server, db::Config and Registry::add");
    }
}
