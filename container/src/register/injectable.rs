use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::{Dependency, Needs};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Seal, Type};
use crate::resolve::{Context, InScope, Instance, Linked, Linker, Make, MakeAsync, Node, Source};

/// A type that the container can build from its dependencies.
///
/// It is usually [derived](macro@crate::Injectable), or implemented for a constructor by
/// [`#[injectable]`](macro@crate::injectable). By hand, it looks like this:
///
/// ```
/// # use std::sync::Arc;
/// use tenon_di::prelude::*;
///
/// struct Config;
/// struct Cache;
/// struct Search { config: Arc<Config>, cache: Lazy<Cache> }
///
/// impl Injectable for Search {
///     type Source = (Arc<Config>, Lazy<Cache>);
///     type Args = ();
///
///     fn inject((config, cache): Self::Source, (): ()) -> tenon_di::Result<Self> {
///         Ok(Self { config, cache })
///     }
/// }
/// ```
///
/// Generic code that registers a `T` needs the bound `T: Injectable<Args = ()> + Send + Sync`.
#[diagnostic::on_unimplemented(
    message = "the container does not know how to build `{Self}`",
    label = "not `Injectable`",
    note = "put `#[derive(Injectable)]` on it or `#[injectable]` on the impl that has its constructor, or register a function with `services.factory(lifetime, ..)`"
)]
pub trait Injectable: Sized + 'static {
    /// Its dependencies: a [`Dependency`] shape, or a tuple of them.
    type Source: Dependency;

    /// Its runtime arguments, which [`Factory::create`](crate::Factory::create) and `create_with`
    /// pass. Only a type with none, `()`, can be registered.
    type Args;

    /// Builds it.
    ///
    /// # Errors
    ///
    /// Wrap an error of your own in [`Error::construction`](crate::Error::construction).
    fn inject(source: Self::Source, args: Self::Args) -> Result<Self>;

    /// What builds it in place of `inject`, if its constructor is async.
    ///
    /// It is a constant, so that each type compiles only the sync or only the async way.
    #[doc(hidden)]
    const __ASYNC: Option<AsyncConstructor<Self>> = None;
}

/// An async `#[injectable]` constructor.
pub type AsyncConstructor<T> =
    fn(<T as Injectable>::Source, <T as Injectable>::Args) -> BoxFuture<'static, Result<T>>;

/// What the sync ways to build a `T` give if its constructor is async.
///
/// # Errors
///
/// Always `NeedsAsync`.
pub fn needs_async<T: 'static>() -> Result<T> {
    Err(has_async_constructor(Type::of::<T>()))
}

#[cold]
fn has_async_constructor(ty: Type) -> Error {
    let headline = format_args!("`{ty}` has an async constructor, but a sync call needs it");
    Error::new(ErrorKind::NeedsAsync, headline).help(
        "use the `_async` form of the call, such as `create_async` or `Factory::create_async`",
    )
}

/// Stands for `Args = ()`, with a better error message.
#[diagnostic::on_unimplemented(
    message = "this type takes the runtime arguments `{Self}`, which the container cannot supply",
    label = "has `#[inject(arg)]` fields",
    note = "do not register it: build it with `create_with::<T>(args)`, or inject a `Factory<T>` and call `create(args)`",
    note = "in generic code, write the bound as `T: Injectable<Args = ()>`"
)]
pub trait NoArgs {
    fn none(_: Seal) -> Self;
}

#[diagnostic::do_not_recommend]
impl NoArgs for () {
    #[inline]
    fn none(_: Seal) {}
}

/// What declares the needs of a registered `T`, and its source.
pub(super) const fn recipe<T: Injectable<Args: NoArgs> + Send + Sync>() -> (fn(&mut Needs), Source)
{
    match T::__ASYNC {
        None => (T::Source::declare, Source::Stateless(link::<T>)),
        Some(_) => (declare_async::<T>, Source::Stateless(link_async::<T>)),
    }
}

fn declare_async<T: Injectable>(needs: &mut Needs) {
    needs.build_asynchronously();
    T::Source::declare(needs);
}

fn link_async<T: Injectable<Args: NoArgs> + Send + Sync>(linker: &mut Linker<'_>) -> Linked {
    Linked::Async(Box::new(Injector::<T>(T::Source::link(linker))))
}

fn link<T: Injectable<Args: NoArgs> + Send + Sync>(linker: &mut Linker<'_>) -> Linked {
    Linked::Sync(Box::new(Injector::<T>(T::Source::link(linker))))
}

/// The links that the dependencies of `T` are fetched through.
struct Injector<T: Injectable>(<T::Source as Dependency>::Link);

#[expect(clippy::question_mark, reason = "`?` would add functions for every registered type")]
impl<T: Injectable<Args: NoArgs> + Send + Sync> Make for Injector<T> {
    fn make(&self, context: Context<'_>) -> Result<Instance> {
        let source = match T::Source::fetch(&self.0, context) {
            Ok(source) => source,
            Err(error) => return Err(error),
        };
        match T::inject(source, NoArgs::none(Seal)) {
            Ok(service) => Ok(Arc::new(service)),
            Err(error) => Err(error),
        }
    }
}

impl<T: Injectable<Args: NoArgs> + Send + Sync> MakeAsync for Injector<T> {
    fn begin(&self, context: Context<'_>) -> Result<BoxFuture<'static, Result<Instance>>> {
        let making = begin::<T>(&self.0, context, NoArgs::none(Seal))?;
        Ok(making.map(|made| Ok(Arc::new(made?) as Instance)).boxed())
    }
}

/// Fetches the dependencies of `T`, and returns the future of its async constructor.
fn begin<T: Injectable>(
    link: &<T::Source as Dependency>::Link,
    context: Context<'_>,
    args: T::Args,
) -> Result<BoxFuture<'static, Result<T>>> {
    let construct = T::__ASYNC.expect("only an async constructor is awaited");
    Ok(construct(T::Source::fetch(link, context)?, args))
}

/// Builds an unregistered `T` from the node of its blueprint.
pub(crate) fn create<T: Injectable>(plan: &Node, scope: InScope<'_>, args: T::Args) -> Result<T> {
    if const { T::__ASYNC.is_some() } {
        return needs_async();
    }
    plan.create(scope, |link, context| T::inject(T::Source::fetch(link.get(), context)?, args))
}

pub(crate) async fn create_async<T: Injectable>(
    plan: &Node,
    scope: InScope<'_>,
    args: T::Args,
) -> Result<T> {
    if const { T::__ASYNC.is_some() } {
        return plan.create_awaited(scope, |link, context| begin(link.get(), context, args)).await;
    }
    plan.create_async(scope, |link, context| {
        T::inject(T::Source::fetch(link.get(), context)?, args)
    })
    .await
}
