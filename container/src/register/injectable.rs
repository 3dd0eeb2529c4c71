use std::sync::Arc;

use super::Dependency;
use crate::error::Result;
use crate::model::Seal;
use crate::resolve::{Context, InScope, Instance, Linked, Linker, Make, Node, Source};

/// A type that the container can build from its dependencies.
///
/// Usually [derived](macro@crate::Injectable). By hand, it looks like this:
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
    note = "put `#[derive(Injectable)]` on it, or register a constructor with `services.factory(lifetime, ..)`"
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

/// The source of a registered `T`.
pub(super) const fn source<T: Injectable<Args: NoArgs> + Send + Sync>() -> Source {
    Source::Stateless(link::<T>)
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

/// Builds an unregistered `T` from the node of its blueprint.
pub(crate) fn create<T: Injectable>(plan: &Node, scope: InScope<'_>, args: T::Args) -> Result<T> {
    plan.create(scope, |link, context| T::inject(T::Source::fetch(link.get(), context)?, args))
}

pub(crate) async fn create_async<T: Injectable>(
    plan: &Node,
    scope: InScope<'_>,
    args: T::Args,
) -> Result<T> {
    plan.create_async(scope, |link, context| {
        T::inject(T::Source::fetch(link.get(), context)?, args)
    })
    .await
}
