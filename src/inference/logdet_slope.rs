//! trace(A⁻¹ D) as the slope of log det(A + t D), from the factors at two steps ±t.
//!
//! With M = G⁻¹ D G⁻ᵀ, that is log det A + t tr M − t² tr M²/2 + t³ tr M³/3 − …. Random vectors
//! give the higher odd traces well enough for a step far above the errors of the determinants.
//! All errors here are shares of ‖M‖, the Frobenius norm.

use super::system::System;
use super::weights::Renewal;
use crate::compress::Pencil;
use crate::dense::add_scaled;
use crate::error::Result;
use crate::kernel::{Kernel, Scaled, Source};
use crate::solver::Factored;

/// The standard deviation that the estimated traces may add.
const CHANCE: f64 = 6e-4;
/// What the errors of the determinants are meant to add, and how many times that they may.
pub(super) const DETERMINANTS: f64 = 2.5e-3;
pub(super) const LEEWAY: f64 = 1.2;
/// A log-determinant errs by tr(A⁻¹ E). Part of that has one sign, is `BIAS` n ε over the rows'
/// norm, and is much the same at both steps. The rest is `ALIGNMENT` √n ε times the mean of A⁻¹'s
/// diagonal. Together they are twice the largest difference seen, over covariances and boundary
/// elements.
const BIAS: f64 = 0.35;
const ALIGNMENT: f64 = 0.02;
/// Factors up to so many times tighter cost less than the operator that they spare the weights.
const FOR_WEIGHTS: f64 = 3.0;
const MAX_ATTEMPTS: usize = 3;

/// Estimates from so many `probes`.
#[derive(Clone, Copy)]
pub(super) struct Moments {
    pub probes: usize,
    pub norm: f64,
    /// The traces of those powers of M/‖M‖.
    pub third: f64,
    pub fifth: f64,
    pub sixth: f64,
    /// The mean diagonal entry of A⁻¹.
    pub inverse: f64,
}

/// The trace, and a bound on what the determinants add to its error. `source` is the
/// `derivative`'s. The factors also serve a `renewal`, unless it asks too much of them.
pub(super) fn trace(
    system: &System<'_>,
    (derivative, source): (&dyn Kernel, &Source<'_>),
    moments: Moments,
    renewal: Option<&mut Renewal<'_>>,
) -> Result<(f64, f64)> {
    let Moments { probes, norm, third, fifth, sixth, inverse } = moments;
    let size = system.size() as f64;
    let per_row_error = BIAS * size / system.factor().row_norm + ALIGNMENT * size.sqrt() * inverse;
    let doubt = |factor: &Factored, aim: f64| {
        per_row_error * factor.row_error_beyond(aim) + f64::EPSILON * factor.determinant.log.abs()
    };
    // The estimate of tr M³ has the variance 2 tr M⁶ for one probe.
    let step = (3.0 * CHANCE / (2.0 * sixth / probes as f64).sqrt()).sqrt();
    let allowed = DETERMINANTS * step;
    // The second side begins with the aim that has served the first.
    let mut served = allowed / per_row_error;
    let mut renewal = renewal.filter(|renewal| FOR_WEIGHTS * renewal.aim >= served);
    served = renewal.as_ref().map_or(served, |renewal| served.min(renewal.aim));

    let of_change = Vec::from_iter(system.scale.iter().map(|scale| scale * (step / norm).sqrt()));
    let parts = [system.entries(), Scaled::new(source, system.entries().order, &of_change)];
    let mut pencil = Pencil::new(&system.host, parts);
    let mut at = |side: usize| -> Result<(f64, f64)> {
        let step = [step, -step][side] / norm;
        let kernel = shifted(system.kernel, derivative, step);
        let (mut aim, mut best) = (served, (0.0, f64::INFINITY));
        for attempt in 0..MAX_ATTEMPTS {
            if attempt > 0 {
                pencil = Pencil::new(&system.host, parts);
            }
            let factor = system.factor_of(&kernel, Some(&pencil), aim)?;
            if factor.stats.retries > 0 {
                pencil = Pencil::new(&system.host, parts);
            }
            let doubt = doubt(&factor, aim);
            let has_stalled =
                doubt > 0.5 * best.1 || factor.row_error <= 2.0 * factor.least_row_error();
            if doubt < best.1 {
                (best, served) = ((factor.determinant.log, doubt), aim);
                if let Some(renewal) = &mut renewal {
                    renewal.solve(system, (side, step), &factor, factor.row_error_beyond(aim))?;
                }
            }
            if best.1 <= LEEWAY * allowed || has_stalled {
                break;
            }
            aim = 0.25 * aim.min(factor.row_error);
        }
        Ok(best)
    };
    let ((above, first), (below, second)) = (at(0)?, at(1)?);
    let slope =
        (above - below) / (2.0 * step) - step.powi(2) * third / 3.0 - step.powi(4) * fifth / 5.0;
    Ok((slope * norm, (first + second) / (2.0 * step)))
}

/// A + `step` D
fn shifted(matrix: &dyn Kernel, derivative: &dyn Kernel, step: f64) -> impl Kernel {
    move |rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize| {
        let mut change = vec![0.0; rows.len() * cols.len()];
        matrix.fill(rows, cols, block, ld)?;
        derivative.fill(rows, cols, &mut change, rows.len())?;
        for (column, change) in block.chunks_mut(ld).zip(change.chunks_exact(rows.len())) {
            add_scaled(column, step, change);
        }
        Ok(())
    }
}
