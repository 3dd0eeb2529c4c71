/// Gives `Container` and `Scope` the same methods, each of which forwards to their `Resolver`.
///
/// They are inherent and not a trait's, so that users import nothing to call them.
macro_rules! resolving_calls {
    ($Handle:ident) => {
        const _: () = {
            use std::sync::Arc;

            use $crate::error::Result;
            use $crate::model::{KeyRef, Seal, Type};
            use $crate::register::{
                self, Callable, GenericService, Injectable, NoArgs, Parameters,
            };

            /// # Resolving
            ///
            /// [`Container`] and [`Scope`] have the same calls. Each one that returns a `Result`
            /// fails with:
            ///
            /// | [Kind](crate::ErrorKind) | When |
            /// |---|---|
            /// | `Missing`, `Ambiguous`, `Forbidden` | What it names is not registered, not unique, or not public |
            /// | `Missing` | A scope value that it needs was not inserted |
            /// | `ScopeRequired` | It needs a scope, or one of some level, and is made outside any such scope |
            /// | `NeedsAsync` | It is sync, and needs an async service that is not built yet |
            /// | `Construction` | A factory fails |
            /// | `Cycle`, `TooDeep` | A constructor asks for what it is itself building |
            /// | `Closed` | The scope was closed, or the container shut down |
            /// | `Closed` | It needs a new service with an `on_success` hook, and the scope has begun to complete |
            /// | `NoEffect` | It needs such a service in a request that no completing layer will commit |
            ///
            /// A panic in a factory reaches the caller. Like an error, it is not cached.
            ///
            /// ```
            /// # use std::sync::Arc;
            /// # use tenon_di::prelude::*;
            /// let mut services = Registry::new();
            /// services.instance(1_u8).primary();
            /// services.instance(2_u8);
            /// services.instance(3_u8).keyed("three");
            /// let container = services.build()?;
            ///
            /// assert_eq!(container.resolve::<u8>()?, Arc::new(1));
            /// assert_eq!(container.get::<u8>()?, &1);
            /// assert_eq!(container.resolve_all::<u8>()?, [Arc::new(1), Arc::new(2)]);
            /// assert_eq!(container.resolve_keyed::<u8>("three")?, Arc::new(3));
            /// assert_eq!(container.resolve_optional::<char>()?, None);
            /// assert!(container.contains::<u8>());
            /// # Ok::<(), Box<dyn std::error::Error>>(())
            /// ```
            #[allow(clippy::missing_errors_doc, reason = "the table above holds for all of them")]
            impl $Handle {
                /// The one registration of `T`.
                #[inline(always)]
                pub fn resolve<T: ?Sized + Send + Sync + 'static>(&self) -> Result<Arc<T>> {
                    self.resolver().resolve()
                }

                /// As [`resolve`](Self::resolve), awaiting async services however deep they lie.
                pub async fn resolve_async<T: ?Sized + Send + Sync + 'static>(
                    &self,
                ) -> Result<Arc<T>> {
                    self.resolver().one_async().await
                }

                /// Borrows a singleton or scoped service, touching no reference count.
                ///
                /// A transient is [`NotKept`](crate::ErrorKind::NotKept).
                #[inline(always)]
                pub fn get<T: ?Sized + Send + Sync + 'static>(&self) -> Result<&T> {
                    self.resolver().lend()
                }

                /// As [`resolve`](Self::resolve), with `None` if `T` is not registered or is a
                /// scope value that was not inserted. Any other failure is still an error.
                pub fn resolve_optional<T: ?Sized + Send + Sync + 'static>(
                    &self,
                ) -> Result<Option<Arc<T>>> {
                    let is_present = self.resolver().is_present::<T>()?;
                    is_present.then(|| self.resolve()).transpose()
                }

                /// The async form of [`resolve_optional`](Self::resolve_optional).
                pub async fn resolve_optional_async<T: ?Sized + Send + Sync + 'static>(
                    &self,
                ) -> Result<Option<Arc<T>>> {
                    if !self.resolver().is_present::<T>()? {
                        return Ok(None);
                    }
                    self.resolver().one_async().await.map(Some)
                }

                /// Every unkeyed registration of `T`, in registration order.
                pub fn resolve_all<T: ?Sized + Send + Sync + 'static>(
                    &self,
                ) -> Result<Vec<Arc<T>>> {
                    self.resolver().all()
                }

                /// The async form of [`resolve_all`](Self::resolve_all).
                pub async fn resolve_all_async<T: ?Sized + Send + Sync + 'static>(
                    &self,
                ) -> Result<Vec<Arc<T>>> {
                    self.resolver().all_async().await
                }

                /// The registration of `T` under `key`, which may be a `&str` of any lifetime.
                pub fn resolve_keyed<T: ?Sized + Send + Sync + 'static>(
                    &self,
                    key: &(impl KeyRef + ?Sized),
                ) -> Result<Arc<T>> {
                    let resolver = self.resolver();
                    key.erased(|key| resolver.keyed(Type::of::<T>(), key))?.resolve(resolver.scope)
                }

                /// The async form of [`resolve_keyed`](Self::resolve_keyed).
                pub async fn resolve_keyed_async<T: ?Sized + Send + Sync + 'static>(
                    &self,
                    key: &(impl KeyRef + ?Sized),
                ) -> Result<Arc<T>> {
                    let resolver = self.resolver();
                    let entry = key.erased(|key| resolver.keyed(Type::of::<T>(), key))?;
                    entry.resolve_async(resolver.scope).await
                }

                /// An instantiation of a [`GenericService`], even one that nothing declared.
                ///
                /// The first call checks it as `build()` would, and may fail as that does. For an
                /// impl with a marker, use [`call`](Self::call) with a [`Generic`](crate::Generic).
                pub fn resolve_generic<T: GenericService + ?Sized>(&self) -> Result<Arc<T>> {
                    self.resolver().generic()
                }

                /// The async form of [`resolve_generic`](Self::resolve_generic).
                pub async fn resolve_generic_async<T: GenericService + ?Sized>(
                    &self,
                ) -> Result<Arc<T>> {
                    self.resolver().generic_async().await
                }

                /// Whether `T` has an unkeyed registration that is open to direct calls.
                /// It constructs nothing.
                #[must_use]
                pub fn contains<T: ?Sized + 'static>(&self) -> bool {
                    self.resolver().contains(Type::of::<T>(), None)
                }

                /// As [`contains`](Self::contains), for the registration of `T` under `key`.
                #[must_use]
                pub fn contains_keyed<T: ?Sized + 'static>(
                    &self,
                    key: &(impl KeyRef + ?Sized),
                ) -> bool {
                    key.erased(|key| self.resolver().contains(Type::of::<T>(), Some(key)))
                }

                /// Builds a new `T` by value, registered or not. The container does not keep it.
                ///
                /// The first call checks its dependencies as `build()` would.
                pub fn create<T: Injectable<Args: NoArgs>>(&self) -> Result<T> {
                    self.create_with(NoArgs::none(Seal))
                }

                /// The async form of [`create`](Self::create).
                pub fn create_async<T: Injectable<Args: NoArgs + Send>>(
                    &self,
                ) -> impl Future<Output = Result<T>> + Send {
                    self.create_with_async(NoArgs::none(Seal))
                }

                /// As [`create`](Self::create), with the `#[inject(arg)]` fields: one is passed
                /// bare, and several as a tuple in field order.
                ///
                /// ```
                /// # use tenon_di::prelude::*;
                /// #[derive(Injectable)]
                /// struct Report { #[inject(arg)] year: u16 }
                ///
                /// # let container = Registry::new().build()?;
                /// assert_eq!(container.create_with::<Report>(2024)?.year, 2024);
                /// # Ok::<(), Box<dyn std::error::Error>>(())
                /// ```
                pub fn create_with<T: Injectable>(&self, args: T::Args) -> Result<T> {
                    let resolver = self.resolver();
                    register::create(&*resolver.blueprint::<T>()?, resolver.scope, args)
                }

                /// The async form of [`create_with`](Self::create_with).
                pub fn create_with_async<T: Injectable<Args: Send>>(
                    &self,
                    args: T::Args,
                ) -> impl Future<Output = Result<T>> + Send {
                    let resolver = self.resolver();
                    async move {
                        let plan = resolver.blueprint::<T>()?;
                        register::create_async(&plan, resolver.scope, args).await
                    }
                }

                /// Runs a function of up to 16 [dependencies](crate::Dependency).
                ///
                /// The first call with these parameter types checks them as `build()` would.
                ///
                /// ```
                /// # use std::sync::Arc;
                /// # use tenon_di::prelude::*;
                /// # let mut services = Registry::new();
                /// services.instance(20_u32);
                /// # let container = services.build()?;
                /// assert_eq!(container.call(|limit: Arc<u32>| *limit + 1)?, 21);
                /// # Ok::<(), Box<dyn std::error::Error>>(())
                /// ```
                pub fn call<P: Parameters, F: Callable<P>>(
                    &self,
                    function: F,
                ) -> Result<F::Output> {
                    Ok(function.invoke(self.resolver().arguments()?, Seal))
                }

                /// As [`call`](Self::call), for an async function, whose dependencies may be async too.
                pub async fn call_async<P, F, Fut, R>(&self, function: F) -> Result<R>
                where
                    P: Parameters,
                    F: Callable<P, Output = Fut>,
                    Fut: Future<Output = R>,
                {
                    let running = function.invoke(self.resolver().arguments_async().await?, Seal);
                    Ok(running.await)
                }
            }
        };
    };
}

pub(super) use resolving_calls;
