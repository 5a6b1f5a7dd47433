//! Means as bᵀ α. Their error is wᵀ (y − A α), plus that of the operator which forms the sums.

use super::atlas::{Atlas, Border};
use super::estimate::{Estimate, VARIANCE_FLOOR};
use super::system::{MARGIN, System};
use super::weights::Weights;
use crate::compress::Survivors;
use crate::error::{Error, ErrorKind, Result};
use crate::operator::{Side, Site, Symmetry};

/// So many of the most demanding sums are exact, and spare the operator their accuracy.
const EXACT_SUMS: usize = 64;

/// The exact sums of some new points.
pub(super) fn exact_sums(
    system: &System<'_>,
    weights: &Weights,
    columns: &[usize],
) -> Result<Vec<f64>> {
    let positions = Vec::from_iter(system.size()..system.scale.len());
    let new = Side { indices: (0..positions.len()).collect(), members: Survivors::at(positions) };
    let site = Site {
        entries: system.entries(),
        rows: &new,
        symmetry: Symmetry::None,
        ..system.site(&system.source)
    };
    Ok(site.exact_rows(columns, &weights.values)?.to_vec())
}

/// Each within `accuracy` times the root of its variance, or else with the reason why not.
pub(super) fn means(
    system: &System<'_>,
    (atlas, border): (Option<&Atlas>, &Border),
    weights: &mut Weights,
    variances: &[Estimate],
    accuracy: f64,
) -> Result<(Vec<f64>, Option<Error>)> {
    let open = Vec::from_iter((0..variances.len()).filter(|&j| variances[j].twin.is_none()));
    // Half for the weights, and half for the sums.
    let allowed = |j: usize| {
        0.5 * accuracy * (variances[j].value - variances[j].doubt).max(VARIANCE_FLOOR).sqrt()
    };
    // A smooth residual adds up over all of a point's weights, and rounding errors do not.
    let bearable = |j: usize, is_exact: bool| {
        let explained = if is_exact { 0.0 } else { (1.0 - variances[j].value).max(0.0).sqrt() };
        allowed(j) / (MARGIN * variances[j].weights.max(explained))
    };
    weights
        .refine(system, open.iter().map(|&j| bearable(j, false)).fold(f64::INFINITY, f64::min))?;

    let (mut means, mut exact) = (vec![0.0; variances.len()], open.clone());
    if let Some(atlas) = atlas.filter(|_| open.len() > EXACT_SUMS && weights.size > 0.0) {
        let row_error = |j: usize| allowed(j) / (MARGIN * weights.size);
        let demanding =
            *exact.select_nth_unstable_by(EXACT_SUMS, |&a, &b| allowed(a).total_cmp(&allowed(b))).1;
        let operator = border.operator(system, atlas, row_error(demanding))?;
        means.copy_from_slice(&operator.apply(system.team, false, &weights.values)?);
        exact.retain(|&j| row_error(j) < operator.row_error);
    }
    exact.iter().zip(exact_sums(system, weights, &exact)?).for_each(|(&j, sum)| means[j] = sum);
    for (mean, variance) in means.iter_mut().zip(variances) {
        *mean = variance.twin.map_or(*mean, |twin| weights.observed(twin));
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
