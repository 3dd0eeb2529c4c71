//! Uses the container as WebAssembly, where there is one thread and nothing can block.
//! `.ci/portability` builds this program, and runs it with `run.mjs`.

use std::future::pending;
use std::pin::pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Waker};

use tenon_di::prelude::*;

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    safe fn print(text: *const u8, length: usize);
    /// Calls `resolve_doomed`, and catches its trap.
    safe fn resolve_doomed_and_catch();
}

fn say(text: &str) {
    print(text.as_ptr(), text.len());
}

fn build(register: impl FnOnce(&mut Registry)) -> Container {
    let mut services = Registry::new();
    register(&mut services);
    services.build().unwrap()
}

#[derive(Injectable)]
struct Search {
    index: Lazy<Vec<u32>>,
}

fn a_scope_keeps_its_service_and_a_lazy_field_resolves_on_first_use() {
    let container = build(|services| {
        services.factory(Singleton, || vec![1_u32, 2, 3]);
        services.add::<Search>(Scoped);
    });
    let scope = container.scope();
    let search = scope.resolve::<Search>().unwrap();
    assert!(Arc::ptr_eq(&search, &scope.resolve().unwrap()));
    assert!(!Arc::ptr_eq(&search, &container.scope().resolve().unwrap()));
    assert!(!Lazy::is_hydrated(&search.index));
    assert_eq!(*search.index, [1, 2, 3]);
}

fn a_hidden_cycle_is_an_error() {
    struct Hen(Option<ErrorKind>);
    struct Egg;

    let container = build(|services| {
        services.factory(Singleton, |egg: Lazy<Egg>| Hen(Lazy::get(&egg).err().map(|e| e.kind())));
        services.factory(Singleton, |_: Arc<Hen>| Egg);
    });
    assert_eq!(container.resolve::<Hen>().unwrap().0, Some(ErrorKind::Cycle));
}

fn a_sync_call_does_not_wait_for_a_suspended_task() {
    let container = build(|services| {
        services.async_factory(Singleton, pending::<std::io::Result<u8>>);
    });
    let mut task = pin!(container.resolve_async::<u8>());
    assert!(task.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
    assert_eq!(container.resolve::<u8>().unwrap_err().kind(), ErrorKind::NeedsAsync);
}

#[derive(Debug)]
struct Doomed;

static CONTAINER_OF_DOOMED: OnceLock<Container> = OnceLock::new();

#[unsafe(no_mangle)]
extern "C" fn resolve_doomed() {
    _ = CONTAINER_OF_DOOMED.get().unwrap().resolve::<Doomed>();
}

/// A trap does not unwind, so the construction that it ends stays claimed. With threads, the next
/// caller would block until it was finished. The trap happens inside another construction, whose
/// end clears the record of what is running, so that the wait is not taken for a cycle.
fn waiting_for_a_construction_that_trapped_is_an_error() {
    let container = CONTAINER_OF_DOOMED.get_or_init(|| {
        build(|services| {
            services.factory(Singleton, || -> Doomed { std::process::abort() });
            services.factory(Singleton, || resolve_doomed_and_catch());
        })
    });
    container.resolve::<()>().unwrap();
    say(&format!("The error, as expected: {}", container.resolve::<Doomed>().unwrap_err()));
}

fn main() {
    std::panic::set_hook(Box::new(|panic| say(&panic.to_string())));
    a_scope_keeps_its_service_and_a_lazy_field_resolves_on_first_use();
    a_hidden_cycle_is_an_error();
    a_sync_call_does_not_wait_for_a_suspended_task();
    waiting_for_a_construction_that_trapped_is_an_error();
    say("WebAssembly: ok");
}
