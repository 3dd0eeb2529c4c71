use std::fs;
use std::sync::Arc;

use clap::Parser;
use tempfile::TempDir;

use crate::settings::{Settings, SettingsTable};
use crate::shelves::Shelves;
use crate::{Arguments, Result, configured, run, wiring};

/// A folder with a database, on which each call runs the program once.
struct Workshop(TempDir);

impl Workshop {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    fn run(&self, words: &[&str]) -> Result<String> {
        let database = self.path("stock.db");
        run(Arguments::try_parse_from([&["stock", "--database", &database], words].concat())?)
    }
}

// A subcommand checks only its own part, so this checks them all.
#[test]
fn the_whole_wiring_is_sound_with_either_supplier() -> Result<()> {
    let base = wiring(":memory:".into()).build_for::<Arc<SettingsTable>>()?;
    for order_file in [None, Some("never opened".into())] {
        configured(&base, Settings { minimum: 1, order_file }).build()?;
    }
    Ok(())
}

#[test]
fn every_part_uses_the_connection_that_read_the_settings() -> Result<()> {
    // A second connection to `:memory:` would be to another database.
    let base = wiring(":memory:".into()).build_for::<Arc<SettingsTable>>()?;
    for expected in ["2 nuts in stock", "4 nuts in stock"] {
        let part = base.overlay().build_for::<Arc<Shelves>>()?;
        assert_eq!(part.get::<Shelves>()?.receive("nuts", 2)?, expected);
    }
    Ok(())
}

#[test]
fn parts_are_counted_from_one_run_to_the_next() -> Result<()> {
    let workshop = Workshop::new();
    assert_eq!(workshop.run(&["receive", "bolts", "12"])?, "12 bolts in stock");
    let refusal = workshop.run(&["take", "bolts", "13"]).unwrap_err();
    assert_eq!(refusal.to_string(), "fewer than 13 bolts are in stock");
    assert_eq!(workshop.run(&["take", "bolts", "9"])?, "3 bolts in stock");
    Ok(())
}

#[test]
fn the_settings_in_the_database_choose_the_supplier() -> Result<()> {
    let workshop = Workshop::new();
    assert_eq!(workshop.run(&["reorder"])?, "nothing is running low");
    workshop.run(&["receive", "bolts", "3"])?;
    assert_eq!(workshop.run(&["reorder"])?, "please order 2 bolts");

    let orders = workshop.path("orders.txt");
    workshop.run(&["configure", "--minimum", "10", "--order-file", &orders])?;
    assert_eq!(workshop.run(&["reorder"])?, "ordered 7 bolts");
    assert_eq!(fs::read_to_string(orders)?, "7 bolts\n");
    Ok(())
}

#[test]
fn a_supplier_that_cannot_start_fails_only_the_subcommand_that_needs_it() -> Result<()> {
    let workshop = Workshop::new();
    let orders = workshop.path("no such folder/orders.txt");
    workshop.run(&["configure", "--minimum", "10", "--order-file", &orders])?;

    assert_eq!(workshop.run(&["receive", "bolts", "3"])?, "3 bolts in stock");
    assert!(workshop.run(&["reorder"]).unwrap_err().to_string().contains("OrderFile"));

    workshop.run(&["configure", "--minimum", "10"])?;
    assert_eq!(workshop.run(&["reorder"])?, "please order 7 bolts");
    Ok(())
}
