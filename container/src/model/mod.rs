//! The plain data that every stage shares: what was registered and how it is wired.
//!
//! Nothing here knows about factories or instances.

mod index;
mod key;
mod lifetime;
mod names;
mod need;
mod service;
mod ty;
mod wiring;

pub(crate) use index::{Group, Index};
pub use key::KeyRef;
pub(crate) use key::{AnyKey, Key};
pub use lifetime::Lifetime;
pub(crate) use names::Names;
pub(crate) use need::{Amount, Label, Need, Target, Targets, Timing};
pub(crate) use service::{Module, Precedence, Role, Rule, Service, ServiceId, Site, View};
pub use ty::Subject;
pub(crate) use ty::Type;
pub(crate) use wiring::{Edge, ServiceRef, Wiring, narrow};

/// Seals a public trait: code that cannot name this cannot implement a method that takes it.
#[derive(Debug)]
pub struct Seal;
