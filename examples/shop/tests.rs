use super::*;

fn after_a_day() -> Container {
    let container = wiring().unwrap();
    run(&container).unwrap();
    container
}

fn pairs(container: &Container, query: &str) -> Vec<(i64, i64)> {
    let scope = container.scope();
    let connection = scope.get::<Transaction>().unwrap().connection();
    let mut query = connection.prepare(query).unwrap();
    query.query_map([], |row| row.try_into()).unwrap().map(std::result::Result::unwrap).collect()
}

#[test]
fn placed_orders_are_stored_and_the_one_that_was_out_of_stock_left_no_row() {
    let shop = after_a_day();
    assert_eq!(pairs(&shop, "SELECT id, customer FROM orders"), [(1, 1), (2, 2)]);
    assert_eq!(
        pairs(&shop, "SELECT order_id, quantity FROM lines"),
        [(1, 4), (1, 1), (2, 1), (2, 1)]
    );
    assert_eq!(pairs(&shop, "SELECT id, stock FROM products"), [(1, 5), (2, 0)]);
}

#[test]
fn services_are_constructed_as_their_lifetimes_say_and_the_mailer_on_first_use() {
    let lines = after_a_day().get::<Journal>().unwrap().lines();
    let count = |start| lines.iter().filter(|line| line.starts_with(start)).count();
    assert_eq!(
        ["[new] Database", "[new] Transaction", "[new] Outbox", "mail to"].map(count),
        [1, 5, 1, 2]
    );

    let position = |start| lines.iter().position(|line| line.starts_with(start)).unwrap();
    assert!(position("rolled back") < position("[new] Outbox"));
}

#[test]
fn a_stored_order_loads_its_customer_and_lines_once_and_only_when_they_are_read() {
    let mut lines = after_a_day().get::<Journal>().unwrap().lines();
    lines.retain(|line| !line.starts_with("[new]"));
    let expected = [
        "found order 1",
        "loading its customer",
        "it is for ada@example.com",
        "loading its lines",
        "it has 5 items, for ada@example.com",
    ];
    assert_eq!(lines[lines.len() - expected.len()..], expected);
}
