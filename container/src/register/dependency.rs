use super::Needs;
use crate::error::Result;
use crate::resolve::{Context, Linker};

/// A type that says what it needs from the container: the type of a derived field, of a factory's
/// parameter or of a parameter in `call`.
///
/// | Shape | Gives |
/// |---|---|
/// | `Arc<T>` | The one registration of `T` |
/// | `Option` of an `Arc`, `Lazy`, `Provider` or `Generic` | `None` if `T` is not registered, or is a scope value that was not inserted |
/// | `Vec` of any of those four | Every unkeyed registration, in registration order |
/// | [`Lazy<T>`](crate::Lazy) | `T` on first access, then kept |
/// | [`Provider<T>`](crate::Provider) | `T` on each call |
/// | [`Keyed<K, T>`](crate::Keyed) | The `T` under a key that is chosen at run time |
/// | [`Meta<M, S>`](crate::Meta), or an `Option` or a `Vec` of it | A service beside the metadata of its registration |
/// | [`Factory<T>`](crate::Factory) | A new, unregistered `T` with runtime arguments |
/// | [`Scopes`](crate::Scopes) | New scopes |
/// | [`CurrentScope`](crate::CurrentScope) | The scope that built its owner |
/// | [`Generic<T>`](crate::Generic) | As `Arc<T>`, closing a [`GenericService`](crate::GenericService) |
/// | [`Hydrated<T>`](crate::Hydrated), `PhantomData<T>` | An empty value |
/// | A tuple of up to 16 shapes | Each of them |
///
/// This trait is sealed. Implement [`FromDependency`] to make a shape of your own.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not something that the container can inject",
    label = "not a dependency shape",
    note = "ask for a service `T` as `Arc<T>`, or as `Option<Arc<T>>`, `Vec<Arc<T>>`, `Lazy<T>` or `Provider<T>`",
    note = "`T` must be `Send + Sync + 'static` (for a trait, add those supertraits), in a `Factory<T>` it must be `Injectable`, and a `Generic<T, Marker>` must name the marker of its `GenericService` impl",
    note = "a service cannot hold the `Container` or a `Scope`: to open scopes, ask for `Scopes`, and for the scope that built it, `CurrentScope`",
    note = "on a derived field or an `#[injectable]` parameter, `#[inject(clone)]` clones a registered value, `#[inject(owned)]` moves in a transient, and `#[inject(default)]`, `#[inject(value = ..)]` and `#[inject(arg)]` fill in plain data"
)]
pub trait Dependency: Sized + 'static {
    // The three steps see the same needs in the same order, so checking and resolving agree.
    // There is no async step: whatever must be awaited is prepared before `fetch`.

    #[doc(hidden)]
    type Link: Send + Sync + 'static;

    #[doc(hidden)]
    fn declare(needs: &mut Needs);

    #[doc(hidden)]
    fn link(linker: &mut Linker<'_>) -> Self::Link;

    #[doc(hidden)]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self>;
}

/// A [`Dependency`] shape of your own, made from other shapes.
///
/// `build()` checks its `Source` like any other dependency.
///
/// ```
/// # use std::sync::Arc;
/// use tenon_di::prelude::*;
///
/// struct Config { port: u16 }
/// struct Port(u16);
///
/// impl FromDependency for Port {
///     type Source = Arc<Config>;
///
///     fn from_dependency(config: Arc<Config>) -> tenon_di::Result<Self> {
///         Ok(Self(config.port))
///     }
/// }
///
/// let mut services = Registry::new();
/// services.instance(Config { port: 8080 });
/// assert_eq!(services.build()?.call(|Port(port): Port| port)?, 8080);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a dependency shape of your own",
    note = "implement `FromDependency` for it, naming the shapes that it is made from as `Source`"
)]
pub trait FromDependency: Sized + 'static {
    /// What it is made from: a shape, or a tuple of shapes.
    type Source: Dependency;

    /// Makes it, each time that it is injected.
    ///
    /// # Errors
    ///
    /// An error fails the consumer's construction. Wrap your own in
    /// [`Error::construction`](crate::Error::construction).
    fn from_dependency(source: Self::Source) -> Result<Self>;
}

#[diagnostic::do_not_recommend]
impl<T: FromDependency> Dependency for T {
    type Link = <T::Source as Dependency>::Link;

    fn declare(needs: &mut Needs) {
        T::Source::declare(needs);
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        T::Source::link(linker)
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        T::from_dependency(T::Source::fetch(link, context)?)
    }
}
