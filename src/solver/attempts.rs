//! The policy behind the accuracy contract: the first thresholds, and what follows each outcome.

use crate::check::Errors;
use crate::error::{Error, ErrorKind};
use crate::factor::{Findings, Thresholds};
use crate::survey::Survey;

/// The share of the tolerance aimed at; the rest is for chance, in the check and in the user's b.
const AIM: f64 = 0.25;
/// An estimate above this share of the tolerance is worth another attempt.
const ACCEPTED: f64 = 0.55;
/// The share of the allowed forward error aimed at.
const FORWARD_AIM: f64 = 0.1;
/// Noise above this share of the tolerance is what limits the error.
const NOISY: f64 = 0.05;
const MAX_TIGHTENINGS: usize = 3;
const MAX_SHIFTS: usize = 12;
/// Up to this size, a dense factorization is the last resort; it takes 5 GB, and a minute or two.
const DENSE_RESORT: usize = 25_000;
/// It does no better than this.
const DENSE_ERROR: f64 = 1e-15;

pub(super) enum Verdict {
    Accept,
    Retry,
    /// The factor is kept, with this explanation.
    FallShort(Error),
}

pub(super) struct Attempts {
    pub thresholds: Thresholds,
    /// Whether the next attempt is a plain Cholesky factorization.
    pub dense: bool,
    /// Whether that is the last resort.
    pub may_go_dense: bool,
    pub retries: usize,
    tolerance: f64,
    row_norm: f64,
    asymmetry: f64,
    /// The entries' own relative error, as far as it shows.
    noise: f64,
    tightenings: usize,
}

impl Attempts {
    pub fn new(survey: &Survey, tolerance: f64, max_rank: usize, dense: bool) -> Self {
        let Survey { row_norm, typical_eigenvalue, small_eigenvalue, noise, asymmetry, .. } =
            *survey;
        let count = survey.scale.len();
        let thresholds = Thresholds {
            row_error: 0.0,
            relative_error: 0.0,
            typical_eigenvalue,
            small_eigenvalue,
            noise,
            max_rank,
            density: 1.0,
            shift: 0.0,
        };
        let noise = (noise.in_row(row_norm, count) / row_norm).max(asymmetry);
        let mut attempts = Self {
            thresholds,
            dense,
            may_go_dense: !dense && count <= DENSE_RESORT && tolerance >= DENSE_ERROR,
            retries: 0,
            tolerance,
            row_norm,
            asymmetry,
            noise,
            tightenings: 0,
        };
        // Noise near the tolerance leaves little room for the chance of a small sample.
        if noise > NOISY * tolerance && noise < tolerance {
            attempts.thresholds.density = 2.0;
        }
        let for_solutions = FORWARD_AIM * attempts.forward_limit() * survey.small_eigenvalue;
        attempts.aim_at((AIM * tolerance * survey.unlucky_row_norm).min(for_solutions));

        attempts
    }

    fn forward_limit(&self) -> f64 {
        self.tolerance.sqrt().max(0.01)
    }

    /// The least row error that rounding and noise let a factorization reach.
    fn floor(&self) -> f64 {
        self.row_norm * (2.0 * self.noise).max(f64::EPSILON)
    }

    fn at_floor(&self) -> bool {
        self.dense || self.thresholds.row_error <= self.floor()
    }

    fn aim_at(&mut self, row_error: f64) {
        self.thresholds.row_error = row_error.max(self.floor());
        self.thresholds.relative_error = self.thresholds.row_error / self.row_norm;
    }

    /// Whether the entries do not support the tolerance.
    pub fn is_noisy(&self) -> bool {
        self.noise > self.tolerance
    }

    /// Whether nothing that a further attempt could do would reach the tolerance.
    fn is_limited(&self, findings: Findings) -> bool {
        findings.capped_error > 0.0 || self.is_noisy()
    }

