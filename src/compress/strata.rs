//! A box's far field, cut into strata that are finer and more densely sampled where it is closer.
//!
//! Most of what a sample can miss lies in the few columns that are closest to the box in some
//! direction. So a small stratum hands out its closest members first.

use std::ops::Range;

use super::Compressor;
use crate::tree::{Outlook, descendants};

/// A stratum this small is not split further.
const SMALL: usize = 8;
/// A stratum with a higher score is split.
const LARGEST_SCORE: f64 = 0.25;
/// Samples favour close strata by this power of their closeness, beyond their score. The check then
/// adds to whichever need more.
const FAVOUR: i32 = 2;
/// A far field within this factor of the sample is taken whole, which needs no check.
const TAKEN_WHOLE: f64 = 2.5;
/// A stratum up to this size keeps a list of its members.
const LISTED: usize = 96;
/// So does one only within this many diameters of the box; further out its members are much alike.
const LISTED_REACH: f64 = 2.0;
/// A stratum that fails a check gives this many times as much to the next.
const GROWTH: usize = 4;

/// A box of the tree, with the survivors in it and how many of them a sample takes.
pub(super) struct Stratum {
    depth: usize,
    index: usize,
    members: Range<usize>,
    /// If they are few, the members that no sample has taken, the closest last.
    untaken: Option<Vec<usize>>,
    count: usize,
    /// The least and the greatest distance from the box that is being compressed.
    reach: (f64, f64),
}

/// A survivor, and for how many it stands.
pub(super) type Drawn = (usize, f64);

impl Stratum {
    fn left(&self) -> usize {
        self.untaken.as_ref().map_or(self.members.len(), Vec::len)
    }

    fn draw(&mut self, random: &mut fastrand::Rng, drawn: &mut Vec<Drawn>) {
        let count = self.count.min(self.left());
        let Some(untaken) = &mut self.untaken else {
            // Evenly spread, each at a random place in its share.
            let (start, size) = (self.members.start, self.members.len());
            let in_slot =
                |slot: usize| random.usize(slot * size / count..(slot + 1) * size / count);
            drawn.extend((0..count).map(in_slot).map(|i| (start + i, size as f64 / count as f64)));
            if count == size {
                self.untaken = Some(Vec::new());
            }
            return;
        };
        if count == 1 {
            // The closest errs most, so it overstates the rest if anything.
            let stands_for = untaken.len() as f64;
            drawn.extend(untaken.pop().map(|member| (member, stands_for)));
            return;
        }
        let closest = count.div_ceil(2);
        drawn.extend(untaken.drain(untaken.len() - closest..).map(|member| (member, 1.0)));
        let (size, count) = (untaken.len(), count - closest);
        for slot in (0..count).rev() {
            let at = random.usize(slot * size / count..(slot + 1) * size / count);
            drawn.push((untaken.remove(at), size as f64 / count as f64));
        }
    }
}

pub(super) struct FarField<'a> {
    compressor: &'a Compressor<'a>,
    outlook: Outlook<'a>,
    diameter: f64,
    pub strata: Vec<Stratum>,
    random: fastrand::Rng,
}

impl<'a> FarField<'a> {
    /// Strata for the far field of box `index`, with counts that add up to about `samples`.
    pub fn new(compressor: &'a Compressor<'a>, index: usize, samples: f64) -> Self {
        let Compressor { tree, near, depth, .. } = *compressor;
        let (outlook, diameter) =
            (Outlook::new(tree, near, depth, index), tree.bounds(depth, index).diameter());
        let random = fastrand::Rng::with_seed(((1 << depth) + index) as u64);
        let mut field = Self { compressor, outlook, diameter, strata: Vec::new(), random };
        let far = near.far_field(depth, index);
        let mut pending = Vec::from_iter(far.filter_map(|(level, i)| field.stratum(level, i)));
        let mut scored = Vec::new();
        while let Some(stratum) = pending.pop() {
            let score = field.score(&stratum);
            if score > LARGEST_SCORE && field.can_split(&stratum) {
                pending.extend(field.halves(&stratum));
            } else {
                scored.push((score * field.closeness(&stratum).powi(FAVOUR), stratum));
            }
        }
        let members: usize = scored.iter().map(|(_, stratum)| stratum.members.len()).sum();
        let per_score = samples / scored.iter().map(|(score, _)| score).sum::<f64>();
        let sampled = |(score, stratum): (f64, Stratum)| {
            if members as f64 <= TAKEN_WHOLE * samples {
                return Stratum { count: stratum.members.len(), ..stratum };
            }
            field.sampled(stratum, (per_score * score).max(compressor.density).round() as usize)
        };
        field.strata = scored.into_iter().map(sampled).collect();
        field.add_singles();
        field
    }

