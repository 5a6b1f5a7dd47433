//! trace(A⁻¹ D) as the slope of log det(A + t D), from the factors at the two steps of a
//! [`Secant`].
//!
//! With M = G⁻¹ D G⁻ᵀ, all errors here are shares of ‖M‖, the Frobenius norm.

use super::secant::Secant;
use super::spectrum::Spectrum;
use super::system::FactoredSystem;
use super::weights::InterpolatedWeights;
use crate::error::Result;
use crate::kernel::Perturbed;
use crate::matrix::{EntryReader, ScaledMatrix};
use crate::skeleton::Pencil;
use crate::solver::CheckedFactor;

/// What the errors of the determinants are meant to add, and how many times that they may.
pub(super) const DETERMINANTS: f64 = 2.5e-3;
pub(super) const LEEWAY: f64 = 1.2;
/// A log-determinant errs by tr(A⁻¹ E) and a term of second order. Part of that has one sign, is
/// `BIAS` n ε over the rows' norm, and is much the same at both steps. With x for √n ε times the
/// mean of A⁻¹'s diagonal, the rest is `ALIGNMENT` (x + x²). Together they are twice the largest
/// difference seen, over covariances and boundary elements.
const BIAS: f64 = 0.35;
const ALIGNMENT: f64 = 0.02;
/// Factors up to so many times tighter cost less than the operator that they spare the weights.
const FOR_WEIGHTS: f64 = 8.0;
const MAX_ATTEMPTS: usize = 3;

/// What probes have shown.
pub(super) struct ProbedDerivative {
    /// That of M/‖M‖.
    pub spectrum: Spectrum,
    pub norm: f64,
    /// The mean diagonal entry of A⁻¹.
    pub inverse: f64,
}

/// The error of a log-determinant, as a polynomial in the factor's ε.
struct DeterminantErrorBound {
    linear: f64,
    square: f64,
}

impl DeterminantErrorBound {
    fn new(system: &FactoredSystem<'_>, inverse: f64) -> Self {
        let size = system.size() as f64;
        let (bias, reach) =
            (BIAS * size / system.factor().accuracy().row_norm, size.sqrt() * inverse);
        Self { linear: bias + ALIGNMENT * reach, square: ALIGNMENT * reach * reach }
    }

    fn at(&self, row_error: f64) -> f64 {
        (self.linear + self.square * row_error) * row_error
    }

    fn row_error_for(&self, error: f64) -> f64 {
        2.0 * error / (self.linear + self.linear.hypot(2.0 * (self.square * error).sqrt()))
    }
}

/// The trace, and a bound on what the determinants add to its error. `source` is that
/// of D. The factors also serve `interpolated` weights, unless those ask too much of them.
pub(super) fn trace(
    system: &FactoredSystem<'_>,
    (line, source): (Perturbed<'_>, &EntryReader<'_>),
    ProbedDerivative { spectrum, norm, inverse }: ProbedDerivative,
    interpolated: Option<&mut InterpolatedWeights<'_>>,
) -> Result<(f64, f64)> {
    let bound = DeterminantErrorBound::new(system, inverse);
    let error_bound = |factor: &CheckedFactor, aim: f64| {
        bound.at(factor.row_error_beyond(aim)) + f64::EPSILON * factor.log_determinant().abs()
    };
    let allowed_by = |secant: &Secant| 0.5 * DETERMINANTS / secant.gain;
    let mut secant = Secant::widest(&spectrum, f64::INFINITY);
    // The second side begins with the aim that has served the first.
    let mut served = bound.row_error_for(allowed_by(&secant));
    let mut interpolated =
        interpolated.filter(|interpolated| FOR_WEIGHTS * interpolated.aim >= served);
    if let Some(interpolated) =
        interpolated.as_ref().filter(|interpolated| interpolated.aim < served)
    {
        // Tighter factors can do with shorter steps, which leave less of the weights' old error.
        served = interpolated.aim;
        secant = Secant::widest(&spectrum, bound.at(served) / DETERMINANTS);
    }
    let (allowed, steps) = (allowed_by(&secant), secant.steps.map(|step| step / norm));

    let root_of_step = steps[0].max(-steps[1]).sqrt();
    let of_change = Vec::from_iter(system.scale.iter().map(|scale| scale * root_of_step));
    let parts = [system.entries(), ScaledMatrix::new(source, system.entries().order, &of_change)];
    let mut pencil = Pencil::new(&system.host, parts);
    let mut at = |side: usize| -> Result<(f64, f64)> {
        let step = steps[side];
        let kernel = &*line.at(step);
        let (mut aim, mut best) = (served, (0.0, f64::INFINITY));
        for attempt in 0..MAX_ATTEMPTS {
            if attempt > 0 {
                pencil = Pencil::new(&system.host, parts);
            }
            let factor = system.factor_of(kernel, Some(&pencil), aim)?;
            if factor.accuracy().retries > 0 {
                pencil = Pencil::new(&system.host, parts);
            }
            let error_bound = error_bound(&factor, aim);
            let has_stalled = error_bound > 0.5 * best.1
                || factor.accuracy().row_error <= 2.0 * factor.least_row_error();
            if error_bound < best.1 {
                (best, served) = ((factor.log_determinant(), error_bound), aim);
                if let Some(interpolated) = &mut interpolated {
                    interpolated.solve(
                        system,
                        (side, step),
                        &factor,
                        factor.row_error_beyond(aim),
                    )?;
                }
            }
            if best.1 <= LEEWAY * allowed || has_stalled {
                break;
            }
            aim = 0.25 * aim.min(factor.accuracy().row_error);
        }
        Ok(best)
    };
    let ((above, first), (below, second)) = (at(0)?, at(1)?);
    Ok(((secant.gain * (above - below) + secant.rest) * norm, secant.gain * (first + second)))
}