    /// Arranges a more careful attempt, if there is one.
    fn tighten(&mut self, factor: f64, density: f64) -> bool {
        if self.dense {
            return false;
        }
        if self.tightenings < MAX_TIGHTENINGS
            && (!self.at_floor() || self.tightenings == 0 && density > 1.0)
        {
            self.aim_at(self.thresholds.row_error * factor);
            self.thresholds.density *= density;
            self.tightenings += 1;
        } else if self.may_go_dense {
            self.dense = true;
        } else {
            return false;
        }
        self.retries += 1;
        true
    }

    /// Whether to go again after a pivot failed in a compressed matrix.
    pub fn after_failed_pivot(&mut self, findings: Findings) -> bool {
        if !self.is_limited(findings) {
            // Straight to the floor the second time, so that an indefinite matrix is refused soon.
            return self.tighten(if self.tightenings == 0 { 1e-3 } else { 0.0 }, 2.0);
        }
        let perturbation = findings.capped_error.max(self.noise * self.row_norm);
        let shift = (4.0 * self.thresholds.shift).max(0.5 * perturbation);
        // A shift far beyond the perturbation would hide a matrix that is indefinite itself.
        let explicable = shift <= 300.0 * perturbation && self.retries < MAX_SHIFTS;
        (self.thresholds.shift, self.retries) = (shift, self.retries + 1);
        explicable
    }

    pub fn after_check(&mut self, errors: &mut Errors, findings: Findings) -> Verdict {
        errors.backward = errors.backward.max(self.asymmetry);
        let Errors { backward, forward } = *errors;
        let solves_well = forward <= self.forward_limit()
            || self.at_floor() && findings.capped_error == 0.0 && forward.is_finite();
        let acceptable = |share: f64| {
            backward <= share * self.tolerance && solves_well && self.thresholds.shift == 0.0
        };
        // Errors from noise are spread evenly, so their estimate needs less of a margin.
        let margin = if self.noise > NOISY * self.tolerance { 0.85 } else { ACCEPTED };
        let (is_safe, is_within) = (acceptable(margin), acceptable(1.0));
        // A gross error comes from entries that no sample met, which thresholds do not mend.
        let density = if backward > 4.0 * self.tolerance {
            4.0
        } else if backward > ACCEPTED * self.tolerance {
            1.5
        } else {
            1.0
        };
        let for_backward = (AIM * self.tolerance / backward).clamp(0.1, 0.5);
        let for_forward = (FORWARD_AIM * self.forward_limit() / forward).max(1e-4);
        if !is_safe
            && !self.is_limited(findings)
            && self.tighten(for_backward.min(for_forward), density)
        {
            Verdict::Retry
        } else if is_within {
            Verdict::Accept
        } else {
            Verdict::FallShort(self.explain(*errors, findings))
        }
    }

    fn explain(&self, errors: Errors, findings: Findings) -> Error {
        let Self { tolerance, noise, retries, thresholds, .. } = *self;
        let Errors { backward, forward } = errors;
        let mut message = format!(
            "the tolerance {tolerance:.1e} is not met: the backward error is {backward:.1e} and the forward error {forward:.1e}"
        );
        message += &if findings.capped_error > 0.0 {
            format!(", because of the rank cap of {}", thresholds.max_rank)
        } else if noise > NOISY * tolerance {
            let supported = 10_f64.powf((2.0 * backward.max(noise)).log10().ceil());
            format!(
                ", because the entries carry asymmetry or noise of {noise:.1e}; they support a tolerance of {supported:.0e}"
            )
        } else if self.at_floor() && backward < 1e-12 {
            ", which is the limit of double precision".into()
        } else {
            format!(
                " after {retries} retries; the entries may be noisy, or unrelated to the coordinates"
            )
        };
        if thresholds.shift > 0.0 {
            message += &format!(
                "; to stay definite, the factor is that of the matrix with its diagonal times 1 + {:.1e}",
                thresholds.shift
            );
        }
        ErrorKind::ToleranceNotMet.because(message)
    }
}
