use super::Dependency;
use crate::error::Result;
use crate::link::Recipe;
use crate::model::Seal;
use crate::resolve::{Context, InScope, Plan};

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

/// The recipe of a registered `T`.
pub(super) fn recipe<T: Injectable<Args: NoArgs> + Send + Sync>() -> Recipe {
    Recipe::sync(|linker| {
        let link = T::Source::link(linker);
        move |context: Context<'_>| T::inject(T::Source::fetch(&link, context)?, NoArgs::none(Seal))
    })
}

/// Builds an unregistered `T` from the plan of its `Source`.
pub(crate) fn create<T: Injectable>(plan: &Plan, scope: InScope<'_>, args: T::Args) -> Result<T> {
    plan.create(scope, |context| T::inject(T::Source::fetch(plan.link(), context)?, args))
}

pub(crate) async fn create_async<T: Injectable>(
    plan: &Plan,
    scope: InScope<'_>,
    args: T::Args,
) -> Result<T> {
    plan.create_async(scope, |context| T::inject(T::Source::fetch(plan.link(), context)?, args))
        .await
}
