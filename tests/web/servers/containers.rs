//! Layers that are made from a `Scopes`, and layers of an overlay.

use std::pin::pin;
use std::sync::Arc;

use tenon_di::Result;
use tenon_di::prelude::*;

use super::User;
use super::harness::*;
use crate::support::*;

on_every_framework! { once:
    a_layer_from_scopes_commits_and_shares_the_scope_of_an_outer_layer
    a_layer_from_scopes_is_unavailable_once_its_container_is_gone
    layers_of_a_base_and_of_its_overlay_open_one_scope_of_each
    a_parent_scope_of_a_base_is_left_for_the_layer_of_the_base
    the_shutdown_of_a_base_waits_for_a_request_to_its_overlay
}

struct Tenant;
struct Product(&'static str);

fn shop(store: &Store) -> Container {
    store.build(|services| {
        services.instance(Product("a chisel"));
        services.level::<Tenant>();
        services.scope_value::<User>();
    })
}

fn with_mallets(base: &Container) -> Container {
    let mut services = base.overlay();
    services.instance(Product("a mallet")).replacing();
    services.build().unwrap()
}

async fn sell(scope: Scope) -> Result<Reply> {
    order(&scope, scope.resolve::<Product>()?.0).await
}

fn scopes(container: &Container) -> Scopes {
    container.call(|scopes: Scopes| scopes).unwrap()
}

async fn a_layer_from_scopes_commits_and_shares_the_scope_of_an_outer_layer(stack: Stack) {
    for is_nested in [false, true] {
        let store = Store::new();
        let container = shop(&store);
        let mut layers = vec![Layer::FromScopes(scopes(&container))];
        // This one opens no scope and commits nothing, if it knows the outer one for its own.
        layers.extend(is_nested.then(|| Layer::Plain(container.clone())));
        let server = Server::start(stack, Stop::Forced, &container, layers, sell);
        assert!(server.answer().await.is_success());
        assert_eq!(store.orders(), ["a chisel"]);
        server.outcome().await.unwrap();
        assert_eq!(store.log.entries(), ["committing", "committed", "released"]);
    }
}

async fn a_layer_from_scopes_is_unavailable_once_its_container_is_gone(stack: Stack) {
    let layers = [Layer::FromScopes(scopes(&shop(&Store::new())))];
    let answer = Server::start(stack, Stop::Forced, &build(|_| {}), layers, sell).answer().await;
    assert!(answer.is_unavailable(), "{answer:?}");
}

/// Otherwise a server that keeps its router in a field would never be dropped.
#[test]
fn a_service_that_holds_a_layer_from_scopes_does_not_keep_its_container_alive() {
    type Layers = (tenon_di::axum::ScopeLayer, tenon_di::actix::ScopeMiddleware);

    let log = Log::default();
    let container = build(|services| {
        services.instance(log.on_drop("dropped"));
        services.factory(Singleton, |scopes: Scopes, _: Arc<DropNote>| -> Layers {
            (scopes.clone().into(), scopes.into())
        });
    });
    container.resolve::<Layers>().unwrap();
    drop(container);
    assert_eq!(log.entries(), ["dropped"]);
}

async fn layers_of_a_base_and_of_its_overlay_open_one_scope_of_each(stack: Stack) {
    for (outer, inner, sold) in [(0, 1, ["a mallet", "a chisel"]), (1, 0, ["a chisel", "a mallet"])]
    {
        let store = Store::new();
        let base = shop(&store);
        let containers = [base.clone(), with_mallets(&base)];
        let mut layers =
            [outer, inner].map(|it| Layer::Completing(containers[it].clone())).to_vec();
        let first = Server::start(stack, Stop::Forced, &base, layers.clone(), sell);
        assert!(first.answer().await.is_success());

        // A plain layer could commit nothing, so this one must find the outermost scope again.
        layers.push(Layer::Plain(containers[outer].clone()));
        let second = Server::start(stack, Stop::Forced, &base, layers, sell);
        assert!(second.answer().await.is_success());
        assert_eq!(store.orders(), sold);
    }
}

async fn a_parent_scope_of_a_base_is_left_for_the_layer_of_the_base(stack: Stack) {
    let base = shop(&Store::new());
    let mut layers = vec![Layer::Parent(base.enter(Tenant).unwrap())];
    for (container, has_tenant) in [(with_mallets(&base), false), (base.clone(), true)] {
        layers.push(Layer::Plain(container));
        let server =
            Server::start(stack, Stop::Forced, &build(|_| {}), layers.clone(), async |scope| {
                scope.resolve::<Tenant>().map(|_| Reply::Saved)
            });
        assert_eq!(server.answer().await.is_success(), has_tenant);
    }
}

async fn the_shutdown_of_a_base_waits_for_a_request_to_its_overlay(stack: Stack) {
    let store = Store::with_commits_held();
    let base = shop(&store);
    let server = Server::completing(stack, &with_mallets(&base), sell);
    let client = server.request().await;
    logged(&store.log, "committing").await;
    let mut shutdown = pin!(base.shutdown());
    assert!(is_waiting(&mut shutdown).await);

    store.may_commit.fire();
    assert!(client.answer().await.is_success());
    shutdown.await.unwrap();
    assert_eq!(store.log.entries(), ["committing", "committed", "released"]);
    assert_eq!(store.orders(), ["a mallet"]);
    assert!(server.answer().await.is_unavailable());
}
