//! A part of a box's far field, and the members that samples draw from it.
//!
//! Most of what a sample can miss lies in the few columns that are closest to the box in some
//! direction. So a stratum hands out its closest members first.

use std::ops::Range;

/// A large stratum is searched for so many of its closest members in one sample.
const MOST_SEARCHES: usize = 4;

/// An active unknown, and for how many it stands.
pub(super) type DrawnColumn = (usize, f64);

/// A member's number within its stratum and its squared gap, as one word that sorts as the gap
/// does.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ListedMember(u32);

impl ListedMember {
    pub const NUMBERS: usize = 128;

    #[inline(always)]
    pub fn new(number: usize, square: f64) -> Self {
        Self((square.to_bits() >> 31) as u32 & !(Self::NUMBERS as u32 - 1) | number as u32)
    }

    pub fn number(self) -> usize {
        self.0 as usize % Self::NUMBERS
    }
}

/// A box of the tree, with the active unknowns in it and how many of them a sample takes.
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
    /// Whether no sample has drawn from it.
    pub is_new: bool,
}

impl Stratum {
    pub fn left(&self) -> usize {
        self.untaken.as_ref().unwrap_or(&self.members).len()
    }

    #[inline(always)]
    pub fn draw(
        &mut self,
        list: &mut [ListedMember],
        random: &mut fastrand::Rng,
        mut closest: impl FnMut(&Self) -> Option<usize>,
        drawn: &mut Vec<DrawnColumn>,
    ) {
        let count = (self.count.round() as usize).max(1).min(self.left());
        let (start, is_new) = (self.members.start, std::mem::take(&mut self.is_new));
        let mut in_slot = |slot: usize, count: usize, size: usize| {
            random.usize(slot * size / count..(slot + 1) * size / count)
        };
        let Some(run) = &mut self.untaken else {
            let (size, before) = (self.members.len(), drawn.len());
            let close =
                if count < size { (count / 2).clamp(is_new.into(), MOST_SEARCHES) } else { 0 };
            let stands_for = if close == count { size as f64 } else { 1.0 };
            drawn
                .extend((0..close).map_while(|_| closest(self)).map(|member| (member, stands_for)));
            // Evenly spread, each at a random place in its share.
            let count = count - (drawn.len() - before);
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
            let closest =
                ListedMember(untaken.iter().fold(u32::MAX, |least, other| least.min(other.0)));
            let at = untaken.iter().position(|&other| other == closest).unwrap_or(size);
            untaken.swap(at, size);
            drawn.push((start + closest.number(), untaken.len() as f64));
            return;
        }
        untaken.sort_unstable_by(|a, b| b.cmp(a));
        drawn.extend(untaken[size..].iter().map(|closest| (start + closest.number(), 1.0)));
        for slot in (0..count / 2).rev() {
            let at = in_slot(slot, count / 2, size);
            drawn.push((start + untaken[at].number(), size as f64 / (count / 2) as f64));
            untaken[at..].rotate_left(1);
        }
    }
}
