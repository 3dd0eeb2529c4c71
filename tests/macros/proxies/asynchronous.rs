//! Async methods, in each way that a trait object can have them.

use std::rc::Rc;

use async_trait::async_trait;
use futures::FutureExt;
use futures::future::BoxFuture;
use tenon_di::prelude::*;

use super::*;

/// The same test, for a trait with these attributes.
macro_rules! with_attributes {
    ($test:ident: $(#[$attribute:meta])*) => {
        #[tokio::test]
        async fn $test() {
            $(#[$attribute])*
            trait Store<K>: Send + Sync {
                async fn put(&self, key: K, like: &K, note: &mut String) -> Option<K>;
                async fn name(&self) -> &str;
                async fn kind(&self) -> &'static str {
                    "default"
                }
                async fn run(self: Arc<Self>, _note: &str) {}
                #[proxy(skip)]
                async fn size(&self) -> usize {
                    3
                }
                fn is_open(&self) -> bool {
                    true
                }
            }
            #[async_trait]
            impl Store<u8> for String {
                async fn put(&self, key: u8, like: &u8, note: &mut String) -> Option<u8> {
                    yield_now().await;
                    note.push_str(self);
                    Some(key + like)
                }
                async fn name(&self) -> &str {
                    self
                }
            }
            let (proxy, log) = spy_on(String::from("disk"));
            let store: Arc<dyn Store<u8>> = Arc::new(Lazy::from(Arc::new(proxy)));
            let mut note = String::new();
            assert_eq!(store.put(1, &2, &mut note).await, Some(3));
            assert_eq!([&*note, store.name().await, store.kind().await], ["disk", "disk", "default"]);
            assert_eq!((store.size().await, store.is_open()), (3, true));
            store.run("").await;
            assert_eq!(
                log.entries().join(", "),
                "async Store::put, async Store::name, async Store::kind, Store::is_open, async Store::run"
            );
        }
    };
}

use async_trait as renamed_crate;
use renamed_crate::async_trait as renamed;

with_attributes!(async_trait_may_be_below: #[interface(proxy)] #[async_trait]);
with_attributes!(async_trait_may_be_above: #[async_trait] #[interface(proxy)]);
with_attributes!(async_trait_may_be_renamed: #[interface(proxy)] #[renamed] #[doc = "A store."]);

#[tokio::test]
async fn a_proxy_goes_with_mockall() {
    #[interface(proxy)]
    #[mockall::automock]
    #[async_trait]
    trait Prices: Send + Sync {
        async fn of(&self, item: &str) -> u8;
        #[proxy(skip)]
        fn currency(&self) -> char;
    }
    let mut mock = MockPrices::new();
    mock.expect_of().return_const(4);
    mock.expect_currency().return_const('€');
    let (prices, log) = spy_on(mock);
    assert_eq!((prices.of("tea").await, prices.currency()), (4, '€'));
    assert_eq!(log.entries(), ["async Prices::of"]);
}

#[interface(proxy)]
trait Boxed: Send + Sync {
    fn plain(&self, number: u8) -> BoxFuture<'_, Result<u8, String>>;
}

impl Boxed for Counter {
    fn plain(&self, number: u8) -> BoxFuture<'_, Result<u8, String>> {
        self.next();
        async move { Ok(number) }.boxed()
    }
}

#[tokio::test]
async fn nothing_of_a_refused_method_runs() {
    let calls = Counter::default();
    let proxy = Intercepted::new(Arc::new(calls.clone()), Arc::new(Refuse));
    assert_eq!((proxy.plain(1).await, calls.get()), (Err("plain".into()), 0));
}

#[tokio::test]
async fn a_boxed_future_is_async_only_if_it_may_hold_self_and_the_arguments() {
    #[interface(proxy)]
    trait Jobs: Send + Sync {
        fn holding<'a>(
            &'a self,
            _: &'a str,
        ) -> std::pin::Pin<Box<dyn Send + Future<Output = ()> + 'a>> {
            async {}.boxed()
        }
        fn outliving_an_argument(&self, _: &str) -> BoxFuture<'_, ()> {
            async {}.boxed()
        }
        fn outliving_self(&self) -> BoxFuture<'static, ()> {
            async {}.boxed()
        }
    }
    impl Jobs for () {}
    let (jobs, log) = spy_on(());
    jobs.holding("").await;
    jobs.outliving_an_argument("").await;
    jobs.outliving_self().await;
    assert_eq!(
        log.entries(),
        ["async Jobs::holding", "Jobs::outliving_an_argument", "Jobs::outliving_self"]
    );
}

#[tokio::test]
async fn a_future_that_is_not_send_is_forwarded_if_it_is_skipped() {
    #[interface(proxy)]
    #[async_trait(?Send)]
    trait Local: Send + Sync {
        #[proxy(skip)]
        async fn read(&self, number: Rc<u8>) -> u8 {
            *number
        }
    }
    impl Local for () {}
    assert_eq!(Local::read(&Lazy::from(Arc::new(spy_on(()).0)), Rc::new(7)).await, 7);
}

#[tokio::test]
async fn an_async_method_hydrates_a_lazy_asynchronously_when_it_is_first_polled() {
    let container = build(|services| {
        services.async_factory(Singleton, || later(Counter::default())).provides::<dyn Boxed>();
    });
    let lazy = container.call(|lazy: Lazy<dyn Boxed>| lazy).unwrap();
    let pending = lazy.plain(7);
    assert!(!Lazy::is_hydrated(&lazy));
    assert_eq!(pending.await, Ok(7));
    assert!(Lazy::is_hydrated(&lazy));
}

#[test]
fn a_lazy_that_cannot_be_hydrated_panics_with_the_cause() {
    let container = build(|services| {
        services.try_factory(Singleton, || Err::<Counter, _>("no disk")).provides::<dyn Boxed>();
    });
    let lazy = container.call(|lazy: Lazy<dyn Boxed>| lazy).unwrap();
    assert_mentions(
        panic_message(|| futures::executor::block_on(lazy.plain(7))),
        &["Counter", "no disk"],
    );
}
