//! A test takes the production wiring and replaces one service with a mock, in one line.

use std::error::Error;
use std::sync::{Arc, Mutex};

use rusqlite::Connection;
use tenon_di::prelude::*;

#[interface]
#[cfg_attr(test, mockall::automock)]
trait Clock: Send + Sync {
    fn year(&self) -> rusqlite::Result<i64>;
}

#[derive(Injectable)]
struct DatabaseClock(Arc<Mutex<Connection>>);

impl Clock for DatabaseClock {
    fn year(&self) -> rusqlite::Result<i64> {
        self.0.lock().unwrap().query_row("SELECT strftime('%Y') + 0", [], |row| row.get(0))
    }
}

#[derive(Injectable)]
struct Footer {
    clock: Arc<dyn Clock>,
    style: Arc<String>,
}

impl Footer {
    fn text(&self) -> rusqlite::Result<String> {
        Ok(format!("{}(c) {}", self.style, self.clock.year()?))
    }
}

fn production() -> Registry {
    let mut services = Registry::new();
    // Foreign types need no attribute: their own constructors register them.
    services.factory(Singleton, String::new);
    services.try_factory(Singleton, || Connection::open_in_memory().map(Mutex::new));
    services.add::<DatabaseClock>(Singleton).provides::<dyn Clock>();
    services.add::<Footer>(Transient);
    services
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("{}", production().build()?.resolve::<Footer>()?.text()?);
    Ok(())
}

#[test]
fn the_production_wiring_is_sound() {
    production().build().unwrap();
}

#[test]
fn the_footer_shows_the_clocks_year() {
    let mut clock = MockClock::new();
    clock.expect_year().once().returning(|| Ok(1999));

    let mut services = production();
    services.instance(clock).provides::<dyn Clock>().replacing();

    assert_eq!(services.build().unwrap().resolve::<Footer>().unwrap().text().unwrap(), "(c) 1999");
}
