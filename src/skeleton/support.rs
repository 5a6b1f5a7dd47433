//! The far columns at the edge of a kernel's support.
//!
//! A kernel may have a kink where it drops to zero. That shows only in the columns at just this
//! distance from some row of the box, each of which differs from all others. So a sample takes them
//! all.

use super::closest::members;
use super::strata::FarField;
use super::stratum::DrawnColumn;
use crate::dense::vectorised;
use crate::tree::{BoundingBox, descendants};
use crate::tuning::MOST_EDGE_COLUMNS;

/// A kink lies within this factor of the distance at which it was seen.
const KINK_RANGE: f64 = 1.4;

/// From the closest row of the box. A link rests on an estimate, so the true one lies between
/// these.
#[derive(Clone, Copy)]
pub(super) struct DistanceRange {
    pub shortest: f64,
    direct: f64,
}

/// What the samples of one box have shown of the support.
pub(super) struct Support<'a> {
    field: &'a FarField<'a>,
    /// For each column, its distance from the box and its square.
    seen: Vec<(DistanceRange, f64)>,
    /// A square up to this does not matter.
    negligible: f64,
    /// Scratch, with a value for each row.
    squares: Vec<f64>,
}

impl<'a> Support<'a> {
    pub fn new(field: &'a FarField<'a>, negligible: f64) -> Self {
        Self { field, seen: Vec::new(), negligible, squares: vec![0.0; field.rows.count()] }
    }

    #[inline(always)]
    fn distance(&mut self, other: BoundingBox<'_>) -> DistanceRange {
        self.field.rows.squared_gaps(other, &mut self.squares);
        // Their bits sort as they do, and integers have a minimum that vectorises.
        let least =
            self.squares.iter().fold(i64::MAX, |least, square| least.min(square.to_bits() as i64));
        let direct = f64::from_bits(least as u64).sqrt();
        DistanceRange { shortest: direct.min(self.field.from_box.by_links(other)), direct }
    }

    #[inline(always)]
    pub fn distance_of(&mut self, member: usize) -> DistanceRange {
        let sampling = self.field.sampling;
        self.distance(sampling.tree.spot(sampling.partners.positions[member]))
    }

    /// Takes in the `squares` of some columns. Returns the columns that the edge may cross, and
    /// how many they stand for.
    pub fn edge(&mut self, drawn: &[DrawnColumn], squares: &[f64]) -> (Vec<DrawnColumn>, usize) {
        for (&(member, _), &square) in drawn.iter().zip(squares) {
            let distance = vectorised(
                #[inline(always)]
                || self.distance_of(member),
            );
            self.seen.push((distance, square));
        }
        let reach = |least: f64| {
            let above = self.seen.iter().filter(|&&(_, square)| square > least);
            above.map(|(distance, _)| distance.shortest).fold(0.0, f64::max)
        };
        let strong = reach(self.negligible);
        let beyond = self.seen.iter().filter(|&&(_, square)| square <= self.negligible);
        let beyond = beyond.map(|(distance, _)| distance.direct).filter(|&at| at > strong);
        // For a kernel that fades long before it is zero, this range is empty.
        self.crossing(reach(0.0), beyond.fold(f64::INFINITY, f64::min))
    }

    /// The same for a `kink` that other boxes have seen.
    pub fn around(&mut self, kink: f64) -> Vec<DrawnColumn> {
        self.crossing(kink / KINK_RANGE, kink * KINK_RANGE).0
    }

    /// For an edge that lies between two distances.
    fn crossing(&mut self, least: f64, most: f64) -> (Vec<DrawnColumn>, usize) {
        let inner = least - self.field.from_box.diameter;
        let mut crossed = vectorised(
            #[inline(always)]
            || self.between(inner, most),
        );
        crossed.sort_unstable_by_key(|&(distance, member)| (distance.to_bits(), member));
        let all = crossed.len();
        let count = all.min((MOST_EDGE_COLUMNS * self.field.sampling.settings.density) as usize);
        let evenly = (0..count).map(|k| (crossed[k * all / count].1, all as f64 / count as f64));
        (evenly.collect(), all)
    }

    /// The members whose distances may lie between these, with those distances.
    #[inline(always)]
    fn between(&mut self, inner: f64, outer: f64) -> Vec<(f64, usize)> {
        let (field, mut crossed) = (self.field, Vec::new());
        if inner >= outer {
            return crossed;
        }
        for stratum in
            field.strata.iter().filter(|stratum| stratum.gap < outer && stratum.left() > 0)
        {
            let mut boxes = vec![(stratum.depth, stratum.index)];
            while let Some((depth, index)) = boxes.pop() {
                let bounds = field.sampling.tree.bounds(depth, index);
                let gap = self.distance(bounds);
                if gap.shortest >= outer || gap.direct + bounds.diameter() < inner {
                    continue;
                }
                let (members, are_few) = members(field.sampling, stratum, (depth, index));
                if !are_few {
                    boxes.extend(descendants(index, 1).map(|half| (depth + 1, half)));
                    continue;
                }
                for member in members {
                    let DistanceRange { shortest, direct } = self.distance_of(member);
                    crossed.extend(
                        (shortest < outer && direct >= inner).then_some((shortest, member)),
                    );
                }
            }
        }
        crossed
    }
}
