//! A box's far field, cut into strata that are finer and more densely sampled where it is closer.

use rustc_hash::FxHashSet;

use super::closest::{closest_to_box, nearest_to_rows};
use super::sampling::{SampleSettings, Sampling};
use super::stratum::{DrawnColumn, ListedMember, Stratum};
use crate::dense::vectorised;
use crate::tree::{BoxDistance, PointCloud, descendants};

/// A stratum this small is not split further.
const SMALL: usize = 8;
/// A stratum with a higher score is split.
const LARGEST_SCORE: f64 = 0.25;
/// Samples favour close strata by this power of their closeness, beyond their score. The check then
/// adds to whichever need more.
const FAVOUR: i32 = 2;
/// A stratum this many times as wide as its gap, which is one too small to split, is taken whole.
/// Its members, such as those between two clusters, say nothing of each other.
const SCATTERED: f64 = 2.0;
/// A stratum up to this size keeps a list of its members.
const LISTED: usize = ListedMember::NUMBERS * 3 / 4;
/// Strata beyond so many diameters are many. If the kernel is smooth there, they are also much
/// alike, and a check takes a column from only some: the fewer, the less such a column was seen to
/// add.
const DISTANT: f64 = 1.0;
const CHANCE_PER_NEW_RANK: f64 = 2.5;
const LEAST_CHANCE: f64 = 0.2;
/// A check takes this many columns for each direction that a stratum may still add.
const CHECK_SHARE: f64 = 0.7;
/// A stratum that fails a check gives this many times as much to the next.
const GROWTH: f64 = 4.0;

pub(super) struct FarField<'a> {
    pub sampling: &'a Sampling<'a>,
    pub from_box: BoxDistance<'a>,
    pub strata: Vec<Stratum>,
    list: Vec<ListedMember>,
    random: fastrand::Rng,
    /// The points of the box's own candidates.
    pub rows: PointCloud,
    /// The members that samples have drawn.
    taken: FxHashSet<usize>,
}

impl<'a> FarField<'a> {
    /// Strata for the far field of box `index`, with counts that add up to about `samples`.
    pub fn new(sampling: &'a Sampling<'a>, index: usize, samples: f64) -> Self {
        let Sampling {
            tree, near, depth, active, settings: SampleSettings { density, .. }, ..
        } = *sampling;
        let from_box = BoxDistance::new(tree, near, depth, index);
        let random = fastrand::Rng::with_seed(((1 << depth) + index) as u64);
        let list = Vec::new();
        let own = active.positions_within(tree.span(depth, index));
        let rows = PointCloud::new(tree.dim(), own.iter().map(|&position| tree.point(position)));
        let taken = FxHashSet::with_capacity_and_hasher(4 * samples as usize, Default::default());
        let mut field = Self { sampling, from_box, strata: Vec::new(), list, random, rows, taken };
        let boxes = Vec::from_iter(near.far_field(depth, index));
        let mut strata = vectorised(
            #[inline(always)]
            || field.cut(boxes),
        );
        let members: usize = strata.iter().map(|stratum| stratum.members.len()).sum();
        let per_score = samples / strata.iter().map(|stratum| stratum.count).sum::<f64>();
        for stratum in &mut strata {
            let width = tree.bounds(stratum.depth, stratum.index).diameter();
            let is_scattered = width > SCATTERED * stratum.gap && sampling.has_near_fields();
            stratum.count = if is_scattered || members as f64 <= samples {
                stratum.members.len() as f64
            } else {
                (per_score * stratum.count).max(density)
            };
        }
        field.strata = strata;
        field.add_singles();
        field
    }

    /// Splits `boxes`, given by depth and index, until their scores are small. The counts are in
    /// the right proportions.
    #[inline(always)]
    fn cut(&self, mut boxes: Vec<(usize, usize)>) -> Vec<Stratum> {
        let mut strata = Vec::with_capacity(4 * boxes.len());
        while let Some((depth, index)) = boxes.pop() {
            let Some(mut stratum) = self.stratum(depth, index) else { continue };
            // A stratum adds to the rank by its apparent size, and less so from afar.
            let (gap, diameter) = (stratum.gap, self.from_box.diameter);
            let width = self.sampling.tree.bounds(depth, index).diameter();
            // `max` also replaces the NaN of coincident points.
            let closeness = (diameter / (diameter + gap)).max(0.02);
            let angle = width / (gap + 0.25 * width);
            let score = (angle * (angle * closeness).sqrt()).max(0.01);
            if score > LARGEST_SCORE && self.can_split(&stratum) {
                boxes.extend(descendants(index, 1).map(|half| (depth + 1, half)));
            } else {
                stratum.count = score * closeness.powi(FAVOUR);
                strata.push(stratum);
            }
        }
        strata
    }

