use std::marker::PhantomData;
use std::sync::Arc;

use super::derived::NamesService;
use super::standard::Member;
use super::{Lazy, Provider};
use crate::error::Result;
use crate::model::{Amount, Timing, Type};
use crate::register::{Dependency, Generic, GenericService, Needs};
use crate::resolve::{Context, Linker, downcast};

/// A service beside the value of the type `M` that [`meta`](crate::Registration::meta) has attached
/// to its registration. Ask for it alone, in an `Option` or in a `Vec`.
///
/// `S` is an `Arc`, a [`Lazy`], a [`Provider`] or a [`Generic`]. With a `PhantomData<T>` it is the
/// value alone, and does not depend on `T`. A registration without an `M` is an error in `build()`.
///
/// ```
/// use tenon_di::Meta;
/// use tenon_di::prelude::*;
///
/// struct Topic(&'static str);
///
/// #[derive(Injectable)]
/// struct Router { consumers: Vec<Meta<Topic, Provider<String>>> }
///
/// let mut services = Registry::new();
/// services.factory(Transient, || String::from("billing")).meta(Topic("orders"));
///
/// let router = services.build()?.create::<Router>()?;
/// let found = router.consumers.iter().find(|consumer| consumer.meta.0 == "orders").unwrap();
/// assert_eq!(*found.service.get()?, "billing"); // only now is it built
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Meta<M, S> {
    /// The attached value. A decorator's own hides that of what it wraps.
    pub meta: Arc<M>,
    /// The service.
    pub service: S,
}

impl<M, S: Clone> Clone for Meta<M, S> {
    fn clone(&self) -> Self {
        Self { meta: Arc::clone(&self.meta), service: self.service.clone() }
    }
}

/// What a [`Meta`] can hold. The methods are those of a [`Member`].
pub trait Described: Dependency {
    type Service: ?Sized;

    fn declare_as(needs: &mut Needs, amount: Amount);
    fn link_each(linker: &mut Linker<'_>) -> impl Iterator<Item = Self::Link>;
    fn is_absent(link: &Self::Link, context: Context<'_>) -> bool;
}

macro_rules! described {
    ($(impl[$($generics:tt)*] $Shape:ty;)*) => {$(
        impl<$($generics)*> Described for $Shape {
            type Service = T;

            fn declare_as(needs: &mut Needs, amount: Amount) {
                <Self as Member>::declare_as(needs, amount);
            }

            fn link_each(linker: &mut Linker<'_>) -> impl Iterator<Item = Self::Link> {
                <Self as Member>::link_each(linker)
            }

            fn is_absent(link: &Self::Link, context: Context<'_>) -> bool {
                <Self as Member>::is_absent(link, context)
            }
        }
    )*};
}

described! {
    impl[T: ?Sized + Send + Sync + 'static] Arc<T>;
    impl[T: ?Sized + Send + Sync + 'static] Lazy<T>;
    impl[T: ?Sized + Send + Sync + 'static] Provider<T>;
    impl[T: GenericService<M> + ?Sized, M: 'static] Generic<T, M>;
}

impl<T: ?Sized + 'static> Described for PhantomData<T> {
    type Service = T;

    fn declare_as(needs: &mut Needs, amount: Amount) {
        needs.push(Type::of::<T>(), amount, Timing::Never);
    }

    fn link_each(linker: &mut Linker<'_>) -> impl Iterator<Item = ()> {
        drop(linker.targets());
        std::iter::repeat(())
    }

    fn is_absent((): &(), _: Context<'_>) -> bool {
        false
    }
}

impl<M, S: Described> NamesService for Meta<M, S> {
    type Service = S::Service;
}

impl<M: Send + Sync + 'static, S: Described> Member for Meta<M, S> {
    fn declare_as(needs: &mut Needs, amount: Amount) {
        S::declare_as(needs, amount);
        needs.read_meta(Type::of::<M>());
    }

    fn link_each(linker: &mut Linker<'_>) -> impl Iterator<Item = Self::Link> {
        let values = linker.mentions().filter_map(|holder| holder.meta(Type::of::<M>()).cloned());
        values.map(downcast).zip(S::link_each(linker))
    }

    fn is_absent((_, link): &Self::Link, context: Context<'_>) -> bool {
        S::is_absent(link, context)
    }
}

impl<M: Send + Sync + 'static, S: Described> Dependency for Meta<M, S> {
    type Link = (Arc<M>, S::Link);

    fn declare(needs: &mut Needs) {
        Self::declare_as(needs, Amount::One);
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        Self::link_each(linker).next().expect("the check has bound every required need")
    }

    #[inline]
    fn fetch((meta, link): &Self::Link, context: Context<'_>) -> Result<Self> {
        Ok(Self { meta: Arc::clone(meta), service: S::fetch(link, context)? })
    }
}
