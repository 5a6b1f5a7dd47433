//! The skeletons of one level, as far as this rank has found them.

use super::{Compressor, Skeleton, Survivors};
use crate::comm::Team;
use crate::error::Result;

pub(crate) struct Skeletons<'a> {
    pub compressor: Compressor<'a>,
    /// `None` for the root, and for the boxes of other ranks.
    pub found: Vec<Option<Skeleton>>,
}

impl<'a> Skeletons<'a> {
    pub fn new(compressor: Compressor<'a>) -> Self {
        Self { found: (0..1 << compressor.depth).map(|_| None).collect(), compressor }
    }

    pub fn complete(&mut self, wanted: &[usize]) -> Result<()> {
        let missing = wanted.iter().filter(|&&i| self.found[i].is_none());
        let found =
            self.compressor.host.map(missing, |&i| Ok((i, self.compressor.skeleton(i)?)))?;
        found.into_iter().for_each(|(i, skeleton)| self.found[i] = Some(skeleton));
        Ok(())
    }

    pub fn records(&self, record: impl Fn(&Skeleton) -> Vec<f64>) -> Vec<Vec<f64>> {
        self.found.iter().flatten().map(record).collect()
    }

    /// The unknowns that the skeletons of all ranks leave.
    pub fn survivors(&self, team: &Team<'_>) -> Result<Survivors> {
        let members = team.gather_level(self.compressor.depth, self.records(Skeleton::record))?;
        Ok(Survivors::from_records(&members))
    }
}
