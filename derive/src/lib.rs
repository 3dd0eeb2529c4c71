//! The macros of `tenon-di`. Depend on that crate, which re-exports them.
//!
//! Each macro parses its input into a small tree that keeps the user's tokens, so that errors land
//! on them, and then expands it. After an error it still emits its items, so that one mistake gives
//! one message. The logic lives in `tenon_di::__private`, not in the generated code.

#![warn(missing_docs)]

mod attributes;
mod configuration;
mod discover;
mod hydrate;
mod injectable;
mod interface;
mod label;
mod strip;
mod syntax;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

/// Lets the container build a struct from its fields.
///
/// Each field's type is a `Dependency` shape, such as `Arc<T>` or `Lazy<T>`, unless the field has
/// one of these attributes:
///
/// | Attribute | The field gets |
/// |---|---|
/// | `#[inject(key = expr)]` | The registration under that key |
/// | `#[inject(clone)]` | A clone of the registered service of the field's type. It may also have a `key` |
/// | `#[inject(owned)]` | A new instance, moved in, of the transient service of the field's type. It may also have a `key` |
/// | `#[inject(default)]` | `Default::default()` |
/// | `#[inject(value = expr)]` | `expr`, evaluated for each instance |
/// | `#[inject(arg)]` | A runtime argument, from `Factory::create` or `create_with` |
///
/// To validate, borrow or await while building, use [`#[injectable]`](macro@injectable) instead.
///
/// On the struct, `#[inject(crate = path)]` names a renamed or re-exported `tenon_di`.
///
/// ```
/// # use std::sync::{Arc, Mutex};
/// use tenon_di::prelude::*;
///
/// #[derive(Injectable)]
/// struct Uploader {
///     #[inject(clone, key = "bucket")]
///     bucket: String,
///     timeout: Option<Arc<std::time::Duration>>,
///     #[inject(value = 3)]
///     retries: u8,
///     #[inject(default)]
///     uploaded: Mutex<Vec<String>>,
/// }
///
/// let mut services = Registry::new();
/// services.instance(String::from("photos")).keyed("bucket");
/// services.add::<Uploader>(Singleton);
///
/// assert_eq!(services.build()?.get::<Uploader>()?.bucket, "photos");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[proc_macro_derive(Injectable, attributes(inject))]
pub fn derive_injectable(input: TokenStream) -> TokenStream {
    injectable::derive(&parse_macro_input!(input as DeriveInput)).into()
}

/// Lets the container build a type with its constructor.
///
/// It goes on an inherent impl. The constructor is the one function marked `#[inject]`, or else
/// `new`. The function stays as it is written, and can still be called by hand.
///
/// | Parameter | Gets |
/// |---|---|
/// | A `Dependency` shape, such as `Arc<T>` or `Lazy<T>` | What that shape gives |
/// | `&T` | The service `T`, which may be a trait object, lent for the call. It may have a `key` |
/// | One with an `#[inject(..)]` attribute | What a [derived](macro@Injectable) field with that attribute gets |
///
/// The constructor returns `Self`, or a `Result<Self, E>` under any alias, where `E` converts into
/// a boxed error. It may be `async`, if its future is `Send`. The type is then built by `start()`
/// or by the `_async` calls, and a sync call that would have to build it fails with `NeedsAsync`.
///
/// `#[injectable(crate = path)]` names a renamed or re-exported `tenon_di`.
///
/// ```
/// use std::net::{AddrParseError, SocketAddr};
/// use tenon_di::injectable;
/// use tenon_di::prelude::*;
///
/// struct Config { address: &'static str }
/// struct Client { address: SocketAddr, retries: u8 }
///
/// #[injectable]
/// impl Client {
///     fn new(config: &Config, #[inject(value = 3)] retries: u8) -> Result<Self, AddrParseError> {
///         Ok(Self { address: config.address.parse()?, retries })
///     }
/// }
///
/// let mut services = Registry::new();
/// services.instance(Config { address: "127.0.0.1:80" });
/// services.add::<Client>(Singleton);
///
/// assert_eq!(services.build()?.get::<Client>()?.address.port(), 80);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[proc_macro_attribute]
pub fn injectable(arguments: TokenStream, item: TokenStream) -> TokenStream {
    injectable::attribute(arguments.into(), item.into()).into()
}

/// Writes the accessors of a struct's `Hydrated<T>` fields, which load on first access.
///
/// | Attribute on the field | Loader | Accessor |
/// |---|---|---|
/// | `#[hydrate(with = path)]` | `fn(&Self) -> T` | `fn field(&self) -> &T` |
/// | `#[hydrate(try_with = path)]` | `fn(&Self) -> Result<T, E>` | `fn field(&self) -> tenon_di::Result<&T>` |
/// | `#[hydrate(async_with = path)]` | `async fn(&Self) -> Result<T, E>` | `async fn field(&self) -> tenon_di::Result<&T>` |
///
/// Each field also gets `set_field(&mut self, value)` and `reset_field(&mut self)`. All three have
/// the field's visibility and docs. It needs neither `Injectable` nor a container.
///
/// On the struct, `#[hydrate(crate = path)]` names a renamed or re-exported `tenon_di`.
///
/// ```
/// use tenon_di::prelude::*;
///
/// #[derive(Hydrate)]
/// struct Article {
///     text: String,
///     #[hydrate(with = Self::count_words)]
///     words: Hydrated<usize>,
/// }
///
/// impl Article {
///     fn count_words(&self) -> usize {
///         self.text.split_whitespace().count()
///     }
/// }
///
/// let mut article = Article { text: "one two".into(), words: Hydrated::default() };
/// assert_eq!(*article.words(), 2);
///
/// article.text.push_str(" three");
/// article.reset_words();
/// assert_eq!(*article.words(), 3);
/// ```
///
/// # Panics
///
/// The accessor of a `with` field panics if its loader needs that very field, or if loaders nest
/// without end. The other accessors return those errors.
#[proc_macro_derive(Hydrate, attributes(hydrate))]
pub fn derive_hydrate(input: TokenStream) -> TokenStream {
    hydrate::derive(&parse_macro_input!(input as DeriveInput)).into()
}

