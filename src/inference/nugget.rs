//! The inverse's diagonal where the kernel is smooth but for a nugget s on the diagonal.
//!
//! Column j of A less that nugget is a smooth b, whose forms skeletons can interpolate, and
//! bᵀ A⁻¹ b = 1 − 2 s + s² A⁻¹(j, j). That holds for any s, so a poor one costs only time.

use super::column_skeletons::ColumnSkeletons;
use super::estimate::Estimate;
use super::neighbours::{USUAL_WIDTH, groups, patch};
use super::query_geometry::QueryGeometry;
use super::solves::ExactSolves;
use super::system::{FactoredSystem, MARGIN};
use crate::backend::{Backend, Cpu};
use crate::error::Result;
use crate::matrix::KernelMatrix;
use crate::operator::{CheckedOperator, NormEstimate};
use crate::rank::Truncation;
use crate::rank::on_host::row_factor;
use crate::runtime::Matrix;
use crate::tuning::MOST_KEPT;

/// So many unknowns around a group show how its columns follow from each other.
const SURROUNDINGS: usize = 384;
/// The share of a column's error that this may have, since it is extrapolated to the diagonal.
const NUGGET_SHARE: f64 = 1e-3;
/// A row with this weight is interpolated, and never chosen to interpolate.
const FAINT: f64 = 1e-30;
/// The weights of a smooth column are about this long, or shorter.
const WEIGHTS: f64 = 0.3;

/// Estimates for those of the `columns` that are smooth, aiming at this relative error.
pub(super) fn diagonal(
    solves: &ExactSolves<'_>,
    geometry: &QueryGeometry,
    columns: &[usize],
    aim: f64,
) -> Result<Vec<(usize, Estimate)>> {
    let (system, size) = (solves.system, solves.system.size());
    // A nugget is about the reciprocal of the inverse's diagonal.
    let allowed = aim / (solves.gain * solves.gain);
    let error = (0.5 * allowed / WEIGHTS).min(allowed.sqrt() / (MARGIN * solves.gain));
    let (groups, mut nugget) =
        (groups(geometry, &Vec::from_iter(0..size), USUAL_WIDTH), vec![0.0; size]);
    let found = system.team.map(&system.host, &groups, |group| {
        nuggets_of(system, geometry, group, NUGGET_SHARE * error)
    })?;
    groups.iter().flatten().zip(found.concat()).for_each(|(&j, value)| nugget[j] = value);
    let columns = Vec::from_iter(columns.iter().copied().filter(|&j| nugget[j] > 0.0));
    if nugget.iter().filter(|&&nugget| nugget > 0.0).count() < size / 2 || columns.is_empty() {
        return Ok(Vec::new());
    }

    let mut unscaled = vec![0.0; size];
    for ((&i, nugget), scale) in system.factor().order().iter().zip(&nugget).zip(&system.scale) {
        unscaled[i] = nugget / scale / scale;
    }
    let kernel = system.kernel;
    let smooth = |rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize| {
        kernel.fill(rows, cols, block, ld)?;
        for (column, &j) in block.chunks_mut(ld).zip(cols) {
            column
                .iter_mut()
                .zip(rows)
                .for_each(|(entry, &i)| *entry -= if i == j { unscaled[j] } else { 0.0 });
        }
        Ok(())
    };
    let source =
        system.options.reader(system.team, KernelMatrix::of_symmetric(&smooth, system.size()));
    let matrix = system.matrix(&source);
    let multiply = |vectors: &Matrix| {
        CheckedOperator::new(&matrix, NormEstimate::measure(&matrix)?, system.request(0.5 * error))?
            .apply(system.team, false, vectors)
    };
    let estimates = ColumnSkeletons { solves, geometry, matrix, error, most_kept: MOST_KEPT }
        .run(multiply, &columns)?;
    let of_diagonal = |(j, estimate): (usize, Estimate)| {
        let square = nugget[j] * nugget[j];
        let row_error_per_bound = estimate.row_error_per_bound.map(|ratio| ratio * square);
        let (value, error_bound) =
            ((2.0 * nugget[j] - estimate.value) / square, estimate.error_bound / square);
        (j, Estimate { value, error_bound, row_error_per_bound, ..Estimate::UNKNOWN })
    };
    Ok(estimates.into_iter().map(of_diagonal).collect())
}

/// What each diagonal entry has beyond its interpolation from other members; 0 where that fails.
fn nuggets_of(
    system: &FactoredSystem<'_>,
    geometry: &QueryGeometry,
    group: &[usize],
    error: f64,
) -> Result<Vec<f64>> {
    let (host, entries, mut nugget) = (&*system.host, system.entries(), vec![0.0; group.len()]);
    let mut around = patch(geometry, group, SURROUNDINGS);
    around.retain(|position| group.binary_search(position).is_err());
    let (mut outer, inner) =
        (entries.block(host, group, &around)?, entries.block(host, group, group)?);
    // The second turn is for the members that interpolated in the first.
    let (mut open, mut weight) = (Vec::from_iter(0..group.len()), 1.0);
    for _ in 0..2 {
        let factor = row_factor(host, &outer, Truncation { error, max_rank: usize::MAX })?;
        if 4 * factor.rank() > 3 * group.len() {
            return Ok(vec![0.0; group.len()]);
        }
        let cpu = Cpu::of(host);
        let interpolation = cpu.fetch(factor.interpolation(&cpu, &factor.triangle(&cpu)?)?)?;
        for &j in open.iter().filter(|j| !factor.pivots.contains(j)) {
            let terms = factor.pivots.iter().zip(interpolation.col(j));
            nugget[j] = inner.col(j)[j]
                - terms.map(|(&i, share)| share * inner.col(j)[i]).sum::<f64>() / weight;
        }
        for column in outer.chunks_exact_mut(group.len()) {
            factor.pivots.iter().for_each(|&i| column[i] *= FAINT);
        }
        (open, weight) = (factor.pivots, FAINT);
    }
    Ok(nugget.into_iter().map(|nugget| nugget.max(0.0)).collect())
}
