//! Collects registrations: for each, a plain declaration to check and a typed recipe to link.

mod decorator;
mod dependency;
mod draft;
mod factories;
mod function;
mod generic;
mod hooks;
mod injectable;
mod interface;
mod level;
mod module;
mod needs;
mod recorded;
mod registration;
mod registry;
mod requirement;
mod settings;
mod views;

pub use dependency::{Dependency, FromDependency};
use draft::Origin;
pub(crate) use draft::{Draft, Drafted};
pub(crate) use function::for_all_tuples;
pub use function::{Callable, Constructor, Parameters};
pub use generic::{Generic, GenericService, Template};
pub use injectable::{AsyncConstructor, Injectable, NoArgs, needs_async};
pub(crate) use injectable::{create, create_async};
pub use interface::Interface;
use interface::Shareable;
pub use level::Level;
pub(crate) use module::Modules;
pub use needs::Needs;
pub(crate) use needs::{Implied, Unregistered};
pub use registration::Registration;
pub use registry::Registry;
