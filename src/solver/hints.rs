//! What the caller is told of a factor that falls short, or that cost more than it had to.

use super::budget::{Assessment, ErrorBudget};
use crate::accuracy::SAMPLING_ADVICE;
use crate::error::{Error, ErrorKind};
use crate::matrix::TRIANGLE_ADVICE;
use crate::tuning::DENSE_ORDER;
use crate::ulv::CostForecast;

/// A root with more than this share of the unknowns costs about as much as a dense factor.
const NEARLY_DENSE: f64 = 0.75;
/// The relative noise of entries that have passed through single precision lies between these.
const SINGLE_NOISE: std::ops::Range<f64> = 5e-9..5e-7;
/// Such noise is below the truncation from this tolerance on.
const SINGLE_TOLERANCE: f64 = 1e-6;
/// Eigenvalues below this set the thresholds, whatever the tolerance.
const NEARLY_SINGULAR: f64 = 1e-5;
/// No looser tolerance is of use.
const LOOSEST_DECADE: i32 = -2;

pub(super) fn shortfall(budget: &ErrorBudget<'_>, found: Assessment, retries: usize) -> Error {
    let (&ErrorBudget { tolerance, noise, .. }, Assessment { backward, forward, shift, .. }) =
        (budget, found);
    let mut message = format!(
        "the tolerance {tolerance:.1e} is not met: the backward error is {backward:.1e} and the forward error {forward:.1e}"
    );
    message += &if let Some(cap) = found.rank_cap {
        format!(", because of the rank cap of {cap}")
    } else if budget.matters(noise) {
        let supported = 10_f64.powf((2.0 * backward.max(noise)).log10().ceil());
        format!(
            ", because the entries carry asymmetry or noise of {noise:.1e}; they support a tolerance of {supported:.0e}"
        )
    } else if found.is_near_singular {
        ", because the matrix is singular or nearly so".into()
    } else if found.is_at_floor && backward < 1e-12 {
        ", which is the limit of double precision".into()
    } else {
        format!(
            " after {retries} retries; the entries may be noisy, or unrelated to the coordinates"
        )
    };
    if budget.matters(budget.survey.asymmetry) {
        message += &format!("; {TRIANGLE_ADVICE}");
    } else if SINGLE_NOISE.contains(&noise) && budget.matters(noise) {
        message += "; were they computed in single precision?";
    }
    if shift > 0.0 {
        message += &format!(
            "; to stay definite, the factor is that of the matrix with its diagonal times 1 + {shift:.1e}"
        );
    }
    ErrorKind::ToleranceNotMet.because(message)
}

/// For an accepted factor whose solutions are as good as double precision makes them, and no
/// better.
pub(super) fn on_solutions(budget: &ErrorBudget<'_>, error: f64) -> Option<String> {
    let limit = budget.tolerance.sqrt();
    (error > budget.forward_limit()).then(|| format!(
        "the matrix is so ill-conditioned that double precision limits a solution to a relative \
         error of about {error:.0e}, where the tolerance stands for {limit:.0e}; iterative \
         refinement (h2_porfs or h2_gerfs) gives what LAPACK would"
    ))
}

/// For a complete check that took this `share` of the time.
pub(super) fn on_check(share: f64, size: usize) -> Option<String> {
    (share > 0.5 && size > DENSE_ORDER).then(|| {
        format!("the complete check took {:.0}% of the time; {SAMPLING_ADVICE}", 100.0 * share)
    })
}

pub(super) fn on_cost(
    budget: &ErrorBudget<'_>,
    aim: f64,
    forecast: CostForecast,
    root_size: usize,
) -> Option<String> {
    let (survey, size) = (budget.survey, budget.survey.scaling.rows.len());
    if size <= DENSE_ORDER {
        return None;
    }
    let cheap = cheap_tolerance(budget, aim, forecast);
    let leap = forecast.noise.map_or(0.0, |row_error| row_error / survey.row_norm);
    if (survey.is_single || SINGLE_NOISE.contains(&budget.noise) || SINGLE_NOISE.contains(&leap))
        && budget.tolerance < SINGLE_TOLERANCE
    {
        let cheap = cheap.unwrap_or(0.0).max(SINGLE_TOLERANCE);
        return Some(format!(
            "the entries carry the noise of single precision, which does not compress; a tolerance \
             of {cheap:.0e} would be cheap, or else compute them in double precision"
        ));
    }
    let advice = match cheap {
        Some(cheap) => format!("a tolerance of {cheap:.0e} would be cheap"),
        None if survey.small_eigenvalue < NEARLY_SINGULAR => {
            "the matrix is too close to singular for a looser tolerance to be cheap, but a larger \
             diagonal would be"
                .into()
        }
        None => "no tolerance would be cheap, as the points fill too many dimensions for their \
                 number, or the entries do not follow them"
            .into(),
    };
    (root_size as f64 > NEARLY_DENSE * size as f64)
        .then(|| format!("the factor came out dense, in {root_size} of {size} unknowns; {advice}"))
}

/// The least power of ten above the tolerance at which the trial compressions would have paid.
fn cheap_tolerance(budget: &ErrorBudget<'_>, aim: f64, forecast: CostForecast) -> Option<f64> {
    // What was cheap already, and came out dense all the same, gains nothing from a tolerance.
    let aimed_at = aim.max(budget.aim_for(budget.tolerance));
    let enough = forecast.cheap.filter(|&enough| enough > 1.5 * aimed_at)?;
    let mut tolerances = (-15..=LOOSEST_DECADE).map(|decade| 10_f64.powi(decade));
    tolerances.find(|&tolerance| budget.aim_for(tolerance) >= 0.99 * enough)
}
