use std::sync::Arc;

use super::Registry;

/// A trait object that a `T` can be exposed as, with [`provides`](crate::Registration::provides).
///
/// [`#[interface]`](macro@crate::interface) implements it for every implementor of a trait. By hand:
///
/// ```
/// # use std::sync::Arc;
/// trait Mailer: Send + Sync {}
///
/// impl<T: Mailer + 'static> tenon_di::Interface<T> for dyn Mailer {
///     fn upcast(service: Arc<T>) -> Arc<Self> {
///         service
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not marked as an interface",
    label = "cannot expose `{T}` as this",
    note = "put `#[interface]` on the trait",
    note = "for a trait that you cannot change, write `.provides_with::<{Self}>(|service| service)`"
)]
pub trait Interface<T> {
    /// Returns `service`, which the compiler coerces.
    fn upcast(service: Arc<T>) -> Arc<Self>;

    /// The module of `#[interface(with = ..)]`.
    #[doc(hidden)]
    const __MODULE: Option<fn(&mut Registry)> = None;
}

/// Stands for `Send + Sync + 'static`, with a better error message.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a service, because threads cannot share it",
    label = "not `Send + Sync`",
    note = "give the trait these supertraits: `trait Name: Send + Sync`"
)]
pub trait Shareable: Send + Sync + 'static {}

#[diagnostic::do_not_recommend]
impl<T: ?Sized + Send + Sync + 'static> Shareable for T {}
