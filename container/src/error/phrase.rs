//! Parts of messages. However large the graph, each stays short.

use std::fmt::{Debug, Display};

use super::{Error, ErrorKind};
use crate::model::{Amount, AnyKey, Declaration, Key, Names, Need, Timing, Type, mark};

/// The most items that a message lists, or steps that it shows of one chain.
pub(crate) const LIMIT: usize = 12;

/// "`Store`", or "`Store` with key "users"".
pub(crate) fn wanted(ty: Type, key: Option<&dyn AnyKey>) -> String {
    match key {
        Some(key) => format!("`{ty}` with key {key:?}"),
        None => format!("`{ty}`"),
    }
}

/// "`Signup` (scoped, src/main.rs:9) needs `dyn Mailer` lazily in field `mailer`".
pub(crate) fn step(consumer: &Declaration, need: &Need) -> String {
    let amount = match need.amount {
        Amount::All => "every ",
        Amount::Keys(_) => "the keyed ",
        Amount::One | Amount::Optional | Amount::Blueprint => "",
    };
    let timing = match need.timing {
        Timing::Eager => "",
        Timing::Lazy => " lazily",
        Timing::OnDemand => " on demand",
    };
    let wanted = wanted(need.ty, need.key.as_ref().map(Key::erased));
    format!("{consumer} needs {amount}{wanted}{timing} in {}", need.label)
}

/// One line for each step of a chain, without the middle of a long one.
pub(crate) fn chain<T>(steps: &[T], line: impl Fn(&T) -> String) -> Vec<String> {
    if steps.len() <= LIMIT {
        return steps.iter().map(line).collect();
    }
    let (start, end) = (&steps[..LIMIT / 2], &steps[steps.len() - LIMIT / 2..]);
    let gap = format!("... {} more ...", steps.len() - LIMIT);
    start.iter().map(&line).chain([gap]).chain(end.iter().map(&line)).collect()
}

/// The lines of a route of `length` steps that leads to `end`. It takes only the first few steps.
pub(crate) fn route(
    steps: impl Iterator<Item = String>,
    length: usize,
    end: &Declaration,
) -> Vec<String> {
    let gap = (length > LIMIT).then(|| format!("... {} more ...", length - LIMIT));
    steps.take(length.min(LIMIT)).chain(gap).chain([end.to_string()]).collect()
}

/// "a, b, c", ending in "and more" if there are many.
pub(crate) fn list(items: impl IntoIterator<Item: Display>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(LIMIT).map(|item| item.to_string()).collect();
    shown.join(", ") + if items.next().is_some() { " and more" } else { "" }
}

/// The error for a `key`, of the type `key_type`, that is not among the `known` keys of `ty`.
#[cold]
pub(crate) fn unknown_key(
    ty: Type,
    key: &dyn Debug,
    key_type: &str,
    known: impl Iterator<Item: Debug>,
) -> Error {
    let (known, keyed) = (list(known.map(|key| format!("{key:?}"))), keyed(key, key_type));
    let error =
        Error::new(ErrorKind::Missing, format!("`{ty}` with key {key:?} is not registered"));
    if known.is_empty() {
        error.help(format!("it has no keys at all: register it with `{keyed}`"))
    } else {
        error.help(format!("use one of its keys ({known}), or register it with `{keyed}`"))
    }
}

/// The call of `keyed` that gives a registration this very key, type included.
pub(crate) fn keyed(key: &dyn Debug, key_type: &str) -> String {
    let (text, name) = (format!("{key:?}"), Names::bare(key_type));
    let is_integer = name
        .strip_prefix(['u', 'i'])
        .is_some_and(|bits| bits == "size" || bits.parse::<u8>().is_ok());
    if ["String", "&str", "char", "bool", "i32"].contains(&name.as_str()) || text.starts_with(&name)
    {
        format!(".keyed({text})")
    } else if is_integer {
        format!(".keyed({text}_{name})")
    } else if text.starts_with(char::is_uppercase) && !name.contains('<') {
        format!(".keyed({}::{text})", mark(key_type))
    } else {
        format!(".keyed::<{}>({text})", mark(key_type))
    }
}

/// Advice for a key of the type `key_type`, if the first of the `known` keys all have other types.
pub(crate) fn other_key_types<'a>(
    key_type: &str,
    known: impl Iterator<Item = &'a Key>,
) -> Option<String> {
    let types: Vec<_> = known.take(LIMIT).map(|known| known.erased().ty()).collect();
    let known = types.first().filter(|_| types.iter().all(|known| known.name() != key_type))?;
    let wanted = mark(key_type);
    Some(format!("keys of different types never match: this one is a `{wanted}`, not a `{known}`"))
}

#[cold]
pub(crate) fn unknown_level(level: Type) -> Error {
    Error::new(ErrorKind::Missing, format!("`{level}` is not declared as a level"))
        .help(format!("declare it with `services.level::<{level}>()`"))
}
