//! The plain data that the stages hand on: what was declared, and what the check made of it.
//!
//! Nothing here knows about factories or instances.

mod declaration;
mod interface;
mod key;
mod level;
mod lifetime;
mod map;
mod module;
mod names;
mod need;
mod service;
mod sort;
mod ty;

pub(crate) use declaration::{
    Declaration, DeclarationId, Mistake, Precedence, Role, Rule, Site, Stage,
};
pub use interface::Interface;
pub(crate) use interface::Shareable;
pub use key::KeyRef;
pub(crate) use key::{AnyKey, Key, keyed_call};
pub(crate) use level::{LevelDeclaration, Levels, OwnScope, ScopeNeed};
pub use lifetime::Lifetime;
pub(crate) use map::{Map, Set};
pub(crate) use module::{Module, ModuleNumbers};
pub(crate) use names::{Marked, Names};
pub(crate) use need::{Amount, Label, Need, Timing};
pub(crate) use service::{Edge, OtherKeys, Route, Routes, Service, ServiceId, Target, Turn};
pub(crate) use sort::{sort_by_number, sort_by_pair};
pub use ty::Subject;
pub(crate) use ty::Type;

/// Seals a public trait: code that cannot name this cannot implement a method that takes it.
#[derive(Debug)]
pub struct Seal;

/// A count or a position, in the width in which the tables store it.
#[inline]
pub(crate) fn narrow(count: usize) -> u32 {
    #[cold]
    #[inline(never)]
    fn too_many() -> ! {
        unreachable!("memory runs out long before there are 2^32 services")
    }
    u32::try_from(count).unwrap_or_else(|_| too_many())
}
