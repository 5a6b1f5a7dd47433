//! The kernel's own measure of distance, learnt from a few whole columns.
//!
//! Partners of one unknown that are equally strong lie equally far from it. So the metric is the
//! quadratic form that is most nearly constant on each run of partners, sorted by strength. Unlike
//! the spread of the partners, that does not depend on where the points happen to lie.

use faer::{Mat, Side};

use super::partners::Partners;
use crate::dense::{cholesky, solve_triangular};
use crate::error::Result;
use crate::rank::Truncation;
use crate::rank::on_host::gram_factor;
use crate::runtime::{Host, Matrix};
use crate::tree::ClusterTree;

/// Beyond this a full quadratic form has too many unknowns, and each axis only gets a unit.
const MOST_ROTATED_AXES: usize = 12;
const RUN: usize = 8;
const ROUNDS: usize = 16;
/// A partner whose squared distance is off by this logarithm counts half, and one across a seam
/// hardly at all.
const OUTLIER: f64 = 0.7;
/// The least spread granted to a direction, so that one without any comes out long.
const FLAT: f64 = 1e-5;
/// A direction with less than this share of the partners' distances is left out.
const IRRELEVANT: f64 = 0.03;

/// The matrix that takes the tree's points to the kernel's, if the partners determine one. Only
/// `axes` count.
pub(super) fn fit(
    host: &Host,
    tree: &ClusterTree,
    partners: &[Partners],
    axes: &[usize],
) -> Result<Option<Mat<f64>>> {
    let pairs: Vec<(usize, usize)> = partners.iter().flat_map(runs).collect();
    let (dim, is_rotated) = (axes.len(), axes.len() <= MOST_ROTATED_AXES);
    let terms: Vec<(usize, usize)> = (0..dim)
        .flat_map(|a| (0..=a).map(move |b| (a, b)))
        .filter(|(a, b)| is_rotated || a == b)
        .collect();
    if pairs.len() < RUN * terms.len() {
        return Ok(None);
    }
    let extents = Vec::from_iter(axes.iter().map(|&axis| tree.bounds(0, 0).width(axis)));
    let offsets = Mat::from_fn(dim, pairs.len(), |a, p| {
        (tree.point(pairs[p].1)[axes[a]] - tree.point(pairs[p].0)[axes[a]]) / extents[a]
    });
    // The fit starts from a round cloud of offsets, in which all its terms are of one size.
    let mut spread = host.zeros(dim, dim)?;
    for &(a, b) in &terms {
        let products = offsets.row(a).iter().zip(offsets.row(b).iter()).map(|(x, y)| x * y);
        let floor = if a == b { FLAT * FLAT } else { 0.0 };
        spread.col_mut(b)[a] = products.sum::<f64>() / pairs.len() as f64 + floor;
    }
    let mut whitening = host.identity(dim)?;
    if cholesky(host, &mut spread)?.is_some() {
        return Ok(None);
    }
    solve_triangular(host, spread.mat(), false, whitening.mat_mut())?;
    let offsets = product(whitening.mat(), offsets.as_ref());

    let mut form = Mat::identity(dim, dim);
    for _ in 0..ROUNDS {
        let Some(better) = improved(host, &offsets, &terms, &form)? else { return Ok(None) };
        form = better;
    }
    let truncation = Truncation { error: IRRELEVANT, max_rank: dim };
    let root = gram_factor(host, host.copy(form.as_ref())?, truncation)?;
    let map = product(root.found().t().doubles(), whitening.mat());
    let of_axis = |k: usize, axis: usize| {
        axes.iter().position(|&kept| kept == axis).map_or(0.0, |a| map[(k, a)] / extents[a])
    };
    let map = Mat::from_fn(root.rank(), tree.dim(), of_axis);
    Ok(Some(map).filter(|map| map.nrows() > 0 && map.is_all_finite()))
}

/// Runs of equally strong partners at every scale, each as a pair with the column's own position.
fn runs(partners: &Partners) -> impl Iterator<Item = (usize, usize)> {
    let starts = std::iter::successors(Some(RUN), |start| Some(start + RUN.max(start / 8)));
    let runs = starts.map_while(|start| partners.strongest.get(start..start + RUN));
    runs.flatten().map(|&partner| (partners.position, partner))
}

fn product(left: faer::MatRef<'_, f64>, right: faer::MatRef<'_, f64>) -> Mat<f64> {
    let mut product = Mat::zeros(left.nrows(), right.ncols());
    crate::dense::multiply(product.as_mut(), faer::Accum::Replace, left, right, 1.0);
    product
}

/// One round of robust least squares, which moves each squared distance to the median of its run.
/// The result is semidefinite, with a trace of 1.
fn improved(
    host: &Host,
    offsets: &Mat<f64>,
    terms: &[(usize, usize)],
    form: &Mat<f64>,
) -> Result<Option<Mat<f64>>> {
    let (dim, count, unknowns) = (offsets.nrows(), offsets.ncols(), terms.len());
    let monomial = |p: usize, (a, b): (usize, usize)| {
        offsets[(a, p)] * offsets[(b, p)] * if a == b { 1.0 } else { 2.0 }
    };
    let square = |p: usize| terms.iter().map(|&term| form[term] * monomial(p, term)).sum::<f64>();
    // A column for each pair: its monomials, and last what the form is short of.
    let mut equations = Mat::zeros(unknowns + 1, count);
    for first in (0..count).step_by(RUN) {
        let squares: [f64; RUN] = std::array::from_fn(|k| square(first + k));
        let mut sorted = squares;
        sorted.sort_unstable_by(f64::total_cmp);
        let median = 0.5 * (sorted[RUN / 2 - 1] + sorted[RUN / 2]);
        for (p, square) in (first..).zip(squares).filter(|_| median > 0.0) {
            let misfit = (square / median).max(0.01).ln() / OUTLIER;
            let weight = (square.max(median) * misfit.hypot(1.0)).recip();
            let row = terms.iter().map(|&term| monomial(p, term)).chain([median - square]);
            row.enumerate().for_each(|(k, value)| equations[(k, p)] = weight * value);
        }
    }
    let normal = product(equations.as_ref(), equations.transpose());
    let mut lower: Matrix = host.copy(normal.submatrix(0, 0, unknowns, unknowns))?;
    // What the partners do not determine stays as it is.
    let damping = 1e-9 * lower.iter().step_by(unknowns + 1).sum::<f64>();
    lower.iter_mut().step_by(unknowns + 1).for_each(|entry| *entry += damping);
    let mut step = host.copy(normal.submatrix(0, unknowns, unknowns, 1))?;
    if cholesky(host, &mut lower)?.is_some() {
        return Ok(None);
    }
    solve_triangular(host, lower.mat(), false, step.mat_mut())?;
    solve_triangular(host, lower.mat(), true, step.mat_mut())?;
    let mut form = form.clone();
    terms.iter().zip(step.iter()).for_each(|(&term, change)| form[term] += change);

    let Ok(eigen) = form.self_adjoint_eigen(Side::Lower) else { return Ok(None) };
    let values = Vec::from_iter((0..dim).map(|k| eigen.S()[k].max(0.0)));
    let trace: f64 = values.iter().sum();
    let entry = |a: usize, b: usize| {
        (0..dim).map(|k| eigen.U()[(a, k)] * values[k] * eigen.U()[(b, k)]).sum::<f64>() / trace
    };
    Ok((trace > 0.0 && trace.is_finite()).then(|| Mat::from_fn(dim, dim, entry)))
}
