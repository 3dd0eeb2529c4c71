//! Takes orders on embedded SQLite, each in its own scope and transaction.
//!
//! It prints when each service is constructed, so that the lifetimes and the laziness show.
//! With `--tree`, `--dot` or `--mermaid` it prints the graph of its services instead.

mod checkout;
mod entities;
mod history;
mod journal;
mod mail;
mod repository;
mod storage;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use tenon_di::prelude::*;

use crate::checkout::Checkout;
use crate::entities::{Customer, Product};
use crate::history::History;
use crate::journal::Journal;
use crate::mail::{Mailer, Outbox};
use crate::repository::Repository;
use crate::storage::{Database, Transaction};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn storage(services: &mut Registry) {
    services.try_factory(Singleton, Database::open).private();
    services.try_factory(Scoped, Transaction::begin);
}

fn orders(services: &mut Registry) {
    // The repositories that these need are registered by their `GenericService` impl.
    services.add::<Checkout>(Scoped);
    services.add::<History>(Scoped);
}

fn wiring() -> std::result::Result<Container, BuildError> {
    let mut services = Registry::new();
    services.instance(Journal::default());
    services.factory(Singleton, Outbox::new).provides::<dyn Mailer>();
    services.install(storage);
    services.install(orders);
    services.build()
}

fn main() -> Result {
    let container = wiring()?;
    match std::env::args().nth(1).as_deref() {
        None => run(&container)?,
        Some("--tree") => print!("{}", container.graph()),
        Some("--dot") => print!("{}", container.graph().to_dot()),
        Some("--mermaid") => print!("{}", container.graph().to_mermaid()),
        Some(other) => {
            return Err(format!("unknown option {other}: use --tree, --dot or --mermaid").into());
        }
    }
    Ok(())
}

fn run(container: &Container) -> Result {
    let journal = container.get::<Journal>()?;

    journal.heading("Opening the shop");
    container.scope().call(open_shop)??;

    let (ada, grace, chair, table) = (1, 2, 1, 2);
    for (customer, basket) in [
        (ada, [(chair, 2), (table, 3)]),
        (ada, [(chair, 4), (table, 1)]),
        (grace, [(chair, 1), (table, 1)]),
    ] {
        journal.heading(format!("Customer {customer} orders {basket:?}"));
        // Dropping the scope drops its transaction, which rolls back unless it was committed.
        let scope = container.scope();
        match scope.get::<Checkout>()?.place(customer, &basket) {
            Ok(order) => journal.note(format!("placed order {order}")),
            Err(refusal) => journal.note(format!("refused: {refusal}")),
        }
    }

    journal.heading("Looking up order 1");
    let scope = container.scope();
    let receipt = scope.get::<History>()?.receipt(1)?;
    journal.note(format!("found order {}", receipt.number()));
    journal.note(format!("it is for {}", receipt.buyer()?));
    journal.note(format!("it has {} items, for {}", receipt.items()?, receipt.buyer()?));
    Ok(())
}

fn open_shop(
    customers: Generic<dyn Repository<Customer>>,
    products: Generic<dyn Repository<Product>>,
    transaction: Arc<Transaction>,
) -> Result {
    for (id, email) in [(1, "ada@example.com"), (2, "grace@example.com")] {
        customers.save(&Customer { id, email: email.into() })?;
    }
    for (id, name, stock) in [(1, "chair", 10), (2, "table", 2)] {
        products.save(&Product { id, name: name.into(), stock })?;
    }
    transaction.commit()
}
