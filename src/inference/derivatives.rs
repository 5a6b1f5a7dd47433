//! The derivatives of log det A and of yᵀ A⁻¹ y along a symmetric matrix D.

use super::identity::verified;
use super::logdet_slope::{DETERMINANTS, LEEWAY, ProbedDerivative, trace};
use super::quadratic::{QuadraticDerivative, form_error};
use super::spectrum::Spectrum;
use super::system::{FactoredSystem, MARGIN, require_finite};
use super::weights::{InterpolatedWeights, Weights};
use crate::comm::{Call, checksum};
use crate::dense::{norm, random_vectors};
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::Perturbed;
use crate::matrix::KernelMatrix;
use crate::operator::{CheckedOperator, MatrixOnTree, NormEstimate};
use crate::runtime::Matrix;
use crate::solver::{CheckedFactor, Columns, Engine};
use crate::ulv::{Action, Operation};

/// The promised error, as a share of the Frobenius norm of M = G⁻¹ D G⁻ᵀ.
const PROMISE: f64 = 0.005;
/// A large y leaves rounding errors beyond that, which are excused up to this share of the result.
const ROUNDED: f64 = 1e-11;
/// The share of the promise that the operator may use up. The weights get as much, and what it
/// leaves.
const SHARE: f64 = 0.45;
const PROBES: usize = 8;
/// The relative error in M that the factor or the operator may cause, which only corrections see.
const ROUGH: f64 = 0.01;
/// Before it is measured, ‖M‖ is taken as this share of what it would be if D were a multiple of A.
const FIRST_GUESS: f64 = 0.25;
const MAX_OPERATORS: usize = 3;

#[derive(Default)]
pub(crate) struct Derivatives {
    pub log_determinant: f64,
    pub quadratic: f64,
    pub shortfall: Option<Error>,
}

/// The quadratic form's needs `y`. What is not wanted is left zero.
pub(crate) fn derivatives(
    factor: &CheckedFactor,
    engine: &Engine,
    line: Perturbed<'_>,
    y: Option<&[f64]>,
    wants_trace: bool,
) -> Result<Derivatives> {
    let is_smooth = line.matrix.is_smooth() && line.derivative.is_smooth();
    let is_complete = engine.options.check.is_complete(is_smooth);
    factor.run(engine, factor.size(), |team| {
        y.map(|y| Columns::single(y).require_finite("y")).transpose()?;
        team.require_same(Call::Derivatives, || {
            [
                ("which results are wanted", f64::from(wants_trace) + 2.0 * f64::from(y.is_some())),
                ("the check", is_complete.into()),
                ("the checksum of y", checksum(y.unwrap_or_default())),
            ]
        })?;
        if factor.size() == 0 || y.is_none() && !wants_trace {
            return Ok(Derivatives::default());
        }
        differentiate(
            verified(FactoredSystem::new(team, &engine.options, factor, line.matrix, is_complete))?,
            line,
            y,
            wants_trace,
        )
    })
}

fn differentiate(
    mut system: FactoredSystem<'_>,
    line: Perturbed<'_>,
    y: Option<&[f64]>,
    wants_trace: bool,
) -> Result<Derivatives> {
    let (mut solved, mut inverse) = probes(&system)?;
    if !system.factor().has_close_solutions()
        && system.factor().accuracy().row_error * inverse > ROUGH
        && system.tighten(0.1 * ROUGH / inverse)?
    {
        (solved, inverse) = probes(&system)?;
    }
    let mut weights = y.map(|y| Weights::new(&system, y)).transpose()?;
    let source = system
        .options
        .reader(system.team, KernelMatrix::of_symmetric(line.derivative, system.size()));
    let direction = CompressedDerivative::new(
        &system,
        &system.matrix(&source),
        (solved, inverse),
        weights.as_ref(),
    )?;
    let norm = direction.norm;
    if norm == 0.0 {
        return Ok(Derivatives::default());
    }
    let probed = wants_trace.then(|| direction.probed(&system, inverse)).transpose()?;
    let CompressedDerivative { operator, quadratic, .. } = direction;
    let mut form = quadratic.as_ref().zip(weights.as_mut());
    let goal = form.as_ref().map_or(0.0, |(quadratic, weights)| {
        let share = SHARE * PROMISE * norm;
        quadratic.goal(share + (share - quadratic.operator_error(weights)).max(0.0))
    });
    // It is kept only for weights that have to change.
    let operator = Some(operator)
        .filter(|_| form.as_ref().is_some_and(|(_, weights)| weights.effect() > goal));

    let (mut derivatives, mut excess) = (Derivatives::default(), [0.0; 2]);
    if let Some(probed) = probed {
        let mut interpolated =
            form.as_mut().filter(|_| operator.is_some()).map(|(quadratic, weights)| {
                InterpolatedWeights::new(&system, weights, &quadratic.image, goal)
            });
        let error_bound;
        (derivatives.log_determinant, error_bound) =
            trace(&system, (line, &source), probed, interpolated.as_mut())?;
        excess[0] = error_bound / (LEEWAY * DETERMINANTS);
        interpolated.map(|interpolated| interpolated.finish(&system)).transpose()?;
    }
    if let Some((quadratic, weights)) = form {
        // The residual that an operator leaves may be smoother than the factor's.
        for _ in 0..2 {
            if weights.effect() > goal {
                weights.refine(&system, goal / weights.coherence())?;
            }
        }
        let error_bound;
        (derivatives.quadratic, error_bound) =
            quadratic.value(&system, weights, operator.as_ref())?;
        let is_rounding = error_bound <= ROUNDED * derivatives.quadratic.abs();
        excess[1] = if is_rounding { 0.0 } else { error_bound / (PROMISE * norm) };
    }
    require_finite(&[derivatives.log_determinant, derivatives.quadratic], "a derivative")?;
    let missed = ["the log-determinant", "the quadratic form"]
        .into_iter()
        .zip(excess)
        .find(|(_, excess)| *excess > 1.0);
    derivatives.shortfall = missed.map(|(name, excess)| {
        ErrorKind::ToleranceNotMet.because(format!(
            "the derivative of {name} may be off by {:.1e}; the matrix is too close to \
             singular for the precision of its entries, or y is too large",
            excess * PROMISE * norm
        ))
    });
    Ok(derivatives)
}

