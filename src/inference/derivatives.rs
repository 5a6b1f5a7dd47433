//! The derivatives of log det A and of yᵀ A⁻¹ y along a symmetric matrix D.

use super::logdet_slope::{DETERMINANTS, LEEWAY, Moments, trace};
use super::system::{MARGIN, System, require_finite};
use super::weights::Weights;
use crate::dense::{dot, norm, random_vectors};
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::{Form, Kernel};
use crate::operator::{Checked, Magnitude};
use crate::runtime::{Field, Matrix};
use crate::solver::{Columns, Engine, Exact, Factored, checksum, require_same_on_all_ranks};
use crate::sweeps::{Action, Operation};

/// The promised error, as a share of the Frobenius norm of M = G⁻¹ D G⁻ᵀ.
const PROMISE: f64 = 0.005;
/// A large y leaves rounding errors beyond that, which are excused up to this share of the result.
const ROUNDED: f64 = 1e-11;
/// The share of the promise that the operator may use up, and as much for the weights.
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

impl Factored {
    /// The quadratic form's needs `y`. What is not wanted is left zero.
    pub fn derivatives(
        &self,
        engine: &Engine,
        [kernel, derivative]: [&dyn Kernel; 2],
        y: Option<&[f64]>,
        wants_trace: bool,
    ) -> Result<Derivatives> {
        self.run(engine, self.size(), |team| {
            y.map(|y| Columns::single(y).require_finite("y")).transpose()?;
            require_same_on_all_ranks(team, || {
                vec![
                    ("", -9.0),
                    (
                        "which results are wanted",
                        f64::from(wants_trace) + 2.0 * f64::from(y.is_some()),
                    ),
                    ("the check", engine.options.check as u8 as f64),
                    ("the checksum of y", checksum(y.unwrap_or_default())),
                ]
            })?;
            if self.size() == 0 || y.is_none() && !wants_trace {
                return Ok(Derivatives::default());
            }
            differentiate(
                System::new(team, &engine.options, self, kernel)?,
                derivative,
                y,
                wants_trace,
            )
        })
    }
}

