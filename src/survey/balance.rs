//! The diagonal similarity that makes a matrix most like its transpose, so that one basis serves
//! both at little more than the rank of either.
//!
//! Collocation weights each column by an area. The ratios of entries to their mirror images reveal
//! such weights, exactly so if the sizes are otherwise symmetric.

use super::equilibrium::KnownEntries;
use super::guess::{ScalingGuess, around_median};
use crate::error::Result;
use crate::matrix::Scaling;
use crate::rank::Truncation;
use crate::rank::on_host::row_factor;
use crate::tree::ClusterTree;

/// So many entries of a whole line tell its own weight.
const SAMPLED: usize = 256;
/// If the guessed tilt equilibrates all but this share of the unknowns, errors are to be
/// small in that. Another then departs from it by no more than this factor.
const FEW: f64 = 0.02;
const MOST_DEPARTURE: f64 = 3.0;
/// Ranks are compared on so many blocks of this size, and have to fall to this share.
const TRIALS: usize = 4;
const TRIAL_SIZE: usize = 192;
const GAIN: f64 = 0.95;

/// Takes the scaling that started from the `guess`, or a better one. Returns it, and how much
/// the errors in it grow in the first.
pub(super) fn choose(
    known: &KnownEntries<'_>,
    tree: &ClusterTree,
    (guess, own): (&ScalingGuess, Scaling),
    tolerance: f64,
) -> Result<(Scaling, f64)> {
    let likely = &guess.tilt;
    let mut departures = from_mirror_images(known, tree);
    departures.iter_mut().zip(likely).for_each(|(departure, likely)| *departure /= likely);
    around_median(&mut departures);
    let is_same = departures.iter().all(|departure| (departure - 1.0).abs() < 1e-9);
    if tree.order.len() < 8 * TRIAL_SIZE || is_same {
        return Ok((own, 1.0));
    }
    let moved =
        tilts(&own).zip(likely).filter(|(tilt, likely)| !(0.8..1.25).contains(&(tilt / *likely)));
    let (is_natural, count) =
        ((moved.count() as f64) < FEW * likely.len() as f64, likely.len() as f64);
    let most = if is_natural { MOST_DEPARTURE } else { f64::MAX };
    departures.iter_mut().for_each(|departure| *departure = departure.clamp(most.recip(), most));
    let tilt =
        Vec::from_iter(departures.iter().zip(likely).map(|(departure, likely)| departure * likely));
    let balanced =
        known.equilibrate(ScalingGuess { tilt, common: guess.common.clone() }.scales())?;
    let gain = rank(known, &balanced, tolerance)? / rank(known, &own, tolerance)?.max(1.0);
    if known.team.agreed(gain)? > GAIN {
        return Ok((own, 1.0));
    }
    let mean = |power: i32| departures.iter().map(|by| by.powi(power)).sum::<f64>() / count;
    Ok((balanced, if is_natural { (mean(2) * mean(-2)).sqrt() } else { 1.0 }))
}

fn tilts(scaling: &Scaling) -> impl Iterator<Item = f64> {
    scaling.side(0).iter().zip(scaling.side(1)).map(|(row, col)| row.sqrt() / col.sqrt())
}

/// The factor on each row, whose inverse is that on its column; not a normal number if unknown.
fn from_mirror_images(known: &KnownEntries<'_>, tree: &ClusterTree) -> Vec<f64> {
    let count = tree.order.len();
    let mut squares = [vec![0.0; count], vec![0.0; count]];
    for (j, &position) in known.positions.iter().enumerate() {
        let lines = known.lines.map(|lines| lines.col(j));
        let sampled = (0..count).step_by(count.div_ceil(SAMPLED));
        let sampled = Vec::from_iter(sampled.filter(|&i| lines[0][i] > 0.0 && lines[1][i] > 0.0));
        for (squares, line) in squares.iter_mut().zip(lines).filter(|_| !sampled.is_empty()) {
            let typical =
                (sampled.iter().map(|&i| line[i].ln()).sum::<f64>() / sampled.len() as f64).exp();
            // Distant entries change smoothly from one unknown to the next.
            for (i, square) in squares.iter_mut().enumerate() {
                *square += (line[i] / typical * tree.squared_distance(position, i)).powi(2);
            }
        }
    }
    squares[0].iter().zip(&squares[1]).map(|(row, col)| (col / row).sqrt().sqrt()).collect()
}

/// The total rank of a few boxes against unknowns that lie some way off in the tree.
fn rank(known: &KnownEntries<'_>, scaling: &Scaling, tolerance: f64) -> Result<f64> {
    let KnownEntries { host, entries, .. } = *known;
    let (entries, count) = (scaling.of(entries.source, entries.order), entries.order.len());
    let ranks = host.map(0..TRIALS, |trial| {
        let first = (2 * trial + 1) * count / (2 * TRIALS);
        let rows = Vec::from_iter(first..first + TRIAL_SIZE);
        let far = |k: usize| (first + count / 4 + k * count / (2 * TRIAL_SIZE)) % count;
        let block = entries.spanning(host, &rows, &Vec::from_iter((0..TRIAL_SIZE).map(far)))?;
        let error = 0.01 * tolerance * TRIAL_SIZE as f64 / (count as f64).sqrt();
        Ok(row_factor(host, &block, Truncation { error, max_rank: usize::MAX })?.rank() as f64)
    })?;
    Ok(ranks.iter().sum())
}
