//! Parts of messages. However large the graph, each stays short.

use std::fmt::{self, Debug, Display};

use super::{Error, ErrorKind};
use crate::model::{
    Amount, AnyKey, Declaration, Key, Marked, ModuleNumbers, Role, Rule, Timing, Type,
};

/// The most items that a message lists, or steps that it shows of one chain.
pub(crate) const LIMIT: usize = 12;

/// "`Store`", or "`Store` with key "users"".
pub(crate) struct Wanted<'a>(pub Type, pub Option<&'a dyn AnyKey>);

impl Display for Wanted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`", self.0)?;
        self.1.map_or(Ok(()), |key| write!(f, " with key {key:?}"))
    }
}

/// A consumer and the position of one of its needs:
/// "`Signup` (scoped, src/main.rs:9) needs `dyn Mailer` lazily in field `mailer`".
pub(crate) struct Step<'a>(pub &'a Declaration, pub u32);

impl Display for Step<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (consumer, need) = (self.0, &self.0.needs[self.1 as usize]);
        let amount = match need.amount {
            Amount::All => "every ",
            Amount::Keys(_) => "the keyed ",
            Amount::One | Amount::Optional | Amount::Blueprint => "",
        };
        let timing = match need.timing {
            Timing::Eager => "",
            Timing::Lazy => " lazily",
            Timing::OnDemand => " on demand",
            Timing::Never => " for its metadata",
        };
        let wanted = Wanted(need.ty, need.key());
        write!(f, "{consumer} needs {amount}{wanted}{timing}")?;
        if consumer.role == Role::Lookup { Ok(()) } else { write!(f, " in {}", need.label) }
    }
}

/// The `steps` of a chain with `between` between them, without the middle of a long one.
pub(crate) fn chain(steps: impl ExactSizeIterator<Item: Display>, between: &str) -> String {
    let skipped = steps.len().saturating_sub(LIMIT);
    let shown = steps.enumerate().filter_map(|(position, step)| {
        match position.checked_sub(LIMIT / 2).filter(|&hidden| hidden < skipped) {
            None => Some(step.to_string()),
            Some(0) => Some(format!("... {skipped} more ...")),
            Some(_) => None,
        }
    });
    shown.collect::<Vec<_>>().join(between)
}

/// "a, b, c", ending in "and more" if there are many.
pub(crate) fn list(items: impl IntoIterator<Item: Display>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(LIMIT).map(|item| item.to_string()).collect();
    shown.join(", ") + if items.next().is_some() { " and more" } else { "" }
}

pub(crate) fn types(types: impl IntoIterator<Item = Type>) -> String {
    list(types.into_iter().map(|ty| format!("`{ty}`")))
}

pub(crate) fn keys(keys: impl IntoIterator<Item: Debug>) -> String {
    list(keys.into_iter().map(|key| format!("{key:?}")))
}

/// "private to module `storage`".
pub(crate) fn restriction(rule: &Rule, modules: &ModuleNumbers) -> String {
    let consumers = types(rule.only_for.iter().copied());
    match rule.private_to.map(|module| modules.describe(module)) {
        Some(module) if consumers.is_empty() => format!("private to {module}"),
        Some(module) => format!("private to {module} and only for {consumers}"),
        None => format!("only for {consumers}"),
    }
}

/// The error for a `key` that is not in the list of `known` keys of `ty`. `keyed` would add it.
#[cold]
pub(crate) fn unknown_key(ty: Type, key: &dyn Debug, keyed: &str, known: &str) -> Error {
    let error =
        Error::new(ErrorKind::Missing, format_args!("`{ty}` with key {key:?} is not registered"));
    if known.is_empty() {
        error.help(format_args!("it has no keys at all: register it with `{keyed}`"))
    } else {
        error.help(format_args!("use one of its keys ({known}), or register it with `{keyed}`"))
    }
}

impl Error {
    /// Adds advice for a key of the type `key_type`, if the first `known` keys all have other types.
    pub(crate) fn compare_key_types(self, key_type: &str, known: &[Key]) -> Self {
        let is_other = |known: &Key| known.erased().ty().name() != key_type;
        let Some(first) = known.first().filter(|_| known.iter().take(LIMIT).all(is_other)) else {
            return self;
        };
        let (wanted, known) = (Marked(key_type), first.erased().ty());
        self.help(format_args!(
            "keys of different types never match: this one is a `{wanted}`, not a `{known}`"
        ))
    }
}

#[cold]
pub(crate) fn unknown_level(level: Type) -> Error {
    Error::new(ErrorKind::Missing, format_args!("`{level}` is not declared as a level"))
        .help(format_args!("declare it with `services.level::<{level}>()`"))
}