/// Lets every implementor of a trait be registered with `.provides::<dyn Trait>()`.
///
/// The trait itself is left as it is. It must be dyn compatible, and its objects `Send + Sync`.
/// With `mockall`, put it above `#[automock]`, which copies the attributes below it to the mock.
/// Use `provides_with` instead for a trait in a crate that does not know this one, and for one that
/// leaves an associated type of its supertrait open, which a macro cannot see.
///
/// | Option | Does |
/// |---|---|
/// | `with = path` | Installs that module once for each instantiation of the trait that something `provides`. The path may name the trait's parameters, as in `pipeline::<C>`. `provides_with` and `flatten` cannot trigger it |
/// | `proxy` | Implements the trait for `Intercepted<T, X>` and `Lazy<T>`, wherever `T` implements it |
/// | `crate = path` | Names a renamed or re-exported `tenon_di` |
///
/// ```
/// use tenon_di::prelude::*;
///
/// #[interface]
/// trait Clock: Send + Sync { fn now(&self) -> u64; }
///
/// struct Frozen;
/// impl Clock for Frozen { fn now(&self) -> u64 { 0 } }
///
/// let mut services = Registry::new();
/// services.instance(Frozen).provides::<dyn Clock>();
///
/// assert_eq!(services.build()?.get::<dyn Clock>()?.now(), 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Proxies
///
/// A proxy forwards every method that takes `&self` or `self: Arc<Self>`, default methods included.
/// One that is marked `#[proxy(skip)]` goes past the interceptor. One that is `where Self: Sized`
/// keeps its default body, and any other method is a compile error. Each supertrait needs `proxy`
/// too, except for `Send`, `Sync` and `Debug`.
///
/// The methods of a `Lazy<T>` hydrate it, asynchronously if they are async, and panic where that
/// fails, as its `Deref` does.
#[proc_macro_attribute]
pub fn interface(arguments: TokenStream, item: TokenStream) -> TokenStream {
    interface::expand(arguments.into(), item.into()).into()
}

/// The second step of `#[interface(proxy)]`. Not public API.
#[doc(hidden)]
#[proc_macro_attribute]
pub fn __proxy(private: TokenStream, outline: TokenStream) -> TokenStream {
    interface::proxy::expand(&parse_macro_input!(outline), &private.into()).into()
}

/// Says how a type is registered, for `Registry::register` or `Registry::discover` to add it.
///
/// It goes above a `#[derive(Injectable)]` or an `#[injectable]` impl that is not generic. It takes
/// `Singleton`, `Scoped` or `Transient`, and then any of these options:
///
/// | Option | Does |
/// |---|---|
/// | `provides = T` | `.provides::<T>()`. Repeat it for more traits |
/// | `and_self` | `.and_self()` |
/// | `key = expr` | `.keyed(expr)` |
/// | `per = L` | `.per::<L>()` |
/// | `with = path` | Passes the `Registration` to that function, last, to add anything else |
/// | `crate = path` | Names a renamed or re-exported `tenon_di` |
///
/// In the options, `Self` is the type. Each further `#[service]` on it is one more registration.
///
/// ```
/// use tenon_di::prelude::*;
/// use tenon_di::{Registration, service};
///
/// #[interface]
/// trait Mailer: Send + Sync {}
///
/// #[service(Singleton, provides = dyn Mailer, with = Registration::fallback)]
/// #[derive(Injectable)]
/// struct Smtp;
/// impl Mailer for Smtp {}
///
/// let mut services = Registry::new();
/// services.register::<Smtp>();
///
/// assert!(services.build()?.contains::<dyn Mailer>());
/// # Ok::<(), BuildError>(())
/// ```
#[proc_macro_attribute]
pub fn service(arguments: TokenStream, item: TokenStream) -> TokenStream {
    discover::service::expand(arguments.into(), item.into()).into()
}

/// Records what a web handler injects, so that `build()` checks it. Needs the feature `discover`.
///
/// `Registry::discover` adds a requirement for each parameter that is an `Inject<T>`, an
/// `InjectOptional<T>` or a `Generic<T, M>`, under any alias, and for each of these in a tuple that
/// is written out. Other parameters are ignored. If `T` is a generic service, `build()` closes it as
/// it does for a derived field.
///
/// The function keeps its signature and its behaviour, and other attributes can go above or below
/// this one. It cannot be generic or take `self`: use `Registry::require` for such a function.
///
/// `#[handler(crate = path)]` names a renamed or re-exported `tenon_di`.
///
/// ```
/// use tenon_di::axum::Inject;
/// use tenon_di::handler;
/// use tenon_di::prelude::*;
///
/// struct Greeting { text: &'static str }
///
/// #[handler]
/// async fn greet(greeting: Inject<Greeting>) -> &'static str {
///     greeting.text
/// }
///
/// let mut services = Registry::new();
/// services.discover(module_path!());
///
/// let forgotten = services.build().unwrap_err();
/// assert_eq!(forgotten.problems()[0].kind(), ErrorKind::Missing);
/// ```
#[cfg(feature = "discover")]
#[proc_macro_attribute]
pub fn handler(arguments: TokenStream, item: TokenStream) -> TokenStream {
    discover::handler::expand(arguments.into(), item.into()).into()
}
