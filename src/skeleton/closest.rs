//! The members of a far field that lie closest to a box, and to each of its rows.
//!
//! If a kernel falls off with distance, they hold its largest far entries. Among clustered points
//! they may be the only ones that matter, and too few for a random sample to meet.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::sampling::Sampling;
use super::stratum::Stratum;
use crate::tree::{BoxDistance, PointCloud, descendants};

/// A box of the tree is opened only if it may hold a member this much closer than the best so far.
const GAIN: f64 = 0.95;
/// So few members are looked at one by one.
const FEW: usize = 6;

/// The members of a `stratum` in a box of the tree, and whether they are few.
#[inline(always)]
pub(super) fn members(
    Sampling { tree, partners, .. }: &Sampling<'_>,
    stratum: &Stratum,
    (depth, index): (usize, usize),
) -> (Range<usize>, bool) {
    let all = partners.within(tree.span(depth, index));
    let own = all.start.max(stratum.members.start)..all.end.min(stratum.members.end);
    (own.clone(), own.len() <= FEW || depth >= tree.finest_depth())
}

/// The member of a `stratum` that is closest to the box, of those not `taken`.
#[inline(always)]
pub(super) fn closest_to_box(
    sampling: &Sampling<'_>,
    from_box: &BoxDistance<'_>,
    stratum: &Stratum,
    taken: &FxHashSet<usize>,
) -> Option<usize> {
    let Sampling { tree, partners, .. } = *sampling;
    let (mut least, mut best) = (f64::INFINITY, None);
    let mut boxes = Vec::with_capacity(tree.finest_depth() + 2);
    boxes.push((stratum.gap, stratum.depth, stratum.index));
    while let Some((gap, depth, index)) = boxes.pop() {
        if gap >= GAIN * least {
            continue;
        }
        let (members, are_few) = members(sampling, stratum, (depth, index));
        if !are_few {
            let half = |i: usize| (from_box.gap(tree.bounds(depth + 1, i)), depth + 1, i);
            let (left, right) = (half(2 * index), half(2 * index + 1));
            boxes.extend(if left.0 < right.0 { [right, left] } else { [left, right] });
            continue;
        }
        for member in members {
            let gap = from_box.gap(tree.spot(partners.positions[member]));
            if gap < least && !taken.contains(&member) {
                (least, best) = (gap, Some(member));
            }
        }
    }
    best
}

/// For each of the `rows`, the nearest member of any of the `strata` that is not `taken`. Each
/// follows the number of its stratum, and they are sorted and distinct.
#[inline(always)]
pub(super) fn nearest_to_rows(
    sampling: &Sampling<'_>,
    rows: &PointCloud,
    strata: &[Stratum],
    taken: &FxHashSet<usize>,
) -> Vec<(usize, usize)> {
    let Sampling { tree, partners, .. } = *sampling;
    let (mut least, mut best) = (vec![f64::INFINITY; rows.count()], vec![u64::MAX; rows.count()]);
    let (mut squares, mut boxes) = (least.clone(), Vec::new());
    let mut by_gap = Vec::from_iter(strata.iter().enumerate());
    by_gap.sort_unstable_by_key(|&(number, stratum)| (stratum.gap.to_bits(), number));
    for (number, stratum) in by_gap {
        if least.iter().all(|&least| (stratum.gap / GAIN).powi(2) >= least) {
            break;
        }
        boxes.push((stratum.depth, stratum.index));
        while let Some((depth, index)) = boxes.pop() {
            rows.squared_gaps(tree.bounds(depth, index), &mut squares);
            let pairs = squares.iter().zip(&least);
            if !pairs.fold(false, |any, (square, least)| any | (*square < GAIN * GAIN * least)) {
                continue;
            }
            let (members, are_few) = members(sampling, stratum, (depth, index));
            if !are_few {
                boxes.extend(descendants(index, 1).map(|half| (depth + 1, half)));
                continue;
            }
            for member in members.filter(|member| !taken.contains(member)) {
                rows.squared_gaps(tree.spot(partners.positions[member]), &mut squares);
                let word = (number << 32 | member) as u64;
                for ((least, best), &square) in least.iter_mut().zip(&mut best).zip(&squares) {
                    (*least, *best) =
                        if square < *least { (square, word) } else { (*least, *best) };
                }
            }
        }
    }
    best.sort_unstable();
    best.dedup();
    let found = best.into_iter().filter(|&word| word != u64::MAX);
    found.map(|word| ((word >> 32) as usize, word as u32 as usize)).collect()
}
