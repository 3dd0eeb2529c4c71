//! Collects registrations: for each, a plain description to check and a typed recipe to link.

mod batch;
mod decorator;
mod dependency;
mod finish;
mod function;
mod generic;
mod injectable;
mod interface;
mod module;
mod needs;
mod registration;
mod registry;

pub(crate) use batch::{Batch, History};
pub use dependency::{Dependency, FromDependency};
pub(crate) use finish::Checked;
pub(crate) use function::for_all_tuples;
pub use function::{Callable, Constructor, Parameters};
pub(crate) use generic::Template;
pub use generic::{Generic, GenericService};
pub use injectable::{Injectable, NoArgs};
pub(crate) use injectable::{create, create_async};
pub use interface::Interface;
pub(crate) use needs::Implied;
pub use needs::Needs;
pub use registration::Registration;
pub use registry::Registry;
