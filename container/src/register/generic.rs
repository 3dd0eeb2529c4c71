use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use super::{Dependency, Needs, Registry};
use crate::error::Result;
use crate::model::Type;
use crate::resolve::{Context, Link, Linker};

/// An open generic: one impl that registers any instantiation of a service.
///
/// `build()` calls [`register`](Self::register) once for each instantiation that something needs
/// and that is not registered explicitly. A derived field finds the impl by itself. Elsewhere,
/// ask with [`Generic<T>`](crate::Generic) or `resolve_generic`.
///
/// `M` is a marker of your own. It satisfies the orphan rule when the trait is another crate's.
///
/// ```
/// # use std::{marker::PhantomData, sync::Arc};
/// use tenon_di::prelude::*;
///
/// #[interface]
/// trait Repository<E>: Send + Sync {}
///
/// #[derive(Injectable)]
/// struct InMemory<E>(PhantomData<fn() -> E>);
/// impl<E> Repository<E> for InMemory<E> {}
///
/// impl<E: 'static> GenericService for dyn Repository<E> {
///     fn register(services: &mut Registry) {
///         services.add::<InMemory<E>>(Singleton).provides::<dyn Repository<E>>();
///     }
/// }
///
/// struct User;
///
/// #[derive(Injectable)]
/// struct Signup { users: Arc<dyn Repository<User>> }
///
/// let mut services = Registry::new();
/// services.add::<Signup>(Singleton);
/// assert!(services.build()?.contains::<dyn Repository<User>>());
/// # Ok::<(), BuildError>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a generic service",
    label = "no `GenericService<{M}>` impl",
    note = "implement `GenericService` for it, or if it is registered explicitly, ask for a plain `Arc` or use `resolve`",
    note = "if the impl has a marker, name it: `Generic<T, Marker>`"
)]
pub trait GenericService<M = ()>: Send + Sync + 'static {
    /// Registers this instantiation, and whatever helpers it needs.
    fn register(services: &mut Registry);
}

/// One [`GenericService`] impl of some type.
#[derive(Clone, Copy)]
pub struct Template(&'static (Type, fn(&mut Registry)));

impl Template {
    /// The impl of `T` for the marker `M`.
    #[must_use]
    pub const fn of<T: GenericService<M> + ?Sized, M: 'static>() -> Self {
        Self(&const { (Type::of::<M>(), T::register as fn(&mut Registry)) })
    }

    pub(crate) fn marker(self) -> Type {
        self.0.0
    }

    pub(crate) fn register(self) -> fn(&mut Registry) {
        self.0.1
    }
}

impl fmt::Debug for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Template").field(&self.marker()).finish()
    }
}

/// As `Arc<T>`, to which it derefs and converts, for a [`GenericService`] that has to be named.
///
/// A derived field finds the impl by itself. This is for closure parameters, for handlers, and for
/// a generic struct whose bounds do not prove the impl.
///
/// ```
/// # use std::marker::PhantomData;
/// # use tenon_di::prelude::*;
/// #[derive(Injectable)]
/// struct Cache<E>(PhantomData<fn() -> E>);
///
/// impl<E: 'static> GenericService for Cache<E> {
///     fn register(services: &mut Registry) {
///         services.add::<Self>(Singleton);
///     }
/// }
///
/// let container = Registry::new().build()?;
/// container.call(|cache: Generic<Cache<u32>>| drop(cache))?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Generic<T: ?Sized, M = ()> {
    inner: Arc<T>,
    marker: PhantomData<fn() -> M>,
}

impl<T: GenericService<M> + ?Sized, M: 'static> Dependency for Generic<T, M> {
    type Link = Link<T>;

    fn declare(needs: &mut Needs) {
        Arc::<T>::declare(needs);
        needs.name_generic(Template::of::<T, M>());
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        Arc::<T>::link(linker)
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        link.fetch(context).map(Self::from)
    }
}

impl<T: ?Sized, M> From<Arc<T>> for Generic<T, M> {
    fn from(service: Arc<T>) -> Self {
        Self { inner: service, marker: PhantomData }
    }
}

impl<T: ?Sized, M> From<Generic<T, M>> for Arc<T> {
    fn from(service: Generic<T, M>) -> Self {
        service.inner
    }
}

impl<T: ?Sized, M> Deref for Generic<T, M> {
    type Target = Arc<T>;

    fn deref(&self) -> &Arc<T> {
        &self.inner
    }
}

impl<T: ?Sized, M> Clone for Generic<T, M> {
    fn clone(&self) -> Self {
        Self::from(Arc::clone(&self.inner))
    }
}

impl<T: ?Sized, M> fmt::Debug for Generic<T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Generic<{}>", std::any::type_name::<T>())
    }
}
