use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;

use tenon_di::{Injectable, interface, service};

use crate::Result;
use crate::shelves::Shelves;

#[interface]
pub trait Supplier: Send + Sync {
    /// Returns what to tell the user.
    fn order(&self, part: &str, count: u32) -> io::Result<String>;
}

pub struct Reminder;

impl Supplier for Reminder {
    fn order(&self, part: &str, count: u32) -> io::Result<String> {
        Ok(format!("please order {count} {part}"))
    }
}

pub struct OrderFile(File);

impl OrderFile {
    pub fn open(path: Arc<String>) -> io::Result<Self> {
        File::options().create(true).append(true).open(&*path).map(Self)
    }
}

impl Supplier for OrderFile {
    fn order(&self, part: &str, count: u32) -> io::Result<String> {
        writeln!(&self.0, "{count} {part}")?;
        Ok(format!("ordered {count} {part}"))
    }
}

pub struct Minimum(pub u32);

#[service(Singleton)]
#[derive(Injectable)]
pub struct Reorder {
    shelves: Arc<Shelves>,
    minimum: Arc<Minimum>,
    supplier: Arc<dyn Supplier>,
}

impl Reorder {
    pub fn run(&self) -> Result<String> {
        let shortages = self.shelves.shortages(self.minimum.0)?;
        let orders = shortages.iter().map(|(part, count)| self.supplier.order(part, *count));
        let lines = orders.collect::<io::Result<Vec<_>>>()?;
        Ok(if lines.is_empty() { "nothing is running low".into() } else { lines.join("\n") })
    }
}