    /// Makes every long-range unknown of the far field a stratum of its own.
    fn add_singles(&mut self) {
        let Sampling { partners, settings: SampleSettings { long, .. }, .. } = self.sampling;
        for member in
            long.positions().iter().filter_map(|i| partners.positions.binary_search(i).ok())
        {
            self.taken.insert(member);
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

    #[inline(always)]
    fn stratum(&self, depth: usize, index: usize) -> Option<Stratum> {
        let Sampling { tree, partners, .. } = *self.sampling;
        let members = partners.within(tree.span(depth, index));
        if members.is_empty() {
            return None;
        }
        let gap = self.from_box.gap(tree.bounds(depth, index));
        Some(Stratum { depth, index, members, untaken: None, count: 0.0, gap, is_new: true })
    }

    /// Lists the members of a small stratum, before the first is drawn.
    #[inline(always)]
    fn list(&mut self, stratum: &mut Stratum) {
        let (Sampling { tree, partners, settings: SampleSettings { long, .. }, .. }, list) =
            (self.sampling, &mut self.list);
        let size = stratum.members.len();
        if stratum.untaken.is_some() || size > LISTED || stratum.count >= size as f64 {
            return;
        }
        let (positions, first) = (&partners.positions[stratum.members.clone()], list.len());
        let points = (tree.bounds(stratum.depth, stratum.index), stratum.gap, positions);
        list.resize(first + size, ListedMember::default());
        self.from_box.squares(points, &mut list[first..], ListedMember::new);
        if !long.positions().is_empty() {
            let is_long = |listed: &mut ListedMember| long.holds(positions[listed.number()]);
            list.extract_if(first.., is_long).for_each(drop);
        }
        stratum.untaken = Some(first..list.len());
    }

    fn is_distant(&self, stratum: &Stratum) -> bool {
        stratum.gap > DISTANT * self.from_box.diameter
    }

    fn can_split(&self, stratum: &Stratum) -> bool {
        stratum.members.len() > SMALL && stratum.depth < self.sampling.tree.finest_depth()
    }

    fn halves(&self, stratum: &Stratum) -> impl Iterator<Item = Stratum> {
        descendants(stratum.index, 1).filter_map(|half| self.stratum(stratum.depth + 1, half))
    }

    /// Draws every stratum's count, and the nearest member of each of the box's rows. Returns the
    /// members, and how many came from each stratum.
    pub fn draw(&mut self) -> (Vec<DrawnColumn>, Vec<usize>) {
        let mut strata = std::mem::take(&mut self.strata);
        let (mut drawn, mut counts) = (Vec::with_capacity(strata.len()), vec![0; strata.len()]);
        // Strata take their chances in turn, which spreads the chosen ones evenly.
        let mut chance = self.random.f64_inclusive();
        vectorised(
            #[inline(always)]
            || {
                let sampling = self.sampling;
                let nearest = nearest_to_rows(sampling, &self.rows, &strata, &self.taken);
                let mut nearest = nearest.into_iter().peekable();
                for (number, (stratum, count)) in strata.iter_mut().zip(&mut counts).enumerate() {
                    let (before, own_chance) = (drawn.len(), stratum.count.min(1.0));
                    chance += own_chance;
                    if chance >= 1.0 {
                        chance -= 1.0;
                        self.list(stratum);
                        let closest = |stratum: &Stratum| {
                            let found =
                                closest_to_box(sampling, &self.from_box, stratum, &self.taken);
                            found.inspect(|&member| _ = self.taken.insert(member))
                        };
                        stratum.draw(&mut self.list, &mut self.random, closest, &mut drawn);
                        self.taken.extend(drawn[before..].iter().map(|&(member, _)| member));
                        drawn[before..].iter_mut().for_each(|drawn| drawn.1 /= own_chance);
                    }
                    while let Some((_, member)) = nearest.next_if(|&(holder, _)| holder == number) {
                        drawn.extend(self.taken.insert(member).then_some((member, 1.0)));
                    }
                    *count = drawn.len() - before;
                }
            },
        );
        self.strata = strata;
        (drawn, counts)
    }

    /// Prepares a check, given how much each stratum's sample added that no other column had.
    /// Nothing is left to check in the strata that were taken whole. Returns the mean new rank of a
    /// distant column.
    pub fn aim(&mut self, new_ranks: &[f64]) -> f64 {
        let distant =
            self.strata.iter().zip(new_ranks).filter(|(stratum, _)| self.is_distant(stratum));
        let (total, count) = distant.fold((0.0, 0.0_f64), |(total, count), (stratum, new_rank)| {
            (total + new_rank / stratum.count.max(1.0), count + 1.0)
        });
        let Sampling { expected, settings: SampleSettings { density, .. }, .. } = *self.sampling;
        let chance = (CHANCE_PER_NEW_RANK * expected.distant_new_rank).clamp(LEAST_CHANCE, 1.0);
        let (chance, close) = ((chance * density).min(1.0), DISTANT * self.from_box.diameter);
        for (stratum, new_rank) in self.strata.iter_mut().zip(new_ranks) {
            let is_thinned = stratum.gap > close && stratum.count <= density;
            let least = if is_thinned { chance * chance.sqrt() } else { 1.0 };
            stratum.count = (CHECK_SHARE * new_rank).max(least);
        }
        self.strata.retain(|stratum| stratum.left() > 0);

        total / count.max(1.0)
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
