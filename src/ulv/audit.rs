//! Holds the skeletons of a level against every far entry, and repairs those that missed some.
//!
//! The complete check has each box's whole far field times random vectors, which its skeleton has
//! to interpolate. A repair here costs a few boxes' samples; after the elimination it would cost a
//! whole attempt.

use super::job::FactorJob;
use crate::accuracy::Checker;
use crate::backend::{Backend, together};
use crate::error::Result;
use crate::skeleton::{LevelSkeletons, SampleForecast, SkeletonResidual};
use crate::stats::Phase;
use crate::tuning::REPAIR_ENTRIES;

const ROUNDS: usize = 5;
/// Chance alone does not put a skeleton's error this far above its allowance.
const FAULTY: f64 = 3.0;
/// The boxes of a round whose far fields are searched, at the cost of as many rows as their rank.
const SEARCHED_BOXES: usize = 4;
/// If a round names more unknowns than these, and than one in so many, the fault is not theirs.
const FEW: usize = 64;
const FEW_ONE_IN: usize = 6;
/// Where naming unknowns does not help, each round's samples are this much larger.
const DENSER: f64 = 8.0;

type BoxQuery<'a, B> = dyn Fn(SkeletonResidual<'_, B>) -> Result<Vec<f64>> + Sync + 'a;

/// Changes nothing unless the skeletons that are faulty would fail the factor.
pub(super) fn audit<B: Backend>(
    job: &FactorJob<'_, B>,
    checker: &Checker<'_, B>,
    skeletons: &mut LevelSkeletons<'_, B>,
    fraction: f64,
) -> Result<()> {
    let (team, count) = (job.team, job.tree.order.len());
    let depth = skeletons.sampling.depth;
    job.monitor.enter(Phase::Check, fraction)?;
    let sketch = checker.sketch(Some((job.near, depth)))?;
    if depth < sketch.coarsest {
        return Ok(());
    }
    let tolerated = job.thresholds.failing_row_error.powi(2) * count as f64;
    let mut first_entries: Option<f64> = None;
    for round in 0..ROUNDS {
        let all @ LevelSkeletons { sampling, found, .. } = &*skeletons;
        let ask = |boxes: &[usize], query: &BoxQuery<'_, B>| {
            let answer = async |i: usize| {
                let positions = sampling.active.positions_within(job.tree.span(depth, i));
                query(
                    SkeletonResidual::new(
                        all,
                        i,
                        sketch.far_products(job.backend.host(), depth, positions)?,
                    )
                    .await?,
                )
            };
            let owned = team.owned(depth, boxes.iter().copied());
            let answers = together(job.backend, owned.into_iter().map(|i| answer(i)))?;
            team.gather_boxes(depth, boxes, answers)
        };
        let report = |residual: SkeletonResidual<'_, B>| {
            Ok(vec![residual.square_beyond(FAULTY), residual.skeleton.entries as f64])
        };
        let reports = ask(&Vec::from_iter(0..found.len()), &report)?;
        let errors = Vec::from_iter(reports.iter().map(|report| report[0]));
        if errors.iter().sum::<f64>() <= tolerated {
            break;
        }
        let mut faulty = Vec::from_iter((0..errors.len()).filter(|&i| errors[i] > 0.0));
        faulty.sort_by(|&a, &b| errors[b].total_cmp(&errors[a]));

        // Rows cost nothing to name. Where they explain nothing, several boxes may miss one column.
        let as_record = |positions: Vec<usize>| positions.iter().map(|&i| i as f64).collect();
        let rows = ask(&faulty, &|residual| residual.outlying_rows().map(as_record))?;
        let unexplained = faulty.iter().zip(&rows).filter(|(_, rows)| rows.is_empty());
        let searched = Vec::from_iter(unexplained.map(|(&i, _)| i).take(SEARCHED_BOXES));
        let mut columns = Vec::new();
        if round < 2 && searched.len() > 1 {
            columns =
                ask(&searched, &|residual| residual.missed_columns().map(as_record))?.concat();
            columns.sort_unstable_by(f64::total_cmp);
        }
        let shared = columns.chunk_by(f64::eq).filter(|run| run.len() > 1).map(|run| &run[0]);
        let named = Vec::from_iter(rows.iter().flatten().chain(shared).map(|&i| i as usize));

        let sampling = &mut skeletons.sampling;
        let is_few = named.len() <= FEW.max(count / FEW_ONE_IN);
        let denser = if is_few && sampling.settings.long.lacks_any(&named) && round == 0 {
            1.0
        } else {
            DENSER
        };
        let whole = (count * count) as f64 * faulty.len() as f64 / errors.len() as f64;
        let wanted = whole.min(denser * faulty.iter().map(|&i| reports[i][1]).sum::<f64>());
        let first_entries =
            *first_entries.get_or_insert(reports.iter().map(|report| report[1]).sum());
        if wanted > REPAIR_ENTRIES.max(DENSER * first_entries) {
            break;
        }
        sampling.settings.long.extend(if is_few { &named } else { &[] });
        (sampling.settings.density, sampling.expected) =
            (denser * sampling.settings.density, SampleForecast::UNKNOWN);
        skeletons.pencil = None;
        let faulty = team.owned(depth, faulty);
        faulty.iter().for_each(|&i| skeletons.found[i] = None);
        job.expect_entries(wanted)?;
        job.monitor.enter(Phase::Compress, fraction)?;
        skeletons.complete(&faulty)?;
    }
    Ok(())
}
