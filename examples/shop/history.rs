//! An order that fetches its customer and its lines only when they are read.

use std::sync::Arc;

use tenon_di::prelude::*;

use crate::Result;
use crate::entities::{Customer, Line, Order};
use crate::journal::Journal;
use crate::repository::Repository;

/// All that the rest of the program knows of a stored order.
pub trait Receipt {
    fn number(&self) -> i64;
    fn buyer(&self) -> Result<&str>;
    fn items(&self) -> Result<u32>;
}

#[derive(Injectable)]
pub struct History {
    orders: Arc<dyn Repository<Order>>,
    receipts: Factory<StoredOrder>,
}

impl History {
    pub fn receipt(&self, number: i64) -> Result<Box<dyn Receipt>> {
        Ok(Box::new(self.receipts.create(self.orders.find(number)?)?))
    }
}

#[derive(Injectable, Hydrate)]
struct StoredOrder {
    #[inject(arg)]
    row: Order,
    all_customers: Lazy<dyn Repository<Customer>>,
    all_lines: Lazy<dyn Repository<Line>>,
    journal: Arc<Journal>,
    #[hydrate(try_with = Self::load_customer)]
    customer: Hydrated<Customer>,
    #[hydrate(try_with = Self::load_lines)]
    lines: Hydrated<Vec<Line>>,
}

impl StoredOrder {
    fn load_customer(&self) -> Result<Customer> {
        self.journal.note("loading its customer");
        Lazy::get(&self.all_customers)?.find(self.row.customer)
    }

    fn load_lines(&self) -> Result<Vec<Line>> {
        self.journal.note("loading its lines");
        Lazy::get(&self.all_lines)?.find_by("order_id", self.row.id)
    }
}

impl Receipt for StoredOrder {
    fn number(&self) -> i64 {
        self.row.id
    }

    fn buyer(&self) -> Result<&str> {
        Ok(&self.customer()?.email)
    }

    fn items(&self) -> Result<u32> {
        Ok(self.lines()?.iter().map(|line| line.quantity).sum())
    }
}
