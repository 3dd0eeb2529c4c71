//! What becomes of a request whose container shuts down, or whose tenant retires.

use std::pin::pin;

use futures::StreamExt;
use tenon_di::Result;
use tenon_di::prelude::*;

use super::harness::*;
use crate::support::*;

on_every_framework! { once:
    a_request_that_shutdown_waits_for_can_open_scopes_while_a_new_one_is_unavailable
    a_request_to_a_container_that_has_shut_down_is_unavailable
    a_retiring_tenant_lets_its_request_commit_while_its_successor_serves
    a_retiring_tenant_outlives_a_streaming_body
    a_request_can_spawn_the_retirement_of_its_own_tenant
}

async fn save(scope: Scope) -> Result<Reply> {
    order(&scope, "a chisel").await
}

/// Logs "waiting", and then waits for the scope's `Signal`.
async fn pause(scope: &Scope) -> Result<()> {
    let resumed = scope.resolve::<Signal>()?.wait();
    scope.resolve::<Store>()?.log.push("waiting");
    resumed.await;
    Ok(())
}

async fn a_request_that_shutdown_waits_for_can_open_scopes_while_a_new_one_is_unavailable(
    stack: Stack,
) {
    let (store, resume) = (Store::new(), Signal::new());
    let container = store.build(|services| _ = services.instance(resume.clone()));
    let server = Server::completing(stack, &container, async |scope| {
        pause(&scope).await?;
        scope.run(async |unit: Scope| unit.run(save).await).await?;
        scope.scope()?.resolve::<Store>()?;
        order(&scope, "a mallet").await
    });
    let early = server.request().await;
    logged(&store.log, "waiting").await;
    let mut shutdown = pin!(container.shutdown());
    assert!(is_waiting(&mut shutdown).await);
    let late = server.answer().await;
    assert!(late.is_unavailable(), "{late:?}");

    resume.fire();
    assert!(early.answer().await.is_success());
    shutdown.await.unwrap();
    assert_eq!(store.orders(), ["a chisel", "a mallet"]);
}

async fn a_request_to_a_container_that_has_shut_down_is_unavailable(stack: Stack) {
    for (layer, in_a_unit) in [(Layer::Completing as fn(_) -> _, false), (Layer::Plain, true)] {
        let store = Store::new();
        let container = store.build(|_| {});
        let handler = move |scope: Scope| async move {
            if in_a_unit { scope.run(save).await } else { save(scope).await }
        };
        let server =
            Server::start(stack, Stop::Forced, &container, [layer(container.clone())], handler);
        container.shutdown().await.unwrap();
        let answer = server.answer().await;
        assert!(answer.is_unavailable(), "{answer:?}");
        assert!(!format!("{answer:?}").contains("Transaction"), "{answer:?}");
        assert_eq!(store.log.entries(), [""; 0]);
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Tenant;

/// Counts the scopes that the tenant has had.
struct Generation(usize);

/// Serves `handler` inside the shared scope of the one tenant.
fn serve_tenant<F: Future<Output = Result<Reply>> + Send + 'static>(
    stack: Stack,
    handler: impl Fn(Scope) -> F + Send + Sync + 'static,
) -> (Server, Container, Store, Signal) {
    let (store, resume, generations) = (Store::new(), Signal::new(), Counter::default());
    let container = store.build(|services| {
        services.instance(resume.clone());
        services.level::<Tenant>();
        let generation = services.factory(Scoped, move || Generation(generations.next()));
        generation.per::<Tenant>().on_stop(store.log.hook("tenant closed"));
    });
    let tenants = container.clone();
    let layers = [
        Layer::Plain(container.clone()),
        Layer::ChosenParent(std::sync::Arc::new(move |_| tenants.enter_shared(Tenant).unwrap())),
        Layer::Completing(container.clone()),
    ];
    (Server::start(stack, Stop::Forced, &container, layers, handler), container, store, resume)
}

async fn a_retiring_tenant_lets_its_request_commit_while_its_successor_serves(stack: Stack) {
    let (server, container, store, resume) = serve_tenant(stack, async |scope| {
        if scope.resolve::<Generation>()?.0 == 0 {
            pause(&scope).await?;
        }
        order(&scope, &format!("generation {}", scope.resolve::<Generation>()?.0)).await
    });
    let early = server.request().await;
    logged(&store.log, "waiting").await;
    let mut retired = pin!(container.enter_shared(Tenant).unwrap().retire());
    assert!(is_waiting(&mut retired).await);
    assert!(server.answer().await.is_success());

    resume.fire();
    assert!(early.answer().await.is_success());
    retired.await.unwrap();
    assert_eq!(store.orders(), ["generation 1", "generation 0"]);
    assert!(store.log.entries().ends_with(&["released".into(), "tenant closed".into()]));
}

async fn a_retiring_tenant_outlives_a_streaming_body(stack: Stack) {
    let (server, container, store, resume) = serve_tenant(stack, async |scope| {
        let last = futures::stream::once(async move {
            pause(&scope).await?;
            scope.resolve::<Generation>()?;
            scope.run(save).await.map(drop)
        });
        Ok(Reply::Stream(futures::stream::iter([Ok(())]).chain(last).boxed()))
    });
    let mut client = server.request().await;
    client.first_chunk().await;
    let mut retired = pin!(container.enter_shared(Tenant).unwrap().retire());
    assert!(is_waiting(&mut retired).await);

    resume.fire();
    assert!(client.answer().await.is_success());
    retired.await.unwrap();
    assert_eq!(store.orders(), ["a chisel"]);
    assert_eq!(store.log.entries().last().unwrap(), "tenant closed");
}

async fn a_request_can_spawn_the_retirement_of_its_own_tenant(stack: Stack) {
    let (server, container, store, _) = serve_tenant(stack, async |scope| {
        scope.resolve::<Generation>()?;
        tokio::spawn(scope.call(|scopes: Scopes| scopes.enter_shared(Tenant))??.retire());
        tokio::task::yield_now().await;
        save(scope).await
    });
    assert!(server.answer().await.is_success());
    logged(&store.log, "tenant closed").await;
    assert_eq!(store.log.entries(), ["committing", "committed", "released", "tenant closed"]);
    assert_eq!(store.orders(), ["a chisel"]);
    assert!(container.shared::<Tenant>().is_empty());
}
