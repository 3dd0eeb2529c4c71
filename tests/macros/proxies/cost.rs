//! What a call through an interceptor allocates.

use async_trait::async_trait;
use futures::FutureExt;
use tenon_di::prelude::*;

use super::*;

#[interface(proxy)]
#[async_trait]
trait Doubler: Send + Sync {
    fn now(&self, number: u8) -> u8 {
        number * 2
    }
    async fn later(&self, number: u8) -> u8 {
        number * 2
    }
}

impl Doubler for () {}

impl<R> Intercept<R> for Counter {
    fn around(&self, _: Call, proceed: impl FnOnce() -> R) -> R {
        self.next();
        proceed()
    }
}

impl<R> InterceptAsync<R> for Counter {
    async fn around(&self, _: Call, proceed: impl Future<Output = R> + Send) -> R {
        self.next();
        proceed.await
    }
}

fn intercepted() -> Arc<dyn Doubler> {
    Arc::new(Intercepted::<dyn Doubler, _>::new(Arc::new(()), Arc::new(Counter::default())))
}

fn allocations(call: impl FnOnce() -> u8) -> u64 {
    allocation_counter::measure(|| assert_eq!(call(), 4)).count_total
}

#[test]
fn a_sync_call_allocates_nothing() {
    for doubler in [intercepted(), Arc::new(Lazy::from(intercepted()))] {
        assert_eq!(allocations(|| doubler.now(2)), 0);
    }
}

#[test]
fn an_async_call_allocates_as_often_as_a_wrapper_written_by_hand() {
    struct ByHand(Arc<dyn Doubler>, Counter);

    #[async_trait]
    impl Doubler for ByHand {
        async fn later(&self, number: u8) -> u8 {
            self.1.next();
            self.0.later(number).await
        }
    }
    let of = |doubler: &dyn Doubler| allocations(|| doubler.later(2).now_or_never().unwrap());
    let by_hand = of(&ByHand(Arc::new(()), Counter::default()));
    assert_eq!(of(&*intercepted()), by_hand);
    assert_eq!(of(&Lazy::<dyn Doubler>::from(Arc::new(()) as Arc<dyn Doubler>)), by_hand);
}
