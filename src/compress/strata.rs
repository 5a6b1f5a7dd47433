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
/// Strata beyond so many diameters are many. If the kernel is smooth there, they are also much
/// alike, and a sample takes a column from only some: the fewer, the less such a column was seen to
/// add.
const DISTANT: f64 = 1.0;
const CHANCE_PER_NOVELTY: f64 = 2.5;
const LEAST_CHANCE: f64 = 0.2;
/// A check takes this many columns for each direction that a stratum may still add.
const CHECK_SHARE: f64 = 0.7;
/// A stratum that fails a check gives this many times as much to the next.
const GROWTH: f64 = 4.0;

/// A box of the tree, with the survivors in it and how many of them a sample takes.
pub(super) struct Stratum {
    depth: usize,
    index: usize,
    members: Range<usize>,
    /// If they are few, the members that no sample has taken, the closest last.
    untaken: Option<Vec<usize>>,
    /// Below 1, the chance that a sample takes one.
    count: f64,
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
        let count = (self.count.round() as usize).max(1).min(self.left());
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
        let distant_chance =
            (CHANCE_PER_NOVELTY * compressor.expected.distant_novelty).clamp(LEAST_CHANCE, 1.0);
        let sampled = |(score, stratum): (f64, Stratum)| {
            if members as f64 <= TAKEN_WHOLE * samples {
                return Stratum { count: stratum.members.len() as f64, ..stratum };
            }
            let least = if field.is_distant(&stratum) { distant_chance } else { 1.0 };
            Stratum { count: (per_score * score).max(least * compressor.density), ..stratum }
        };
        field.strata = scored.into_iter().map(sampled).collect();
        field.add_singles();
        field
    }

    /// Makes every long unknown of the far field a stratum of its own.
    fn add_singles(&mut self) {
        let Compressor { partners, long, .. } = self.compressor;
        for member in
            long.positions().iter().filter_map(|i| partners.positions.binary_search(i).ok())
        {
            let may_miss = |stratum: &&Stratum| {
                stratum.members.contains(&member) && stratum.count < stratum.members.len() as f64
            };
            if let Some(stratum) = self.strata.iter().find(may_miss) {
                let members = member..member + 1;
                let single = Stratum { members, untaken: None, count: 1.0, ..*stratum };
                self.strata.push(single);
            }
        }
    }

    fn stratum(&self, depth: usize, index: usize) -> Option<Stratum> {
        let Compressor { tree, partners, .. } = *self.compressor;
        let members = partners.within(tree.span(depth, index));
        let bounds = tree.bounds(depth, index);
        let gap = self.outlook.gap(bounds);
        let reach = (gap, gap + bounds.diameter());
        (!members.is_empty()).then_some(Stratum {
            depth,
            index,
            members,
            untaken: None,
            count: 0.0,
            reach,
        })
    }

    /// Lists the members of a small and close stratum, before the first is drawn.
    fn list(&self, stratum: &mut Stratum) {
        let Compressor { tree, partners, long, .. } = self.compressor;
        let size = stratum.members.len();
        let is_close = stratum.reach.0 < LISTED_REACH * self.diameter;
        if stratum.untaken.is_some() || size > LISTED || !is_close || stratum.count >= size as f64 {
            return;
        }
        let positions = &partners.positions[stratum.members.clone()];
        let gaps = self.outlook.gaps(tree.bounds(stratum.depth, stratum.index), positions);
        // The bits of a gap sort as it does, and leave room for the member.
        let key = |(at, gap): (usize, f64)| ((gap as f32).to_bits() as usize) << 32 | at;
        let mut members = Vec::from_iter(gaps.into_iter().enumerate().map(key));
        if !long.positions().is_empty() {
            members.retain(|&key| long.lacks_any(&[positions[key as u32 as usize]]));
        }
        members.sort_unstable_by(|a, b| b.cmp(a));
        members.iter_mut().for_each(|key| *key = stratum.members.start + *key as u32 as usize);
        stratum.untaken = Some(members);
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

    fn is_distant(&self, stratum: &Stratum) -> bool {
        stratum.reach.0 > DISTANT * self.diameter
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
        // Strata take their chances in turn, which spreads the chosen ones evenly.
        let mut chance = self.random.f64_inclusive();
        let mut strata = std::mem::take(&mut self.strata);
        for stratum in &mut strata {
            let before = drawn.len();
            chance += stratum.count.min(1.0);
            if chance >= 1.0 {
                chance -= 1.0;
                self.list(stratum);
                stratum.draw(&mut self.random, &mut drawn);
                drawn[before..].iter_mut().for_each(|drawn| drawn.1 /= stratum.count.min(1.0));
            }
            counts.push(drawn.len() - before);
        }
        self.strata = strata;
        (drawn, counts)
    }

    /// Prepares a check, given how much each stratum's sample added that no other column had.
    /// Nothing is left to check in the strata that were taken whole. Returns the mean novelty of a
    /// distant column.
    pub fn aim(&mut self, novelties: &[f64]) -> f64 {
        let distant =
            self.strata.iter().zip(novelties).filter(|(stratum, _)| self.is_distant(stratum));
        let distant =
            Vec::from_iter(distant.map(|(stratum, novelty)| novelty / stratum.count.max(1.0)));
        for (stratum, novelty) in self.strata.iter_mut().zip(novelties) {
            // Those left to chance are checked more thinly still.
            let least = stratum.count.min(1.0).powf(1.5);
            stratum.count = (CHECK_SHARE * novelty).max(least);
        }
        self.strata.retain(|stratum| stratum.left() > 0);
        distant.iter().sum::<f64>() / distant.len().max(1) as f64
    }

    /// After a check that failed, zooms in on the strata whose squared error was above `allowed`.
    pub fn refine(&mut self, misses: &[f64], allowed: f64) {
        for (stratum, &miss) in std::mem::take(&mut self.strata).into_iter().zip(misses) {
            let count = stratum.count.max(1.0);
            if stratum.left() == 0 {
                continue;
            } else if miss <= allowed {
                self.strata.push(Stratum { count: count.min(2.0 * stratum.count), ..stratum });
            } else if stratum.untaken.is_none() && self.can_split(&stratum) {
                let halves = self
                    .halves(&stratum)
                    .map(|half| Stratum { count: GROWTH * count / 2.0, ..half });
                self.strata.extend(Vec::from_iter(halves));
            } else {
                self.strata.push(Stratum { count: GROWTH * count, ..stratum });
            }
        }
    }
}
