//! The inverse's diagonal where the kernel is smooth but for a spike s on the diagonal, its nugget.
//!
//! Column j of A less that spike is a smooth b, whose forms skeletons can interpolate, and
//! bᵀ A⁻¹ b = 1 − 2 s + s² A⁻¹(j, j). That holds for any s, so a poor one costs only time.

use super::atlas::Atlas;
use super::estimate::Estimate;
use super::neighbours::{USUAL_WIDTH, groups, patch};
use super::solves::Solves;
use super::system::{MARGIN, System};
use super::thinning::Thinning;
use crate::backend::{Backend, Cpu};
use crate::error::Result;
use crate::kernel::Form;
use crate::operator::{Checked, Magnitude};
use crate::rank::Truncation;
use crate::rank::on_host::row_factor;
use crate::runtime::{Field, Matrix};
use crate::solver::Exact;

/// So many unknowns around a group show how its columns follow from each other.
const SURROUNDINGS: usize = 384;
/// The share of a column's error that this may have, since it is extrapolated to the diagonal.
const SPIKE_SHARE: f64 = 1e-3;
/// A row with this weight is interpolated, and never chosen to interpolate.
const FAINT: f64 = 1e-30;
/// Beyond this share of skeleton columns, larger patches are the cheaper way.
const MOST_KEPT: f64 = 0.15;
/// The weights of a smooth column are about this long, or shorter.
const WEIGHTS: f64 = 0.3;

/// Estimates for those of the `columns` that are smooth, aiming at this relative error.
pub(super) fn diagonal(
    solves: &Solves<'_>,
    atlas: &Atlas,
    columns: &[usize],
    aim: f64,
) -> Result<Vec<(usize, Estimate)>> {
    let (system, size) = (solves.system, solves.system.size());
    // A spike is about the reciprocal of the inverse's diagonal.
    let allowed = aim / (solves.gain * solves.gain);
    let error = (0.5 * allowed / WEIGHTS).min(allowed.sqrt() / (MARGIN * solves.gain));
    let (groups, mut spikes) =
        (groups(atlas, &Vec::from_iter(0..size), USUAL_WIDTH), vec![0.0; size]);
    let found = system
        .team
        .map(&system.host, &groups, |group| spikes_of(system, atlas, group, SPIKE_SHARE * error))?;
    groups.iter().flatten().zip(found.concat()).for_each(|(&j, spike)| spikes[j] = spike);
    let columns = Vec::from_iter(columns.iter().copied().filter(|&j| spikes[j] > 0.0));
    if spikes.iter().filter(|&&spike| spike > 0.0).count() < size / 2 || columns.is_empty() {
        return Ok(Vec::new());
    }

    let mut unscaled = vec![0.0; size];
    for ((&i, spike), scale) in system.factor().order().iter().zip(&spikes).zip(&system.scale) {
        unscaled[i] = spike / scale / scale;
    }
    let kernel = system.kernel;
    let smooth = |rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize| {
        kernel.fill(rows, cols, block, ld)?;
        for (column, &j) in block.chunks_mut(ld).zip(cols) {
            column
                .iter_mut()
                .zip(rows)
                .for_each(|(entry, &i)| *entry -= if i == j { unscaled[j] } else { 0.0 });
        }
        Ok(())
    };
    let source = Exact::Kernel(&smooth)
        .source(system.options, system.team)
        .of_form(Form::Square, Field::Real);
    let site = system.site(&source);
    let multiply = |vectors: &Matrix| {
        Checked::new(&site, Magnitude::measure(&site)?, system.demand(0.5 * error))?.apply(
            system.team,
            false,
            vectors,
        )
    };
    let estimates =
        Thinning { solves, atlas, site, error, most_kept: MOST_KEPT }.run(multiply, &columns)?;
    let of_diagonal = |(j, estimate): (usize, Estimate)| {
        let square = spikes[j] * spikes[j];
        let row_error_per_doubt = estimate.row_error_per_doubt.map(|ratio| ratio * square);
        let (value, doubt) = ((2.0 * spikes[j] - estimate.value) / square, estimate.doubt / square);
        (j, Estimate { value, doubt, row_error_per_doubt, ..Estimate::UNKNOWN })
    };
    Ok(estimates.into_iter().map(of_diagonal).collect())
}

/// What each diagonal entry has beyond its interpolation from other members; 0 where that fails.
fn spikes_of(system: &System<'_>, atlas: &Atlas, group: &[usize], error: f64) -> Result<Vec<f64>> {
    let (host, entries, mut spikes) = (&*system.host, system.entries(), vec![0.0; group.len()]);
    let mut around = patch(atlas, group, SURROUNDINGS);
    around.retain(|position| group.binary_search(position).is_err());
    let (mut outer, inner) =
        (entries.block(host, group, &around)?, entries.block(host, group, group)?);
    // The second turn is for the members that interpolated in the first.
    let (mut open, mut weight) = (Vec::from_iter(0..group.len()), 1.0);
    for _ in 0..2 {
        let factor = row_factor(host, &outer, Truncation { error, max_rank: usize::MAX })?;
        if 4 * factor.rank() > 3 * group.len() {
            return Ok(vec![0.0; group.len()]);
        }
        let cpu = Cpu::of(host);
        let interpolation = cpu.fetch(factor.interpolation(&cpu, &factor.triangle(&cpu)?)?)?;
        for &j in open.iter().filter(|j| !factor.pivots.contains(j)) {
            let terms = factor.pivots.iter().zip(interpolation.col(j));
            spikes[j] = inner.col(j)[j]
                - terms.map(|(&i, share)| share * inner.col(j)[i]).sum::<f64>() / weight;
        }
        for column in outer.chunks_exact_mut(group.len()) {
            factor.pivots.iter().for_each(|&i| column[i] *= FAINT);
        }
        (open, weight) = (factor.pivots, FAINT);
    }
    Ok(spikes.into_iter().map(|spike| spike.max(0.0)).collect())
}
