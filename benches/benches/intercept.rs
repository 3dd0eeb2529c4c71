//! A call through an interceptor, against the same wrapper written by hand.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use async_trait::async_trait;
use futures_util::FutureExt;
use tenon_di::prelude::*;
use tenon_di::{Call, Intercept, InterceptAsync};
use tenon_di_benches::{fixture, suite};

#[interface(proxy)]
#[async_trait]
trait Prices: Send + Sync {
    fn known(&self, item: &str) -> usize;
    async fn fetch(&self, item: &str) -> usize;
}

struct ByLength;

#[async_trait]
impl Prices for ByLength {
    fn known(&self, item: &str) -> usize {
        item.len()
    }

    async fn fetch(&self, item: &str) -> usize {
        item.len()
    }
}

/// Does as little as a wrapper can, so that the forwarding is most of what is measured.
#[derive(Default)]
struct Calls(AtomicU64);

impl Calls {
    fn count(&self) {
        self.0.store(self.0.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
    }
}

impl<R> Intercept<R> for Calls {
    fn around(&self, _: Call, proceed: impl FnOnce() -> R) -> R {
        self.count();
        proceed()
    }
}

impl<R> InterceptAsync<R> for Calls {
    async fn around(&self, _: Call, proceed: impl Future<Output = R> + Send) -> R {
        self.count();
        proceed.await
    }
}

#[derive(Injectable)]
struct Counted {
    inner: Arc<dyn Prices>,
    calls: Arc<Calls>,
}

#[async_trait]
impl Prices for Counted {
    fn known(&self, item: &str) -> usize {
        self.calls.count();
        self.inner.known(item)
    }

    async fn fetch(&self, item: &str) -> usize {
        self.calls.count();
        self.inner.fetch(item).await
    }
}

fn wrapped(wrap: fn(&mut Registry)) -> Arc<dyn Prices> {
    let mut services = Registry::new();
    services.instance(ByLength).provides::<dyn Prices>();
    services.instance(Calls::default());
    wrap(&mut services);
    services.build().unwrap().resolve().unwrap()
}

fn main() {
    let mut suite = suite!();
    let by_hand = fixture(wrapped(Registry::decorate::<dyn Prices, Counted>));
    let intercepted = fixture(wrapped(Registry::intercept::<dyn Prices, Calls>));
    for (name, prices) in [("by hand", by_hand), ("intercepted", intercepted)] {
        suite.time("sync call", name, move || black_box(prices).known(black_box("tea")));
        suite.time("async call", name, move || {
            black_box(prices).fetch(black_box("tea")).now_or_never().unwrap()
        });
    }
    suite.run();
}
