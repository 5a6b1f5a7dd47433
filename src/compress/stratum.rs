//! A part of a box's far field, and the members that samples draw from it.
//!
//! Most of what a sample can miss lies in the few columns that are closest to the box in some
//! direction. So a small stratum hands out its closest members first.

use std::hint::select_unpredictable;
use std::ops::Range;

/// A survivor, and for how many it stands.
pub(super) type Drawn = (usize, f64);

/// A survivor with its squared gap, as one number that sorts as the gap does.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Listed(u64);

impl Listed {
    #[inline(always)]
    pub fn new(member: usize, square: f64) -> Self {
        Self(square.to_bits() >> 31 << 31 | member as u64)
    }

    pub fn member(self) -> usize {
        (self.0 % (1 << 31)) as usize
    }
}

/// A box of the tree, with the survivors in it and how many of them a sample takes.
#[derive(Clone)]
pub(super) struct Stratum {
    pub depth: usize,
    pub index: usize,
    pub members: Range<usize>,
    /// If they are few, those that no sample has taken, as a run of the far field's list.
    pub untaken: Option<Range<usize>>,
    /// Below 1, the chance that a sample takes one.
    pub count: f64,
    /// The least distance from the box that is being compressed.
    pub gap: f64,
}

impl Stratum {
    pub fn left(&self) -> usize {
        self.untaken.as_ref().unwrap_or(&self.members).len()
    }

    #[inline(always)]
    pub fn draw(
        &mut self,
        list: &mut [Listed],
        random: &mut fastrand::Rng,
        drawn: &mut Vec<Drawn>,
    ) {
        let count = (self.count.round() as usize).max(1).min(self.left());
        let mut in_slot = |slot: usize, count: usize, size: usize| {
            random.usize(slot * size / count..(slot + 1) * size / count)
        };
        let Some(run) = &mut self.untaken else {
            // Evenly spread, each at a random place in its share.
            let (start, size) = (self.members.start, self.members.len());
            let members = (0..count).map(|slot| start + in_slot(slot, count, size));
            drawn.extend(members.map(|member| (member, size as f64 / count as f64)));
            self.untaken = (count == size).then_some(0..0);
            return;
        };
        // Those that are taken move to its end.
        let untaken = &mut list[run.clone()];
        run.end -= count;
        let size = untaken.len() - count.div_ceil(2);
        if count == 1 {
            // The closest errs most, so it overstates the rest if anything.
            let (mut at, mut closest) = (size, untaken[size]);
            for (other, &member) in untaken.iter().enumerate() {
                (at, closest) =
                    select_unpredictable(member < closest, (other, member), (at, closest));
            }
            untaken.swap(at, size);
            drawn.push((closest.member(), untaken.len() as f64));
            return;
        }
        untaken.sort_unstable_by(|a, b| b.cmp(a));
        drawn.extend(untaken[size..].iter().map(|closest| (closest.member(), 1.0)));
        for slot in (0..count / 2).rev() {
            let at = in_slot(slot, count / 2, size);
            drawn.push((untaken[at].member(), size as f64 / (count / 2) as f64));
            untaken[at..].rotate_left(1);
        }
    }
}
