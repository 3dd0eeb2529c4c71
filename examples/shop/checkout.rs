use std::sync::Arc;

use tenon_di::prelude::*;

use crate::Result;
use crate::entities::{Customer, Line, Order, Product};
use crate::mail::Mailer;
use crate::repository::Repository;
use crate::storage::Transaction;

#[derive(Injectable)]
pub struct Checkout {
    customers: Arc<dyn Repository<Customer>>,
    products: Arc<dyn Repository<Product>>,
    orders: Arc<dyn Repository<Order>>,
    lines: Arc<dyn Repository<Line>>,
    transaction: Arc<Transaction>,
    /// An order that is refused never builds it.
    mailer: Lazy<dyn Mailer>,
}

impl Checkout {
    /// Places an order for quantities of products, and returns its number.
    pub fn place(&self, customer: i64, basket: &[(i64, u32)]) -> Result<i64> {
        let email = self.customers.find(customer)?.email;
        let order_id = self.orders.next_id()?;
        self.orders.save(&Order { id: order_id, customer })?;

        for &(product, quantity) in basket {
            let mut item = self.products.find(product)?;
            item.stock = item
                .stock
                .checked_sub(quantity)
                .ok_or_else(|| format!("{} is out of stock", item.name))?;
            self.products.save(&item)?;
            self.lines.save(&Line { id: self.lines.next_id()?, order_id, product, quantity })?;
        }

        self.transaction.commit()?;
        self.mailer.send(&email, &format!("thank you for order {order_id}"));
        Ok(order_id)
    }
}
