use tenon_di::prelude::*;

#[interface(proxy)]
#[async_trait::async_trait]
trait Store: Send + Sync {
    async fn name(&self) -> &str;
}

struct Timing;

impl<R> tenon_di::Intercept<R> for Timing {
    fn around(&self, _: tenon_di::Call, proceed: impl FnOnce() -> R) -> R {
        proceed()
    }
}

fn main() {
    Registry::new().intercept::<dyn Store, Timing>();
}
