//! What derived code stands on. Users reach it only through the hidden `__private` module.
//!
//! An associated type of a public impl may not name a private type, yet a public struct may have
//! private field types. So the derive implements [`FieldAt`] and [`Derived`] for a private marker
//! `M`, which makes those impls private, and forwards `Injectable` to them through [`Same`].

#![expect(missing_debug_implementations, missing_docs, reason = "users never see these items")]

use std::marker::PhantomData;
use std::sync::Arc;

use super::{Hydrated, Keyed, Lazy, Provider};
use crate::error::Result;
use crate::model::{AnyKey, Key};
use crate::register::{Dependency, GenericService, Needs, Template};
use crate::resolve::{Context, Linker};

/// Lets an impl give a private type the name of one of its own parameters.
pub trait Same {
    type Is;
}

impl<T> Same for T {
    type Is = T;
}

/// `Injectable`, for a private marker.
pub trait Derived<M>: Sized + 'static {
    type Source: Dependency;
    type Args;
    fn inject(source: Self::Source, args: Self::Args) -> Self;
}

/// One injected field. With an impl of its own, a type that is no shape is one error, on that type.
pub trait FieldAt<M, const POSITION: usize>: 'static {
    type Shape: Dependency;
    fn describe() -> FieldInfo;
}

pub struct FieldInfo {
    name: &'static &'static str,
    key: Option<Key>,
    template: Option<Template>,
}

impl FieldInfo {
    #[must_use]
    pub fn new(name: &'static &'static str, template: Option<Template>) -> Self {
        Self { name, key: None, template }
    }

    #[must_use]
    pub fn keyed(self, key: impl AnyKey + Clone + 'static) -> Self {
        Self { key: Some(Key::new(key)), ..self }
    }
}

/// A field's shape, declared under the field's name.
pub struct Field<S: FieldAt<M, POSITION>, M, const POSITION: usize>(pub S::Shape);

impl<S: FieldAt<M, POSITION>, M: 'static, const POSITION: usize> Dependency
    for Field<S, M, POSITION>
{
    type Link = <S::Shape as Dependency>::Link;

    fn declare(needs: &mut Needs) {
        let FieldInfo { name, key, template } = S::describe();
        needs.field(name, key, template, S::Shape::declare);
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        S::Shape::link(linker)
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        S::Shape::fetch(link, context).map(Self)
    }
}

/// Asks whether the shape `S` names a generic service, and infers its marker `M`.
///
/// `template` is the inherent method if its bounds hold, and otherwise that of [`NotGeneric`].
pub struct Probe<S, M>(pub PhantomData<fn(S, M)>);

impl<S: NamesService<Service: GenericService<M>>, M: 'static> Probe<S, M> {
    #[must_use]
    pub fn template(self) -> Option<Template> {
        Some(Template::of::<S::Service, M>())
    }
}

pub trait NotGeneric: Sized {
    fn template(self) -> Option<Template> {
        None
    }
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