    /// Makes every long unknown of the far field a stratum of its own.
    fn add_singles(&mut self) {
        let Compressor { survivors, long, .. } = self.compressor;
        for member in
            long.positions().iter().filter_map(|i| survivors.positions.binary_search(i).ok())
        {
            let may_miss = |stratum: &&mut Stratum| {
                stratum.members.contains(&member) && stratum.count < stratum.members.len()
            };
            if let Some(stratum) = self.strata.iter_mut().find(may_miss) {
                stratum.untaken.iter_mut().for_each(|untaken| untaken.retain(|&i| i != member));
                let members = member..member + 1;
                let single = Stratum { members, untaken: None, count: 1, ..*stratum };
                self.strata.push(single);
            }
        }
    }

    fn stratum(&self, depth: usize, index: usize) -> Option<Stratum> {
        let Compressor { tree, survivors, .. } = *self.compressor;
        let members = survivors.within(tree.span(depth, index));
        let bounds = tree.bounds(depth, index);
        let gap = self.outlook.gap(bounds);
        let reach = (gap, gap + bounds.diameter());
        (!members.is_empty()).then_some(Stratum {
            depth,
            index,
            members,
            untaken: None,
            count: 0,
            reach,
        })
    }

    fn sampled(&self, stratum: Stratum, count: usize) -> Stratum {
        let Compressor { tree, survivors, .. } = *self.compressor;
        let is_listed =
            stratum.members.len() <= LISTED && stratum.reach.0 < LISTED_REACH * self.diameter;
        let untaken = is_listed.then(|| {
            let facing = self.outlook.facing(tree.bounds(stratum.depth, stratum.index));
            let gap = |member: usize| (facing.gap(tree.spot(survivors.positions[member])), member);
            let mut members = Vec::from_iter(stratum.members.clone().map(gap));
            members.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            members.iter().map(|&(_, member)| member).collect()
        });
        Stratum { untaken, count: count.max(1), ..stratum }
    }

    /// How much a stratum can add to the rank: by its apparent size, and less so from afar.
    fn score(&self, stratum: &Stratum) -> f64 {
        let (gap, width) = (stratum.reach.0, stratum.reach.1 - stratum.reach.0);
        let angle = width / (gap + 0.25 * width);
        // `max` also replaces the NaN of coincident points.
        (angle * angle.sqrt() * self.closeness(stratum).sqrt()).max(0.01)
    }

    fn closeness(&self, stratum: &Stratum) -> f64 {
        (self.diameter / (self.diameter + stratum.reach.0)).max(0.02)
    }

    fn can_split(&self, stratum: &Stratum) -> bool {
        stratum.members.len() > SMALL && stratum.depth < self.compressor.tree.finest_depth()
    }

    fn halves(&self, stratum: &Stratum) -> impl Iterator<Item = Stratum> {
        descendants(stratum.index, 1).filter_map(|half| self.stratum(stratum.depth + 1, half))
    }

    /// Draws every stratum's count. Returns the members, and how many came from each stratum.
    pub fn draw(&mut self) -> (Vec<Drawn>, Vec<usize>) {
        let (mut drawn, mut counts) = (Vec::new(), Vec::new());
        for stratum in &mut self.strata {
            let before = drawn.len();
            stratum.draw(&mut self.random, &mut drawn);
            counts.push(drawn.len() - before);
        }
        (drawn, counts)
    }

    /// Prepares a check, given how much each stratum's sample added that no other column had.
    /// Nothing is left to check in the strata that were taken whole.
    pub fn aim(&mut self, novelties: &[f64]) {
        for (stratum, novelty) in self.strata.iter_mut().zip(novelties) {
            stratum.count = (novelty.round() as usize).max(1);
        }
        self.strata.retain(|stratum| stratum.left() > 0);
    }

    /// After a check that failed, zooms in on the strata whose squared error was above `allowed`.
    pub fn refine(&mut self, misses: &[f64], allowed: f64) {
        for (stratum, &miss) in std::mem::take(&mut self.strata).into_iter().zip(misses) {
            let count = stratum.count;
            if stratum.left() == 0 {
                continue;
            } else if miss <= allowed {
                self.strata.push(stratum);
            } else if stratum.untaken.is_none() && self.can_split(&stratum) {
                let halves =
                    self.halves(&stratum).map(|half| self.sampled(half, GROWTH * count / 2));
                self.strata.extend(Vec::from_iter(halves));
            } else {
                self.strata.push(Stratum { count: GROWTH * count, ..stratum });
            }
        }
    }
}
