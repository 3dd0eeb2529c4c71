//! The plain data that the stages hand on: what was declared, and what the check made of it.
//!
//! Nothing here knows how an instance is built.

mod declaration;
mod key;
mod level;
mod lifetime;
mod module;
mod names;
mod need;
mod service;
mod stage;
mod ty;
mod view;

pub(crate) use declaration::{
    Declaration, DeclarationId, Mistake, Precedence, Role, Rule, Setting, Site,
};
pub use key::KeyRef;
pub(crate) use key::{AnyKey, Key, keyed_call};
pub(crate) use level::{LevelDeclaration, Levels, OwnScope, ScopeNeed};
pub use lifetime::Lifetime;
pub(crate) use module::{Module, ModuleNumbers};
pub(crate) use names::{Marked, Names, Verbatim};
pub(crate) use need::{Amount, Label, Need, Timing};
pub(crate) use service::{
    Binding, Kinship, Mention, Route, Routes, Service, ServiceId, Target, Turn,
};
pub(crate) use stage::{Hook, HookFunction, HookResult, Stage};
pub use ty::Subject;
pub(crate) use ty::{Code, Type};
pub(crate) use view::View;

/// What a source yielded, or another value of the user's, without its type.
pub(crate) type Instance = std::sync::Arc<dyn std::any::Any + Send + Sync>;

// These keep the order of insertion, so that messages are the same in every run. Their hash can be
// predicted, so they are not for keys that a client inserts.
pub(crate) type Map<K, V> = indexmap::IndexMap<K, V, rustc_hash::FxBuildHasher>;
pub(crate) type Set<K> = indexmap::IndexSet<K, rustc_hash::FxBuildHasher>;

/// Seals a public trait: code that cannot name this cannot implement a method that takes it.
#[derive(Debug)]
pub struct Seal;

/// A count or a position, in the width in which the tables store it.
#[inline]
pub(crate) fn narrow(count: usize) -> u32 {
    u32::try_from(count).expect("memory runs out long before there are 2^32 services")
}
