//! Bytes that a built container keeps for each registration. Counting slows allocation, so this is
//! a program of its own.

use std::sync::Arc;

use seq_macro::seq;
use tenon_di::prelude::*;

#[interface]
trait Service<const ID: usize>: Send + Sync {}

struct Implementation<const ID: usize>;
impl<const ID: usize> Service<ID> for Implementation<ID> {}

fn report(what: &str, register: fn(&mut Registry)) {
    let mut container = None;
    let counted = allocation_counter::measure(|| {
        let mut services = Registry::new();
        services.instance(0_u8);
        register(&mut services);
        container = Some(services.build().unwrap());
    });
    println!("| {what} | {} | {} |", counted.bytes_current / 200, counted.count_total / 200);
}

fn main() {
    println!(
        "| 200 registrations, each a trait object | Bytes kept for each | Allocations for each |\n|---|--:|--:|"
    );
    report("With no dependency", |services| {
        seq!(N in 0..200 { services.factory(Singleton, || Implementation::<N>).provides::<dyn Service<N>>(); });
    });
    report("With one dependency", |services| {
        seq!(N in 0..200 { services.factory(Singleton, |_: Arc<u8>| Implementation::<N>).provides::<dyn Service<N>>(); });
    });
}
