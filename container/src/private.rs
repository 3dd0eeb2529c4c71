//! Everything that generated code names. Not public API: it changes along with the macros.

pub use std::any::TypeId;
pub use std::boxed::Box;
pub use std::clone::Clone;
pub use std::default::Default;
pub use std::marker::{Send, Sized, Sync};
pub use std::option::Option;
pub use std::option::Option::Some;
pub use std::result::Result::Ok;
pub use std::sync::Arc;
pub use std::{concat, module_path, unreachable};

#[cfg(feature = "discover")]
pub use inventory::submit;
pub use tenon_di_derive::__proxy;

#[cfg(not(feature = "discover"))]
pub use crate::__discard as submit;
pub use crate::discover::service::*;
#[cfg(feature = "discover")]
pub use crate::discover::{handler::*, records::Record};
pub use crate::error::Result;
pub use crate::intercept::forwarding::*;
pub use crate::model::Subject;
pub use crate::register::{AsyncConstructor, Dependency, Injectable, needs_async};
pub use crate::shapes::Owned;
pub use crate::shapes::derived::*;
pub use crate::shapes::inputs::*;
pub use crate::{Intercepted, Interface, Lazy, Lifetime, Registry};