/// The same z each time.
fn random(system: &FactoredSystem<'_>) -> Result<Matrix> {
    random_vectors(&system.host, system.size(), PROBES, 10)
}

/// G⁻ᵀ z, and the mean diagonal entry of A⁻¹.
fn probes(system: &FactoredSystem<'_>) -> Result<(Matrix, f64)> {
    let solved = system.apply(Operation::half(Action::Solve, true), random(system)?)?;
    let inverse = system.root_mean_square(&solved)?.powi(2);
    Ok((solved, inverse))
}

fn whitened_product(
    system: &FactoredSystem<'_>,
    operator: &CheckedOperator,
    vectors: &Matrix,
) -> Result<Matrix> {
    system
        .apply(Operation::half(Action::Solve, false), operator.apply(system.team, false, vectors)?)
}

/// D, compressed as finely as both derivatives need.
struct CompressedDerivative {
    operator: CheckedOperator,
    /// M z, and ‖M‖.
    images: Matrix,
    norm: f64,
    quadratic: Option<QuadraticDerivative>,
}

impl CompressedDerivative {
    /// Takes what [`probes`] gives.
    fn new(
        system: &FactoredSystem<'_>,
        matrix: &MatrixOnTree<'_>,
        (solved, inverse): (Matrix, f64),
        weights: Option<&Weights>,
    ) -> Result<Self> {
        let (mut estimate, root) = (NormEstimate::measure(matrix)?, (system.size() as f64).sqrt());
        // An error ε in the rows of D changes ‖M‖ by √n ε `inverse` at most.
        let request = |coherence: f64| {
            let of_form = weights.map_or(0.0, |weights| form_error(weights, coherence));
            (root * inverse / ROUGH).max(of_form / (SHARE * PROMISE))
        };
        let first_aim = |NormEstimate { norm, unit, .. }| {
            FIRST_GUESS * norm / unit / unit / system.factor().accuracy().row_norm / request(1.0)
        };
        let mut later_aim = None;
        for attempt in 1.. {
            let aim = |estimate| later_aim.unwrap_or_else(|| first_aim(estimate));
            let operator = CheckedOperator::correcting(matrix, &mut estimate, |estimate| {
                system.request(aim(estimate))
            })?;
            let aim = aim(estimate);
            let images = whitened_product(system, &operator, &solved)?;
            let norm = system.team.agreed(norm(&images))? / (PROBES as f64).sqrt();
            let of_weights =
                |weights| QuadraticDerivative::new(system, (matrix, &operator), weights);
            let quadratic = weights.map(of_weights).transpose()?;
            let coherence = quadratic.as_ref().map_or(1.0, |quadratic| quadratic.coherence);
            let (error, needed) = (operator.row_error, norm / request(coherence));
            if error <= needed || error > MARGIN * aim && attempt > 1 || attempt == MAX_OPERATORS {
                return Ok(Self { operator, images, norm, quadratic });
            }
            later_aim = Some(0.25 * needed.min(aim));
        }
        unreachable!("the attempts are few")
    }

    fn probed(&self, system: &FactoredSystem<'_>, inverse: f64) -> Result<ProbedDerivative> {
        let normalised = |mut vectors: Matrix| {
            vectors.iter_mut().for_each(|entry| *entry /= self.norm);
            vectors
        };
        let once_more = |vectors: &Matrix| -> Result<Matrix> {
            let solved = system
                .apply(Operation::half(Action::Solve, true), system.host.copy(vectors.mat())?)?;
            whitened_product(system, &self.operator, &solved).map(normalised)
        };
        let images = normalised(system.host.copy(self.images.mat())?);
        let spectrum = Spectrum::new(system.team, [random(system)?, images], once_more)?;
        Ok(ProbedDerivative { spectrum, norm: self.norm, inverse })
    }
}
