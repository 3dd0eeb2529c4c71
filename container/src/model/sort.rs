//! A stable sort that compiles to little. The standard one is over 5 KiB for each type of item.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Up to this many items are sorted in place, with no allocation.
const FEW: usize = 40;

pub(crate) fn sort_by_number<T>(items: &mut [T], number: impl Fn(&T) -> u64) {
    if items.len() > FEW {
        let sources = swaps(items.len(), &|position| number(&items[position]));
        for (place, &source) in sources.iter().enumerate() {
            items.swap(place, source);
        }
        return;
    }
    for next in 1..items.len() {
        for place in (0..next).rev() {
            if number(&items[place]) <= number(&items[place + 1]) {
                break;
            }
            items.swap(place, place + 1);
        }
    }
}

pub(crate) fn sort_by_pair<T>(items: &mut [T], pair: impl Fn(&T) -> (u32, u32)) {
    sort_by_number(items, |item| {
        let (high, low) = pair(item);
        u64::from(high) << 32 | u64::from(low)
    });
}

/// For each place in turn, the place to swap its item in from.
fn swaps(count: usize, number: &dyn Fn(usize) -> u64) -> Vec<usize> {
    let (mut heap, mut order) = (BinaryHeap::new(), Vec::new());
    for position in 0..count {
        heap.push(Reverse((number(position), position)));
    }
    while let Some(Reverse((_, position))) = heap.pop() {
        order.push(position);
    }
    for place in 0..count {
        // An earlier swap may have moved the item on.
        while order[place] < place {
            order[place] = order[order[place]];
        }
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_standard_stable_sort() {
        for count in [0, 1, 2, FEW as u64, FEW as u64 + 1, 1000] {
            let mut items: Vec<_> = (0..count).map(|item| (item * 7919 % 23, item)).collect();
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            sort_by_number(&mut items, |item| item.0);
            assert_eq!(items, expected);
        }
    }
}
