//! Sums of products and copies, tile by tile.

use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut};

use super::product::{add_apart, add_term};
use super::tiles::runs;
use super::{Precision, Scalar, Start, Stored, TILE, Target, Term, field_of, in_plane, pieces};
use crate::error::Result;
use crate::runtime::{Field, Host, Matrix};

/// A part of a target, with its place in the whole.
struct SumTile<'a, T> {
    row: usize,
    col: usize,
    entries: MatMut<'a, T>,
}

/// faer's kernels are a tenth faster on a height that is a multiple of this, in either precision.
const KERNEL_HEIGHT: usize = 96;
/// The left factor is packed once for each tile, so a wide one gains.
const WIDEST_TILE: usize = 384;

fn tiles<T>(mut whole: MatMut<'_, T>, part: Target) -> Vec<SumTile<'_, T>> {
    let (rows, cols) = whole.shape();
    // A thin target is bound by memory, and gains nothing from being cut short.
    let height = KERNEL_HEIGHT * if cols < 16 && part == Target::Full { 20 } else { 2 };
    // Tiles on the diagonal of a triangle have to be square.
    let width = match part {
        Target::Full => pieces(cols, WIDEST_TILE).next().map_or(1, |first| first.len()),
        Target::Lower => height,
    };
    let mut tiles = Vec::new();
    for across in runs(0..cols, width) {
        let mut strip;
        (strip, whole) = whole.split_at_col_mut(across.len());
        for down in runs(0..rows, height) {
            let entries;
            (entries, strip) = strip.split_at_row_mut(down.len());
            if part == Target::Full || down.end > across.start {
                tiles.push(SumTile { row: down.start, col: across.start, entries });
            }
        }
    }
    tiles
}

fn sum_tile<'a, T: Scalar, M: Stored>(
    host: &Host,
    mut tile: SumTile<'_, T>,
    start: Start,
    part: Target,
    terms: &[Term<'a, M>],
) -> Result<()> {
    let (height, width) = tile.entries.shape();
    // Leading terms that fill the tile from the left overwrite it, which saves clearing it.
    let mut defined = if start == Start::Zero { 0 } else { width };
    let within =
        |term: &Term<'a, M>| term.within(tile.row..tile.row + height, tile.col..tile.col + width);
    let mut terms = terms.iter().filter_map(within).peekable();
    while let Some(term) = terms.next() {
        let place = |term: &Term<'_, M>| (term.row, term.col, term.rows(), term.cols());
        let (row, col, rows, cols) = place(&term);
        let accumulate = if col == defined && rows == height { Accum::Replace } else { Accum::Add };
        if accumulate == Accum::Add && col + cols > defined {
            tile.entries.rb_mut().subcols_mut(defined, col + cols - defined).fill(T::rounded(0.0));
        }
        defined = defined.max(col + cols);
        let target = tile.entries.rb_mut().submatrix_mut(row, col, rows, cols);
        let is_diagonal = tile.row + row == tile.col + col && rows == cols;
        let part = if is_diagonal { part } else { Target::Full };
        let Some(precision) = term.own_precision().filter(|&own| own != T::PRECISION) else {
            add_term(host, target, accumulate, part, term)?;
            continue;
        };
        let is_alike = |next: &Term<'_, M>| {
            next.own_precision() == Some(precision) && place(next) == place(&term)
        };
        let run = [term].into_iter().chain(std::iter::from_fn(|| terms.next_if(is_alike)));
        match precision {
            Precision::Single => add_apart::<f32, _, _>(host, target, accumulate, part, run)?,
            Precision::Double => add_apart::<f64, _, _>(host, target, accumulate, part, run)?,
        }
    }
    tile.entries.subcols_mut(defined, width - defined).fill(T::rounded(0.0));
    Ok(())
}

/// Adds up `terms`, in their order, in `target`. A product is formed in the precision of its
/// factors, or in the target's if they differ. If a term is complex, `target` holds two planes.
pub(crate) fn sum<T: Scalar, M: Stored>(
    host: &Host,
    target: MatMut<'_, T>,
    start: Start,
    part: Target,
    terms: &[Term<'_, M>],
) -> Result<()> {
    if field_of(terms) == Field::Complex {
        let height = target.nrows() / 2;
        let (real, imaginary) = target.split_at_row_mut(height);
        sum(host, real, start, part, &in_plane(terms, 0))?;
        return sum(host, imaginary, start, part, &in_plane(terms, 1));
    }
    let fits = |term: &Term<'_, M>| {
        term.row + term.rows() <= target.nrows() && term.col + term.cols() <= target.ncols()
    };
    assert!(terms.iter().all(fits));
    host.count_flops(terms.iter().map(|term| term.flops(part)).sum());
    if target.nrows() <= TILE && target.ncols() <= TILE {
        return sum_tile(host, SumTile { row: 0, col: 0, entries: target }, start, part, terms);
    }
    host.each(tiles(target, part), |tile| sum_tile(host, tile, start, part, terms))
}

/// A new matrix that holds the sum of `terms`, and is complex if one of them is.
pub(crate) fn sum_of<M: Stored>(
    host: &Host,
    rows: usize,
    cols: usize,
    terms: &[Term<'_, M>],
) -> Result<Matrix> {
    let mut target = host.matrix_over(field_of(terms), rows, cols)?;
    sum(host, target.mat_mut(), Start::Zero, Target::Full, terms)?;
    Ok(target)
}

pub(crate) fn evaluate<M: Stored>(host: &Host, term: Term<'_, M>) -> Result<Matrix> {
    sum_of(host, term.rows(), term.cols(), &[term])
}