fn differentiate(
    mut system: System<'_>,
    derivative: &dyn Kernel,
    y: Option<&[f64]>,
    wants_trace: bool,
) -> Result<Derivatives> {
    let (mut solved, mut inverse) = probes(&system)?;
    if !system.factor().has_close_solutions()
        && system.factor().row_error * inverse > ROUGH
        && system.tighten(0.1 * ROUGH / inverse)?
    {
        (solved, inverse) = probes(&system)?;
    }
    let mut weights = y.map(|y| Weights::new(&system, y)).transpose()?;
    let Direction { operator, mut images, norm, coherence } =
        Direction::new(&system, derivative, (&solved, inverse), weights.as_ref())?;
    if norm == 0.0 {
        return Ok(Derivatives::default());
    }

    let (mut derivatives, mut excess) = (Derivatives::default(), [0.0; 2]);
    if let Some(weights) = &mut weights {
        let doubt;
        (derivatives.quadratic, doubt) =
            quadratic(&system, &operator, weights, SHARE * PROMISE * norm)?;
        let doubt = doubt + operator.row_error * form_error(weights, coherence);
        excess[1] = if doubt <= ROUNDED * derivatives.quadratic.abs() {
            0.0
        } else {
            doubt / (PROMISE * norm)
        };
    }
    if wants_trace {
        images.iter_mut().for_each(|entry| *entry /= norm);
        let once_more = |vectors: &Matrix| -> Result<Matrix> {
            let solved = system
                .apply(Operation::half(Action::Solve, true), system.host.copy(vectors.mat())?)?;
            let mut product = whitened_product(&system, &operator, &solved)?;
            product.iter_mut().for_each(|entry| *entry /= norm);
            Ok(product)
        };
        let twice = once_more(&images)?;
        let thrice = once_more(&twice)?;
        let [third, fifth, sixth] = [(&images, &twice), (&twice, &thrice), (&thrice, &thrice)]
            .map(|(left, right)| dot(left, right) / PROBES as f64);
        let (moments, doubt) =
            (Moments { probes: PROBES, norm, third, fifth, sixth, inverse }, &mut excess[0]);
        drop((operator, images, twice, thrice, solved));
        (derivatives.log_determinant, *doubt) = trace(&system, derivative, moments)?;
        *doubt /= LEEWAY * DETERMINANTS;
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

/// G⁻ᵀ z for random z, and the mean diagonal entry of A⁻¹.
fn probes(system: &System<'_>) -> Result<(Matrix, f64)> {
    let random = random_vectors(&system.host, system.size(), PROBES, 10)?;
    let solved = system.apply(Operation::half(Action::Solve, true), random)?;
    let inverse = system.root_mean_square(&solved)?.powi(2);
    Ok((solved, inverse))
}

fn whitened_product(system: &System<'_>, operator: &Checked, vectors: &Matrix) -> Result<Matrix> {
    system
        .apply(Operation::half(Action::Solve, false), operator.apply(system.team, false, vectors)?)
}

/// D, compressed as finely as both derivatives need.
struct Direction {
    operator: Checked,
    /// M z, and ‖M‖.
    images: Matrix,
    norm: f64,
    /// That of the operator's product with α.
    coherence: f64,
}

impl Direction {
    /// Takes what [`probes`] gives.
    fn new(
        system: &System<'_>,
        derivative: &dyn Kernel,
        (solved, inverse): (&Matrix, f64),
        weights: Option<&Weights>,
    ) -> Result<Self> {
        let source = Exact::Kernel(derivative)
            .source(system.options, system.team)
            .of_form(Form::Square, Field::Real);
        let site = system.site(&source);
        let (magnitude, root) = (Magnitude::measure(&site)?, (system.size() as f64).sqrt());
        // An error ε in the rows of D changes ‖M‖ by √n ε `inverse` at most.
        let demand = |coherence: f64| {
            let of_form = weights.map_or(0.0, |weights| form_error(weights, coherence));
            (root * inverse / ROUGH).max(of_form / (SHARE * PROMISE))
        };
        let guess = FIRST_GUESS * magnitude.norm
            / magnitude.unit
            / magnitude.unit
            / system.factor().row_norm;
        let mut aim = guess / demand(1.0);
        for attempt in 1.. {
            let operator = Checked::new(&site, magnitude, system.demand(aim))?;
            let images = whitened_product(system, &operator, solved)?;
            let norm = system.team.agreed(norm(&images))? / (PROBES as f64).sqrt();
            let coherence =
                weights.map_or(Ok(1.0), |weights| operator.coherence(&site, &weights.values))?;
            let (error, needed) = (operator.row_error, norm / demand(coherence));
            if error <= needed || error > MARGIN * aim && attempt > 1 || attempt == MAX_OPERATORS {
                return Ok(Self { operator, images, norm, coherence });
            }
            aim = 0.25 * needed.min(aim);
        }
        unreachable!("the attempts are few")
    }
}

/// What an error of 1 in the rows of D does to αᵀ D α. A smooth α gathers it from both sides.
fn form_error(weights: &Weights, coherence: f64) -> f64 {
    2.0 * (weights.values.len() as f64).sqrt() * (coherence * weights.size).powi(2)
}

/// −αᵀ D α, and what the residual ρ of α does to it, which is 2 ρᵀ A⁻¹ D α.
fn quadratic(
    system: &System<'_>,
    operator: &Checked,
    weights: &mut Weights,
    allowed: f64,
) -> Result<(f64, f64)> {
    let (root, image) = ((system.size() as f64).sqrt(), |weights: &Weights| {
        operator.apply(system.team, false, &weights.values)
    });
    let mut product = image(weights)?;
    let reach = 2.0
        * MARGIN
        * root
        * system
            .root_mean_square(&system.apply(Operation::SOLVE, system.host.copy(product.mat())?)?)?;
    if reach * weights.coherence * weights.residual > allowed {
        weights.refine(system, allowed / (reach * weights.coherence))?;
        product = image(weights)?;
    }
    let doubt = reach * weights.coherence * weights.residual;
    Ok((-dot(&weights.values, &product), doubt))
}
