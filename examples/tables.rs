//! Two services use one store type, each with its own table name.

use std::error::Error;
use std::sync::{Arc, Mutex};

use rusqlite::Connection;
use tenon_di::prelude::*;

struct Table(&'static str);

#[derive(Injectable)]
struct Store {
    connection: Arc<Mutex<Connection>>,
    table: Arc<Table>,
}

impl Store {
    /// Adds a row, and returns how many the table then has.
    fn add(&self, text: &str) -> rusqlite::Result<i64> {
        let (connection, Table(table)) = (self.connection.lock().unwrap(), &*self.table);
        connection.execute(&format!("CREATE TABLE IF NOT EXISTS {table} (text TEXT)"), [])?;
        connection.execute(&format!("INSERT INTO {table} VALUES (?)"), [text])?;
        connection.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0))
    }
}

#[derive(Injectable)]
struct Notes(Arc<Store>);

#[derive(Injectable)]
struct Tasks(Arc<Store>);

/// The size of its table after each of two notes and one task.
fn run() -> Result<[i64; 3], Box<dyn Error>> {
    let mut services = Registry::new();
    services.try_factory(Singleton, || Connection::open_in_memory().map(Mutex::new));
    for table in ["notes", "tasks"] {
        services.add::<Store>(Singleton).keyed(table).with(Table(table));
    }
    services.add::<Notes>(Singleton).with_key::<Store>("notes");
    services.add::<Tasks>(Singleton).with_key::<Store>("tasks");

    let container = services.build()?;
    let (Notes(notes), Tasks(tasks)) = (container.get()?, container.get()?);
    Ok([notes.add("oak is hard")?, notes.add("pine is soft")?, tasks.add("cut a tenon")?])
}

fn main() -> Result<(), Box<dyn Error>> {
    let [_, notes, tasks] = run()?;
    println!("{notes} rows in notes, {tasks} in tasks");
    Ok(())
}

#[test]
fn each_service_writes_to_its_own_table() {
    assert_eq!(run().unwrap(), [1, 2, 1]);
}
