//! `#[interface(proxy)]`.

mod asynchronous;
mod cost;
mod forms;
mod registered;

use std::sync::Arc;

use tenon_di::{Call, Intercept, InterceptAsync, Intercepted};

use crate::support::*;

/// Fits every method, and logs its calls.
#[derive(Default)]
struct Spy(Log);

impl<R> Intercept<R> for Spy {
    fn around(&self, call: Call, proceed: impl FnOnce() -> R) -> R {
        self.0.push(call.to_string());
        proceed()
    }
}

impl<R> InterceptAsync<R> for Spy {
    async fn around(&self, call: Call, proceed: impl Future<Output = R> + Send) -> R {
        self.0.push(format!("async {call}"));
        proceed.await
    }
}

fn spy_on<T>(service: T) -> (Intercepted<T, Spy>, Log) {
    let log = Log::default();
    (Intercepted::new(Arc::new(service), Arc::new(Spy(log.clone()))), log)
}

/// Fits only the methods that can fail with a `String`, and refuses them all.
struct Refuse;

impl<T> Intercept<Result<T, String>> for Refuse {
    fn around(&self, call: Call, _: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
        Err(format!("{} of {}", call.method(), call.interface()))
    }
}

impl<T> InterceptAsync<Result<T, String>> for Refuse {
    async fn around(
        &self,
        call: Call,
        _: impl Future<Output = Result<T, String>> + Send,
    ) -> Result<T, String> {
        Err(call.method().to_owned())
    }
}
