//! Tells apart types of the same name.
//!
//! A macro is not told which module it is in, only where its tokens are written. But a bare name
//! means the struct that the block around it declares, if there is one, and the source shows that.

use std::cell::OnceCell;
use std::path::PathBuf;

use proc_macro2::Ident;

/// A line and a column, counted from one.
type Position = (usize, usize);

/// A type's name, as it is written in one place.
pub struct Mention {
    pub name: String,
    /// `None` if the place says nothing about which type is meant.
    place: Option<(PathBuf, Position)>,
    /// Found on first use, which most mentions never have.
    home: OnceCell<Option<(PathBuf, Position)>>,
}

impl Mention {
    pub fn bare(name: &Ident) -> Self {
        let span = name.span().unwrap();
        let place = span.local_file().map(|file| (file, (span.line(), span.column())));
        Self { place, ..Self::qualified(name) }
    }

    /// The end of a path, which may lead anywhere.
    pub fn qualified(name: &Ident) -> Self {
        Self { name: name.to_string(), place: None, home: OnceCell::new() }
    }

    /// Whether the two have one name, and are not known to be different types.
    pub fn may_be(&self, other: &Self) -> bool {
        self.name == other.name
            && self.home().zip(other.home()).is_none_or(|(ours, theirs)| ours == theirs)
    }

    /// Where the block around this mention begins, if that block declares the struct.
    fn home(&self) -> Option<&(PathBuf, Position)> {
        let find = || {
            let (file, position) = self.place.as_ref()?;
            let source = std::fs::read_to_string(file).ok()?;
            Some((file.clone(), declaring_block(&source, &self.name, *position)?))
        };
        self.home.get_or_init(find).as_ref()
    }
}

impl PartialEq for Mention {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.place == other.place
    }
}

/// Counting braces is enough: a stray one in a literal can mislead only about a name that is
/// declared twice, and without the count such a name would be a guess anyway.
fn declaring_block(source: &str, name: &str, mention: Position) -> Option<Position> {
    let is_in_a_word = |character: char| character.is_alphanumeric() || character == '_';
    let (mut open, mut declaring, mut around) = (Vec::new(), Vec::new(), None);
    for (line, text) in (1..).zip(source.lines()) {
        if text.trim_start().starts_with("//") {
            continue;
        }
        for (column, (offset, character)) in (1..).zip(text.char_indices()) {
            let block = open.last().copied().unwrap_or_default();
            if (line, column) == mention {
                around = Some(block);
            }
            match character {
                '{' => open.push((line, column)),
                '}' => _ = open.pop(),
                _ => {
                    let declared = text[offset..].strip_prefix("struct ");
                    let rest = declared.and_then(|declared| declared.strip_prefix(name));
                    if rest.is_some_and(|rest| !rest.starts_with(is_in_a_word)) {
                        declaring.push(block);
                    }
                }
            }
        }
    }
    around.filter(|block| declaring.contains(block))
}
