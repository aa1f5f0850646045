//! The order in which people count ids.

use crate::builder::Node;

/// The indices of `nodes`, with runs of digits in their ids compared as numbers.
pub(crate) fn order(nodes: &[Node]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..nodes.len()).collect();
    let padded_hex = |node: &Node| node.id.len() == nodes[0].id.len() && node.id.bytes().all(|c| c.is_ascii_hexdigit());
    if nodes.iter().all(padded_hex) {
        order.sort_by_key(|&index| &nodes[index].id);
    } else {
        order.sort_by(|&a, &b| runs(&nodes[a].id).cmp(runs(&nodes[b].id)).then_with(|| nodes[a].id.cmp(&nodes[b].id)));
    }
    order
}

/// Without leading zeros, the longer run of digits is the larger number.
fn runs(id: &str) -> impl Iterator<Item = (bool, usize, &[u8])> {
    id.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(|run| {
        let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
        if run[0].is_ascii_digit() { (false, digits.len(), digits) } else { (true, 0, run) }
    })
}
