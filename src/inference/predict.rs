//! Predictions at new points, and the inverse's diagonal, in the caller's order and scale.

use super::estimate::{FormGoal, Quantity};
use super::forms::QuadraticForms;
use super::identity::verified;
use super::means::{exact_sums, means, row_error_per_deviation};
use super::query_geometry::{CrossOperator, QueryGeometry};
use super::system::{FactoredSystem, require_finite};
use super::weights::Weights;
use crate::comm::{Call, checksum};
use crate::dense::pieces;
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::Kernel;
use crate::solver::{CheckedFactor, Columns, Engine};
use crate::tree::Points;
use crate::tuning::LINES_PER_CALL;

/// Means alone need their standard deviations only this well.
const ROUGH_ACCURACY: f64 = 0.5;
/// Refinement may not converge with a looser one.
const LOOSEST_FACTOR: f64 = 1e-2;

#[derive(Clone, Copy)]
pub(crate) struct Query<'a> {
    /// The factor's points, and then the new ones.
    pub points: Points<'a>,
    pub kernel: &'a dyn Kernel,
    /// The observations, if means are wanted.
    pub y: Option<&'a [f64]>,
    pub wants_variances: bool,
    pub accuracy: f64,
}

/// What was not asked for may be empty.
#[derive(Default)]
pub(crate) struct Prediction {
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    pub shortfall: Option<Error>,
}

pub(crate) fn predict(
    factor: &CheckedFactor,
    engine: &Engine,
    query: Query<'_>,
) -> Result<Prediction> {
    let Query { points, kernel, y, wants_variances, accuracy } = query;
    let is_complete = engine.options.check.is_complete(kernel.is_smooth());
    factor.run(engine, points.count, |team| {
        points.checked_extent()?;
        y.map(|y| Columns::single(y).require_finite("y")).transpose()?;
        team.require_same(Call::Predict, || {
            [
                ("n + m", points.count as f64),
                (
                    "which results are wanted",
                    f64::from(wants_variances) + 2.0 * f64::from(y.is_some()),
                ),
                ("the accuracy", accuracy),
                ("the check", is_complete.into()),
                ("the checksum of x and y", checksum(points.values().chain(y.unwrap_or_default()))),
            ]
        })?;
        if points.count == factor.size() || y.is_none() && !wants_variances {
            return Ok(Prediction::default());
        }
        predict_with(
            verified(FactoredSystem::new(team, &engine.options, factor, kernel, is_complete))?,
            query,
        )
    })
}

/// With the reason why some entries miss the `accuracy`, if they do.
pub(crate) fn inverse_diagonal(
    factor: &CheckedFactor,
    engine: &Engine,
    kernel: &dyn Kernel,
    accuracy: f64,
) -> Result<(Vec<f64>, Option<Error>)> {
    let (size, goal) = (factor.size(), FormGoal { subject: Quantity::Diagonal, accuracy });
    let is_complete = engine.options.check.is_complete(kernel.is_smooth());
    factor.run(engine, size, |team| {
        team.require_same(Call::InverseDiagonal, || {
            [("the accuracy", accuracy), ("the check", is_complete.into())]
        })?;
        let (mut system, cross) = (
            verified(FactoredSystem::new(team, &engine.options, factor, kernel, is_complete))?,
            CrossOperator::default(),
        );
        let is_placed =
            factor.geometry().is_known() && QuadraticForms::need_geometry(goal, size, size);
        let geometry = is_placed.then(|| QueryGeometry::of_factor(&system));
        let forms = QuadraticForms::new(&mut system, goal, geometry.as_ref(), &cross, size)?;
        let mut diagonal = vec![0.0; size];
        for ((&i, scale), estimate) in
            factor.order().iter().zip(factor.scale()).zip(&forms.estimates)
        {
            diagonal[i] = estimate.value * scale * scale;
        }
        require_finite(&diagonal, "a diagonal entry")?;
        Ok((diagonal, forms.shortfall("diagonal entries", |position| factor.order()[position])))
    })
}

fn predict_with(
    mut system: FactoredSystem<'_>,
    Query { points, y, wants_variances, accuracy, .. }: Query<'_>,
) -> Result<Prediction> {
    let (size, count) = (system.size(), points.count - system.size());
    system.host.charge(256 * count)?;
    let priors = prior_variances(&system, count)?;
    if size == 0 {
        return Ok(Prediction { means: vec![0.0; count], variances: priors, shortfall: None });
    }
    system.add_points(
        priors.iter().map(|&prior| if prior > 0.0 { prior.sqrt().recip() } else { 1.0 }),
    );
    let is_rough = !wants_variances && accuracy > 0.0;
    let goal = FormGoal {
        subject: Quantity::Variances,
        accuracy: if is_rough { ROUGH_ACCURACY } else { accuracy },
    };
    let geometry = QuadraticForms::need_geometry(goal, size, count)
        .then(|| QueryGeometry::learn(&system, points))
        .transpose()?;
    let weights = y.map(|y| Weights::new(&system, y)).transpose()?;
    let cross =
        CrossOperator::new(weights.as_ref().map(|it| row_error_per_deviation(it, accuracy)));
    let estimated = if wants_variances || is_rough { count } else { 0 };
    let forms = QuadraticForms::new(&mut system, goal, geometry.as_ref(), &cross, estimated)?;
    // A point with no variance of its own has a column of zeros, or the kernel is not definite.
    if let Some(j) = (0..estimated).find(|&j| priors[j] == 0.0 && forms.estimates[j].weights > 0.0)
    {
        return Err(ErrorKind::NotPositiveDefinite
            .because(format!("new point {j} has covariances, but no variance")));
    }
    let variances = forms
        .estimates
        .iter()
        .zip(&priors)
        .map(|(estimate, prior)| estimate.value.clamp(0.0, 1.0) * prior);
    let shortfall = forms.shortfall("variances", |j| j).filter(|_| wants_variances);
    let mut prediction =
        Prediction { means: Vec::new(), variances: variances.collect(), shortfall };
    if let Some((y, mut weights)) = y.zip(weights) {
        if accuracy > 0.0
            && (!system.factor().accuracy().is_met
                || system.factor().accuracy().tolerance > LOOSEST_FACTOR)
        {
            system.tighten(0.1 * LOOSEST_FACTOR * system.factor().accuracy().row_norm)?;
        }
        if system.is_tightened() {
            weights = Weights::new(&system, y)?;
        }
        let (means, shortfall) = if accuracy > 0.0 {
            means(&system, (geometry.as_ref(), &cross), &mut weights, &forms.estimates, accuracy)?
        } else {
            (exact_sums(&system, &weights, &Vec::from_iter(0..count))?, None)
        };
        prediction.means =
            means.iter().zip(&system.scale[size..]).map(|(mean, scale)| mean / scale).collect();
        require_finite(&prediction.means, "a mean")?;
        prediction.shortfall = prediction.shortfall.or(shortfall);
    }
    Ok(prediction)
}

fn prior_variances(system: &FactoredSystem<'_>, count: usize) -> Result<Vec<f64>> {
    let read = |j: usize| {
        let i = system.size() + j;
        match system.source.entry(i, i)? {
            entry if !entry.is_finite() => Err(system.source.not_finite(i, i, entry)),
            entry if entry < 0.0 => Err(ErrorKind::NotPositiveDefinite
                .because(format!("entry ({i}, {i}), the variance of new point {j}, is {entry}"))),
            entry => Ok(entry),
        }
    };
    let runs = Vec::from_iter(pieces(count, LINES_PER_CALL));
    Ok(system.team.map(&system.host, &runs, |run| run.clone().map(read).collect())?.concat())
}
