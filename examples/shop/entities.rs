use rusqlite::{Row, ToSql};

/// A row of a table, whose first column is `id`.
pub trait Entity: Sized + 'static {
    const TABLE: &str;

    fn from_row(row: &Row<'_>) -> rusqlite::Result<Self>;
    fn columns(&self) -> Vec<&dyn ToSql>;
}

macro_rules! entity {
    ($Entity:ident in $table:literal { $($field:ident: $ty:ty),* }) => {
        pub struct $Entity { $(pub $field: $ty),* }

        impl Entity for $Entity {
            const TABLE: &str = $table;

            fn from_row(row: &Row<'_>) -> rusqlite::Result<Self> {
                Ok(Self { $($field: row.get(stringify!($field))?),* })
            }

            fn columns(&self) -> Vec<&dyn ToSql> {
                vec![$(&self.$field),*]
            }
        }
    };
}

entity!(Customer in "customers" { id: i64, email: String });
entity!(Product in "products" { id: i64, name: String, stock: u32 });
entity!(Order in "orders" { id: i64, customer: i64 });
entity!(Line in "lines" { id: i64, order_id: i64, product: i64, quantity: u32 });
