//! Unknowns that reach much further than their point, such as constraints.
//!
//! Their neighbours explain them badly, or their rows stick out of other unknowns' columns. The
//! first also holds for a point that merely lies alone, but its own column falls with distance.

use crate::comm::Team;
use crate::error::Result;
use crate::matrix::{ScaledMatrix, WholeColumns};
use crate::runtime::{Host, Matrix};
use crate::tree::{ClusterTree, PointCloud};

/// So many outliers have their columns read.
const EXAMINED: usize = 48;
/// If most of those reach far, so do the others; up to this many times √n, which keeps the cost of
/// the root below that of the rest.
const UNEXAMINED_PER_ROOT: usize = 2;
/// More than one unknown in so many are no outliers.
const MOST_ONE_IN: usize = 16;
/// An entry sticks out if it exceeds the mean of those so many shells further in by this factor.
/// The elements of a graded mesh differ by less.
const RISES: [(usize, f64); 2] = [(1, 4.0), (2, 1.5)];
/// A row that sticks out in fewer columns may just lie across a seam from them.
const LEAST_COLUMNS: usize = 5;
/// Distances are told apart by their power of two, down to this one.
const SHELLS: usize = 24;

/// The positions of the outliers.
#[derive(Default)]
pub(crate) struct OutlyingUnknowns {
    /// Those that reach far.
    pub long: Vec<usize>,
    /// Those that every sampled check takes.
    pub others: Vec<usize>,
}

impl OutlyingUnknowns {
    /// `candidates` has the most outlying first. Entries below `negligible` do not matter.
    pub fn examine(
        host: &Host,
        team: &Team<'_>,
        entries: &ScaledMatrix<'_>,
        tree: &ClusterTree,
        candidates: &[usize],
        has_seams: bool,
        negligible: f64,
    ) -> Result<Self> {
        let (examined, rest) = candidates.split_at(EXAMINED.min(candidates.len()));
        if examined.is_empty() || candidates.len() > tree.order.len() / MOST_ONE_IN {
            return Ok(Self { long: Vec::new(), others: examined.to_vec() });
        }
        let columns = WholeColumns { host, team, entries, positions: examined.to_vec() }.read()?;
        let verdicts = sticking_out(host, tree, examined, &columns, negligible)?;
        let with = |wanted: bool| {
            let chosen =
                examined.iter().zip(&verdicts).filter(|(_, rows)| rows.is_empty() != wanted);
            Vec::from_iter(chosen.map(|(&position, _)| position))
        };
        let (mut long, others) = (with(true), with(false));
        // Beside a seam any column rises, so those examined say nothing of the rest.
        if long.len() > others.len() && !has_seams {
            long.extend(rest.iter().take(UNEXAMINED_PER_ROOT * tree.order.len().isqrt()));
        }
        Ok(Self { long, others })
    }
}

/// The rows that stick out in several of these whole columns, the most often first.
pub(crate) fn conspicuous_rows(
    host: &Host,
    tree: &ClusterTree,
    positions: &[usize],
    columns: &Matrix,
    negligible: f64,
) -> Result<Vec<usize>> {
    let mut rows = sticking_out(host, tree, positions, columns, negligible)?.concat();
    rows.sort_unstable();
    let mut runs =
        Vec::from_iter(rows.chunk_by(usize::eq).filter(|run| run.len() >= LEAST_COLUMNS));
    runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
    let are_few = runs.len() <= tree.order.len() / MOST_ONE_IN;
    Ok(runs.iter().filter(|_| are_few).map(|run| run[0]).collect())
}

/// For each of the whole `columns` of the unknowns at `positions`, the rows whose entries are
/// larger than those of much closer rows.
fn sticking_out(
    host: &Host,
    tree: &ClusterTree,
    positions: &[usize],
    columns: &Matrix,
    negligible: f64,
) -> Result<Vec<Vec<usize>>> {
    let points = PointCloud::new(tree.dim(), (0..tree.order.len()).map(|i| tree.point(i)));
    let exponent = |square: f64| (square.to_bits() >> 52) as usize;
    let widest = exponent(tree.bounds(0, 0).diameter().powi(2));
    host.map(positions.iter().enumerate(), |(j, &position)| {
        let squares = points.squares_from(position);
        let shell_of = |i: usize| (widest.saturating_sub(exponent(squares[i])) / 2).min(SHELLS - 1);
        Ok(beyond_shells(position, columns.col(j), shell_of, negligible))
    })
}

fn beyond_shells(
    position: usize,
    column: &[f64],
    shell_of: impl Fn(usize) -> usize,
    negligible: f64,
) -> Vec<usize> {
    let rows = || (0..column.len()).filter(|&i| i != position);
    // The count, the sum and the largest of the entries in each shell, the outermost first.
    let mut shells = [(0.0, 0.0, 0.0_f64); SHELLS];
    // Neighbouring rows share a shell, which so stays in registers.
    let (mut open, mut tally) = (0, shells[0]);
    for i in rows() {
        if shell_of(i) != open {
            (shells[open], open) = (tally, shell_of(i));
            tally = shells[open];
        }
        let size = column[i].abs();
        tally = (tally.0 + 1.0, tally.1 + size, if size > tally.2 { size } else { tally.2 });
    }
    shells[open] = tally;
    let bars: [f64; SHELLS] = std::array::from_fn(|shell| {
        let bar = |(inwards, rise): (usize, f64)| {
            let closer = shells.iter().skip(shell + inwards).find(|(count, ..)| *count > 0.0);
            closer.map_or(f64::INFINITY, |(count, sum, _)| (rise * sum / count).max(negligible))
        };
        bar(RISES[0]).min(bar(RISES[1]))
    });
    if shells.iter().zip(bars).all(|(shell, bar)| shell.2 <= bar) {
        return Vec::new();
    }
    rows().filter(|&i| column[i].abs() > bars[shell_of(i)]).collect()
}
