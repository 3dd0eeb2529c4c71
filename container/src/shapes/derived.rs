//! What the macros' code stands on. Users reach it only through the hidden `__private` module.
//!
//! For a type with two injected inputs, the macros implement:
//!
//! - `Shapes2`, which lists their types. Each is an associated type of its own, so that a type
//!   which is no shape is one error, on that type.
//! - `Injectable`, whose `Source` is a `Fetched2`.
//! - [`Derived`], for privacy. An associated type of a public impl may not name a private type, yet
//!   a public struct may have private field types. So `Shapes2` is implemented for a private marker,
//!   which makes that impl private, and `Injectable` names the marker only through `Derived`.

#![expect(missing_debug_implementations, missing_docs, reason = "users never see these items")]

use std::marker::PhantomData;
use std::sync::Arc;

use super::{Hydrated, Keyed, Lazy, Owned, Provider};
use crate::error::{BoxError, Error, Result};
use crate::register::{GenericService, Template};

/// Lets an impl give a private type the name of one of its own parameters.
pub trait Same {
    type Is;
}

impl<T> Same for T {
    type Is = T;
}

/// Public names for the types that an `Injectable` impl needs and that may be private.
pub trait Derived {
    type Marker;
    type Args;
}

/// What the constructor of a `T` may return.
#[diagnostic::on_unimplemented(
    message = "a constructor of `{T}` cannot return `{Self}`",
    label = "neither `Self` nor a `Result` of it",
    note = "return `Self`, or `Result<Self, E>` with an `E` that is `std::error::Error + Send + Sync` or converts into a box of one",
    note = "to await, write `async fn`, and to return an `Arc`, use `services.factory(lifetime, ..).flatten()`"
)]
pub trait Outcome<T> {
    #[expect(clippy::missing_errors_doc, reason = "users never see it")]
    fn into_result(self) -> Result<T>;
}

#[diagnostic::do_not_recommend]
impl<T> Outcome<T> for T {
    #[inline]
    fn into_result(self) -> Result<T> {
        Ok(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T, E: Into<BoxError>> Outcome<T> for Result<T, E> {
    #[inline]
    fn into_result(self) -> Result<T> {
        match self {
            Ok(built) => Ok(built),
            Err(error) => Err(Error::construction(error)),
        }
    }
}

/// Asks whether the shape `S` names a generic service, and infers its marker `M`.
///
/// `__TEMPLATE` is the inherent constant if its bounds hold, and otherwise that of [`NotGeneric`].
/// The underscores keep it apart from the items of users' blanket traits.
pub struct Probe<S, M>(PhantomData<fn(S, M)>);

impl<S: NamesService<Service: GenericService<M>>, M: 'static> Probe<S, M> {
    pub const __TEMPLATE: Option<Template> = Some(Template::of::<S::Service, M>());
}

pub trait NotGeneric {
    const __TEMPLATE: Option<Template> = None;
}

impl<S> NotGeneric for Probe<S, ()> {}

/// A shape with exactly one need, on `Service`.
pub trait NamesService {
    type Service: ?Sized;
}

macro_rules! names_service {
    ($(impl[$($generics:tt)*] $Shape:ty => $Service:ty;)*) => {
        $(impl<$($generics)*> NamesService for $Shape {
            type Service = $Service;
        })*
    };
}

names_service! {
    impl[T: ?Sized] Arc<T> => T;
    impl[T] Owned<T> => T;
    impl[T: ?Sized] Lazy<T> => T;
    impl[T: ?Sized] Provider<T> => T;
    impl[K, T: ?Sized] Keyed<K, T> => T;
    impl[S: NamesService] Option<S> => S::Service;
    impl[S: NamesService] Vec<S> => S::Service;
}

/// A `Hydrated<T>`, however it is spelled. Going through this, any other type is one error.
#[diagnostic::on_unimplemented(
    message = "a `#[hydrate]` field must be a `Hydrated<T>`",
    label = "write `Hydrated<{Self}>`"
)]
pub trait HydratedField {
    type Value;
    fn of(field: &Self) -> &Hydrated<Self::Value>;
    fn holding(value: Self::Value) -> Self;
    fn empty() -> Self;
}

#[diagnostic::do_not_recommend]
impl<T> HydratedField for Hydrated<T> {
    type Value = T;

    #[inline]
    fn of(field: &Self) -> &Self {
        field
    }

    fn holding(value: T) -> Self {
        value.into()
    }

    fn empty() -> Self {
        Self::default()
    }
}
