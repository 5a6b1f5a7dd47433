//! A rectangular matrix B as the symmetric [0 B; Bᵀ 0], so that one tree holds its rows and
//! columns.

use crate::error::Result;

/// `read` gives blocks of B, whose rows are the unknowns below `border`, in so many `planes`.
pub(super) fn fill(
    read: impl Fn(&[usize], &[usize], &mut [f64], usize) -> Result<()>,
    (border, planes): (usize, usize),
    rows: &[usize],
    cols: &[usize],
    block: &mut [f64],
    ld: usize,
) -> Result<()> {
    let [[rows_above, rows_below], [cols_above, cols_below]] =
        [rows, cols].map(|unknowns| split(border, unknowns));
    if rows_below.slots.is_empty() && cols_above.slots.is_empty() {
        return read(rows, &cols_below.indices, block, ld);
    }
    if !(rows_above.slots.is_empty() && cols_below.slots.is_empty()) {
        block
            .chunks_mut(ld)
            .take(planes * cols.len())
            .for_each(|column| column[..rows.len()].fill(0.0));
    }
    for (above, below, steps) in
        [(rows_above, cols_below, (1, planes * ld)), (cols_above, rows_below, (planes * ld, 1))]
    {
        let height = above.slots.len();
        let mut part = vec![0.0; height * planes * below.slots.len()];
        read(&above.indices, &below.indices, &mut part, height)?;
        for (k, column) in part.chunks_exact(height.max(1)).enumerate() {
            let first = below.slots[k / planes] * steps.1 + k % planes * ld;
            let pairs = column.iter().zip(&above.slots);
            pairs.for_each(|(&value, i)| block[first + i * steps.0] = value);
        }
    }
    Ok(())
}

/// Rows or columns of B, and their places in a block.
#[derive(Default)]
struct Part {
    indices: Vec<usize>,
    slots: Vec<usize>,
}

fn split(border: usize, unknowns: &[usize]) -> [Part; 2] {
    let mut parts = [Part::default(), Part::default()];
    for (slot, &unknown) in unknowns.iter().enumerate() {
        let side = usize::from(unknown >= border);
        parts[side].indices.push(unknown - side * border);
        parts[side].slots.push(slot);
    }
    parts
}
