//! Means as bᵀ α. Their error is wᵀ (y − A α), plus that of the operator which forms the sums.

use super::estimate::{Estimate, VARIANCE_FLOOR};
use super::query_geometry::{CrossOperator, QueryGeometry};
use super::system::{FactoredSystem, MARGIN};
use super::weights::Weights;
use crate::error::{Error, ErrorKind, Result};
use crate::operator::{IndexSet, MatrixOnTree, Mirroring};
use crate::tree::ActiveUnknowns;

/// So many of the most demanding sums are exact, and spare the operator their accuracy.
const EXACT_SUMS: usize = 64;
/// So many of the others are checked.
const CHECKED_SUMS: usize = 192;
const MAX_OPERATORS: usize = 3;

/// The error allowed to the weights, and as much to the sums, in standard deviations.
fn share_of(accuracy: f64) -> f64 {
    0.5 * accuracy
}

/// The error in a row of the operator that is expected to change a sum by at most `allowed`.
fn row_error_for(weights: &Weights, allowed: f64) -> f64 {
    allowed / (MARGIN * weights.size)
}

/// See [`CrossOperator::new`].
pub(super) fn row_error_per_deviation(weights: &Weights, accuracy: f64) -> f64 {
    row_error_for(weights, share_of(accuracy))
}

/// The exact sums of some new points.
pub(super) fn exact_sums(
    system: &FactoredSystem<'_>,
    weights: &Weights,
    columns: &[usize],
) -> Result<Vec<f64>> {
    let positions = Vec::from_iter(system.size()..system.scale.len());
    let new = IndexSet {
        indices: (0..positions.len()).collect(),
        members: ActiveUnknowns::at(positions),
    };
    let matrix = MatrixOnTree {
        entries: system.entries(),
        rows: &new,
        mirroring: Mirroring::None,
        ..system.matrix(&system.source)
    };
    Ok(matrix.exact_rows(columns, &weights.values)?.to_vec())
}

/// All sums, unless no operator brings those of `columns`, the most demanding first, within what is
/// `allowed`. Its own check does not tell: α may be smooth, and few rows may hold all of the error.
fn fast_sums(
    system: &FactoredSystem<'_>,
    (geometry, cross): (&QueryGeometry, &CrossOperator),
    weights: &Weights,
    columns: &[usize],
    allowed: impl Fn(usize) -> f64,
) -> Result<Option<Vec<f64>>> {
    // Evenly in the logarithm of their rank.
    let rank = |k: usize| {
        k + ((columns.len() - CHECKED_SUMS) as f64).powf(k as f64 / CHECKED_SUMS as f64) as usize
    };
    let checked = Vec::from_iter((0..CHECKED_SUMS).map(|k| columns[rank(k)]));
    let exact = exact_sums(system, weights, &checked)?;
    let mut row_error = row_error_for(weights, allowed(columns[0]));
    for _ in 0..MAX_OPERATORS {
        let operator = cross.operator(system, geometry, row_error)?;
        let sums = operator.apply(system.team, false, &weights.values)?;
        // Ties that it has failed to repair lie in too few rows for the checked sums to show.
        let unseen = operator.row_error * weights.size / allowed(columns[0]);
        drop(operator);
        let shares =
            checked.iter().zip(&exact).map(|(&j, exact)| (sums[j] - exact).abs() / allowed(j));
        let excess = (MARGIN * shares.fold(0.0, f64::max)).max(unseen);
        if excess <= 1.0 {
            return Ok(Some(sums.to_vec()));
        }
        row_error = cross.discard() / excess;
    }
    Ok(None)
}

/// Each within `accuracy` times the root of its variance, or else with the reason why not.
pub(super) fn means(
    system: &FactoredSystem<'_>,
    (geometry, cross): (Option<&QueryGeometry>, &CrossOperator),
    weights: &mut Weights,
    variances: &[Estimate],
    accuracy: f64,
) -> Result<(Vec<f64>, Option<Error>)> {
    let open = Vec::from_iter((0..variances.len()).filter(|&j| variances[j].duplicate.is_none()));
    let allowed = |j: usize| {
        share_of(accuracy)
            * (variances[j].value - variances[j].error_bound).max(VARIANCE_FLOOR).sqrt()
    };
    // A smooth residual adds up over all of a point's weights, and rounding errors do not.
    let bearable = |j: usize, is_exact: bool| {
        let explained = if is_exact { 0.0 } else { (1.0 - variances[j].value).max(0.0).sqrt() };
        allowed(j) / (MARGIN * variances[j].weights.max(explained))
    };
    weights
        .refine(system, open.iter().map(|&j| bearable(j, false)).fold(f64::INFINITY, f64::min))?;

    let mut means = vec![0.0; variances.len()];
    let mut exact = open.clone();
    if let Some(geometry) =
        geometry.filter(|_| open.len() > EXACT_SUMS + CHECKED_SUMS && weights.size > 0.0)
    {
        exact.sort_by(|&a, &b| allowed(a).total_cmp(&allowed(b)));
        let rest = &exact[EXACT_SUMS..];
        if let Some(sums) = fast_sums(system, (geometry, cross), weights, rest, allowed)? {
            means = sums;
            exact.truncate(EXACT_SUMS);
        }
    }
    exact.iter().zip(exact_sums(system, weights, &exact)?).for_each(|(&j, sum)| means[j] = sum);
    for (mean, variance) in means.iter_mut().zip(variances) {
        *mean = variance.duplicate.map_or(*mean, |duplicate| weights.observed(duplicate));
    }

    let excess = |j: usize| weights.residual / bearable(j, weights.is_exact) / 2.0;
    let worst = open
        .into_iter()
        .filter(|&j| excess(j) > 1.0)
        .max_by(|&a, &b| excess(a).total_cmp(&excess(b)));
    let shortfall = worst.map(|j| {
        ErrorKind::ToleranceNotMet.because(format!(
            "mean {j} may be off by {:.1e} standard deviations, where the accuracy is {accuracy:e}; \
             y is too large or too rough for so small a variance",
            accuracy * excess(j)
        ))
    });
    Ok((means, shortfall))
}
