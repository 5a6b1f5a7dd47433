//! Unknowns that reach much further than their point, such as constraints.
//!
//! Their neighbours explain them badly, or their rows stick out of other unknowns' columns. The
//! first also holds for a point that merely lies alone, but its own column falls with distance.

use crate::comm::Team;
use crate::error::Result;
use crate::kernel::{Scaled, WholeColumns};
use crate::runtime::{Host, Matrix};
use crate::tree::Tree;

/// So many loners have their columns read.
const EXAMINED: usize = 48;
/// If most of those reach far, so do the others; up to this many times √n, which keeps the cost of
/// the root below that of the rest.
const UNEXAMINED_PER_ROOT: usize = 2;
/// More than one unknown in so many are no loners.
const MOST_ONE_IN: usize = 16;
/// An entry sticks out if it exceeds the mean of those so many shells further in by this factor.
/// The elements of a graded mesh differ by less.
const RISES: [(usize, f64); 2] = [(1, 4.0), (2, 1.5)];
/// A row that sticks out in fewer columns may just lie across a seam from them.
const SIGHTINGS: usize = 5;
/// Distances are told apart by their power of two, down to this one.
const SHELLS: usize = 24;

/// The positions of the loners.
#[derive(Default)]
pub(crate) struct Loners {
    /// Those that reach far.
    pub long: Vec<usize>,
    /// The examined ones that do not seem to.
    pub others: Vec<usize>,
}

impl Loners {
    /// `candidates` has the loneliest first. Entries below `negligible` do not matter.
    pub(super) fn examine(
        host: &Host,
        team: &Team<'_>,
        entries: &Scaled<'_>,
        tree: &Tree,
        candidates: &[usize],
        has_seams: bool,
        negligible: f64,
    ) -> Result<Self> {
        let (examined, rest) = candidates.split_at(EXAMINED.min(candidates.len()));
        if examined.is_empty() || candidates.len() > tree.order.len() / MOST_ONE_IN {
            return Ok(Self { long: Vec::new(), others: examined.to_vec() });
        }
        let columns = WholeColumns { host, team, entries, positions: examined.to_vec() }.read()?;
        let verdicts = host.map(examined.iter().enumerate(), |(j, &position)| {
            Ok(!sticking_out(tree, position, columns.col(j), negligible).is_empty())
        })?;
        let with = |wanted: bool| {
            let chosen = examined.iter().zip(&verdicts).filter(|&(_, &verdict)| verdict == wanted);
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
pub(super) fn conspicuous_rows(
    host: &Host,
    tree: &Tree,
    positions: &[usize],
    columns: &Matrix,
    negligible: f64,
) -> Result<Vec<usize>> {
    let in_column = |(j, &position): (usize, &usize)| {
        Ok(sticking_out(tree, position, columns.col(j), negligible))
    };
    let mut rows = host.map(positions.iter().enumerate(), in_column)?.concat();
    rows.sort_unstable();
    let mut runs = Vec::from_iter(rows.chunk_by(usize::eq).filter(|run| run.len() >= SIGHTINGS));
    runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
    let are_few = runs.len() <= tree.order.len() / MOST_ONE_IN;
    Ok(runs.iter().filter(|_| are_few).map(|run| run[0]).collect())
}

/// The rows of a column whose entries are larger than those of much closer rows.
fn sticking_out(tree: &Tree, position: usize, column: &[f64], negligible: f64) -> Vec<usize> {
    let exponent = |square: f64| (square.to_bits() >> 52) as usize;
    let widest = exponent(tree.bounds(0, 0).diameter().powi(2));
    let shell_of = |i: usize| {
        (widest.saturating_sub(exponent(tree.squared_distance(position, i))) / 2).min(SHELLS - 1)
    };
    let rows = || (0..column.len()).filter(|&i| i != position);
    // The count, the sum and the largest of the entries in each shell, the outermost first.
    let mut shells = [(0.0, 0.0, 0.0_f64); SHELLS];
    for i in rows() {
        let (count, sum, largest) = &mut shells[shell_of(i)];
        (*count, *sum, *largest) =
            (*count + 1.0, *sum + column[i].abs(), largest.max(column[i].abs()));
    }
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
