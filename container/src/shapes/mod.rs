//! The types that can be injected. Each implements `Dependency`, and nothing else knows them apart.

mod current_scope;
pub(crate) mod derived;
mod factory;
mod hydrated;
pub(crate) mod inputs;
mod keyed;
mod lazy;
mod meta;
mod owned;
mod provider;
mod scopes;
mod standard;

pub use current_scope::CurrentScope;
pub use factory::Factory;
pub use hydrated::Hydrated;
pub use keyed::Keyed;
pub use lazy::Lazy;
pub use meta::Meta;
pub use owned::Owned;
pub use provider::Provider;
pub use scopes::Scopes;
