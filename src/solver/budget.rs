//! The errors that a factor may make, and the aim that they call for.

use crate::accuracy::{ACCEPTED, AIM, Attempt};
use crate::matrix::Structure;
use crate::survey::{ESTIMATED_NORMS, Survey};
use crate::ulv::Method;

/// The share of the allowed forward error at which a first attempt aims.
const FORWARD_AIM: f64 = 0.4;
/// Factors that inference makes for itself need no closer solutions, as it measures their errors.
pub(super) const CLOSE_SOLUTIONS: f64 = 0.01;
/// Noise above this share of the tolerance is what limits the error.
const NOISY: f64 = 0.05;
/// The relative error of a dense factor. Schur updates round a row by about as much, over the root
/// of the smallest eigenvalues.
pub(super) const DENSE_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// What the check has found of a factor.
#[derive(Clone, Copy, Default)]
pub(super) struct Assessment {
    /// Estimates of ‖A − F‖ / ‖A‖, and of a solution's relative error.
    pub backward: f64,
    pub forward: f64,
    pub checked_share: f64,
    /// Whether they meet the tolerance. If not, the factor is kept all the same.
    pub is_within: bool,
    /// Whether it errs too much along the direction that it shortens most.
    pub is_near_singular: bool,
    /// Whether no tighter one can be made.
    pub is_at_floor: bool,
    /// Set if that has cost accuracy.
    pub rank_cap: Option<usize>,
    /// What was added to the diagonal.
    pub shift: f64,
}

pub(super) struct ErrorBudget<'a> {
    pub survey: &'a Survey,
    pub tolerance: f64,
    /// The entries' own relative error, as far as it shows.
    pub noise: f64,
    is_definite: bool,
    /// The row error that inference asks for.
    asked: Option<f64>,
}

impl<'a> ErrorBudget<'a> {
    pub fn new(
        survey: &'a Survey,
        tolerance: f64,
        structure: Structure,
        asked: Option<f64>,
    ) -> Self {
        let noise =
            survey.noise.in_row(survey.row_norm, survey.scaling.rows.len()) / survey.row_norm;
        Self {
            survey,
            tolerance,
            noise: noise.max(survey.asymmetry),
            is_definite: structure.is_definite,
            asked,
        }
    }

    fn least_forward_limit(&self) -> f64 {
        self.asked.map_or(0.0, |_| CLOSE_SOLUTIONS)
    }

    /// The root mean square error of a row at which a first attempt at this tolerance aims.
    pub fn aim_for(&self, tolerance: f64) -> f64 {
        let for_solutions = FORWARD_AIM
            * tolerance.sqrt().max(self.least_forward_limit())
            * self.survey.small_eigenvalue;
        (AIM * tolerance * self.survey.least_seen_row_norm).min(for_solutions)
    }

    /// The least that rounding and noise let a factorization reach.
    pub fn least_aim(&self) -> f64 {
        self.survey.row_norm * (2.0 * self.noise).max(f64::EPSILON)
    }

    pub fn first_aim(&self) -> f64 {
        self.aim_for(self.tolerance).min(self.asked.unwrap_or(f64::INFINITY)).max(self.least_aim())
    }

    /// The estimate of a solution's relative error above which a factor is not taken as it is.
    pub fn forward_limit(&self) -> f64 {
        (ACCEPTED * self.tolerance.sqrt()).max(self.least_forward_limit())
    }

    /// The same for the backward error.
    pub fn backward_limit(&self) -> f64 {
        let accepted = if self.is_definite { ACCEPTED } else { ACCEPTED / ESTIMATED_NORMS };
        // The residual for an unlucky vector has to stay within the tolerance too.
        let accepted = accepted.min(self.survey.least_seen_row_norm / self.survey.row_norm);
        // Errors from noise are spread evenly, so their estimate needs less of a margin.
        self.tolerance * if self.matters(self.noise) { 0.85 } else { accepted }
    }

    /// Whether a relative error of the entries themselves takes up much of the tolerance.
    pub fn matters(&self, noise: f64) -> bool {
        noise > NOISY * self.tolerance
    }

    /// Whether the entries do not support the tolerance.
    pub fn is_noisy(&self) -> bool {
        self.noise > self.tolerance
    }

    /// Whether the rounding errors of Schur updates may exceed what a solution can bear.
    pub fn updates_round_badly(&self, method: Method) -> bool {
        let small = self.survey.small_eigenvalue;
        self.is_definite
            && method != Method::Precompressed
            && DENSE_ROUNDING / small.sqrt() > self.forward_limit() * small
    }

    /// The root mean square error of a row after an `attempt` whose check gave `backward`. It is
    /// the aim unless that is far off, so that it hardly depends on which check was chosen.
    pub fn row_error(&self, attempt: &Attempt, backward: f64) -> f64 {
        let rounded = |aim: f64| {
            let excess = (backward * self.survey.row_norm / (2.0 * aim)).max(1.0);
            aim * 4_f64.powf(excess.log(4.0).ceil())
        };
        if attempt.is_dense {
            return rounded(DENSE_ROUNDING * self.survey.row_norm);
        }
        rounded(attempt.aim).min(rounded(self.first_aim()))
    }
}
