//! What `#[service]` implements, and the call that adds one such type by name.

use std::any::TypeId;
use std::marker::PhantomData;

use crate::register::{Registration, Registry};

impl Registry {
    /// Adds `T` as its [`#[service(..)]`](macro@crate::service) says, and takes further modifiers.
    ///
    /// A type is added once, however often it is registered or discovered, and belongs to the
    /// module that added it first. If it has several attributes, all are added, and this returns
    /// the registration of the first.
    ///
    /// ```
    /// use tenon_di::prelude::*;
    /// use tenon_di::service;
    ///
    /// #[interface]
    /// trait Mailer: Send + Sync {}
    ///
    /// #[service(Singleton, provides = dyn Mailer)]
    /// #[derive(Injectable)]
    /// struct Smtp;
    /// impl Mailer for Smtp {}
    ///
    /// let mut services = Registry::new();
    /// services.register::<Smtp>().keyed("alerts");
    ///
    /// services.build()?.resolve_keyed::<dyn Mailer>("alerts")?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn register<T: Registrable + Send + Sync>(&mut self) -> Registration<'_, T> {
        let position = self.add_attributes(const { TypeId::of::<T>() }, T::__add, T::__SECOND);
        self.registration_at(position)
    }

    fn add_attributes(&mut self, ty: TypeId, first: fn(&mut Self), second: Second) -> usize {
        first(self);
        if let Some(second) = second {
            second(self);
        }
        self.modules.recorded.positions[&(ty, false)]
    }
}

/// The `#[service]`s on one item.
///
/// A struct and its impl may both have some, and neither macro sees the other. So the struct is
/// marked [`OnStruct`], and the impl's attributes then implement this with `IS_SECOND`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no `#[service]` attribute to say how it is registered",
    label = "not marked `#[service]`",
    note = "put `#[service(Singleton)]` above its derive or its `#[injectable]` impl, or call `services.add::<{Self}>(lifetime)`"
)]
pub trait Registrable<const IS_SECOND: bool = false>: 'static {
    const __SECOND: Second = None;

    /// Adds the registrations, unless `services` has them.
    fn __add(services: &mut Registry);
}

pub type Second = Option<fn(&mut Registry)>;

pub trait OnStruct {}

/// Asks where `T` has attributes. Each constant is the inherent one if its bound holds, and
/// otherwise that of [`Absent`].
pub struct Attributes<T>(PhantomData<T>);

impl<T: OnStruct> Attributes<T> {
    pub const __ON_STRUCT: bool = true;
}

impl<T: Registrable<true>> Attributes<T> {
    pub const __SECOND: Second = Some(T::__add);
}

pub trait Absent {
    const __ON_STRUCT: bool = false;
    const __SECOND: Second = None;
}

impl<T> Absent for Attributes<T> {}

/// Whether `services` lacks these attributes of `ty`. If so, they must be what it is given next.
pub fn is_new(services: &mut Registry, ty: TypeId, is_second: bool) -> bool {
    let next = services.next_position();
    *services.modules.recorded.positions.entry((ty, is_second)).or_insert(next) == next
}

/// Calls the function of `#[service(with = ..)]`, whose parameter needs no type written this way.
pub fn refine<'a, T, R>(
    registration: Registration<'a, T>,
    function: impl FnOnce(Registration<'a, T>) -> R,
) {
    function(registration);
}
