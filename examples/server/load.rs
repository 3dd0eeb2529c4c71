//! A bounded load with disconnects and failures: every scope closes, and memory stays flat.

use std::alloc::System;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use reqwest::StatusCode;
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};
use tenon_di::prelude::*;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use crate::database::Transaction;
use crate::repositories::Events;
use crate::tests::{Client, ON_ANY_PORT, Running};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const CLIENTS: usize = 8;

#[derive(Default)]
struct Counts {
    opened: AtomicUsize,
    closed: AtomicUsize,
    dropped: AtomicUsize,
    event_readers: AtomicUsize,
}

/// Rides along in every scope that begins a transaction.
struct Witness(Arc<Counts>);

impl Drop for Witness {
    fn drop(&mut self) {
        self.0.dropped.fetch_add(1, SeqCst);
    }
}

fn instrumented(counts: &Arc<Counts>) -> Container {
    let mut services = crate::wiring(ON_ANY_PORT);
    services.instance(Arc::clone(counts)).flatten();
    services
        .factory(Scoped, |counts: Arc<Counts>| {
            counts.opened.fetch_add(1, SeqCst);
            Witness(counts)
        })
        .on_stop(async |witness| _ = witness.0.closed.fetch_add(1, SeqCst));
    services.decorate_with(|_: Arc<Witness>, inner: Arc<Transaction>| inner);
    services.decorate_with(|inner: Arc<Events>, counts: Arc<Counts>| {
        if counts.event_readers.fetch_add(1, SeqCst) % 10 == 9 {
            // A panic in the handler's task. Unlike `panic!`, this prints nothing.
            std::panic::resume_unwind(Box::new(()));
        }
        inner
    });
    services.build().unwrap()
}

async fn one_request(client: &Client, number: usize) {
    match number % 4 {
        0 => drop(client.list("events").await),
        1 => drop(client.sign_up("ada").await),
        2 => {
            let mut socket = TcpStream::connect(client.address).await.unwrap();
            socket.write_all(b"GET /users HTTP/1.1\r\nhost: localhost\r\n\r\n").await.unwrap();
            tokio::time::sleep(Duration::from_millis(number as u64 / 4 % 2)).await;
        }
        _ => assert_eq!(client.list("users").await.unwrap(), ["ada"]),
    }
}

/// Sends `requests`, waits until every scope is gone, and returns the bytes that are live.
async fn round(client: &Client, counts: &Counts, requests: usize) -> usize {
    let mut clients = JoinSet::new();
    for _ in 0..CLIENTS {
        let client = client.clone();
        clients.spawn(async move {
            for number in 0..requests / CLIENTS {
                one_request(&client, number).await;
            }
        });
    }
    clients.join_all().await;
    while counts.dropped.load(SeqCst) < counts.opened.load(SeqCst) {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    let stats = ALLOCATOR.stats();
    stats.bytes_allocated - stats.bytes_deallocated
}

/// Returns the live bytes after each of ten rounds.
async fn load(requests: usize) -> Vec<usize> {
    let counts = Arc::default();
    let running = Running::start(instrumented(&counts)).await;
    let client = &running.client;
    assert_eq!(client.sign_up("ada").await.unwrap(), StatusCode::CREATED);

    let mut live = Vec::new();
    for _ in 0..10 {
        let round = round(client, &counts, requests / 10);
        live.push(
            tokio::time::timeout(Duration::from_mins(2), round)
                .await
                .expect("a scope was never dropped"),
        );
    }
    running.stop().await;

    let (opened, closed) = (counts.opened.load(SeqCst), counts.closed.load(SeqCst));
    println!("{requests} requests, {opened} scopes opened, {closed} closed, live bytes {live:?}");
    assert_eq!(opened, closed);
    assert!(opened >= requests * 3 / 4);
    live
}

#[tokio::test(flavor = "multi_thread")]
async fn every_scope_that_opens_is_closed() {
    let size = std::env::var("TENON_STOPS").map_or(20_usize, |count| count.parse().unwrap());
    // Each client sends each of the four kinds of request equally often, in each of ten rounds.
    load((size * 10).next_multiple_of(CLIENTS * 4 * 10)).await;
}

/// Other tests would disturb the count of bytes, so this runs alone: `-- --ignored`.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "long"]
async fn memory_is_flat_over_100_000_requests() {
    let live = load(100_000).await;
    // Pooled connections come and go with their buffers. Leaking just 8 bytes a request would show.
    let (early, late) = (live[..3].iter().max().unwrap(), live[7..].iter().min().unwrap());
    assert!(*late < early + 256 * 1024, "{live:?}");
}
