//! The builder of nested skeletons, for factors, operators and predictions alike.

use super::interpolation::Skeleton;
use super::level::{BoxSkeletons, LevelSkeletons};
use super::pencil::Pencil;
use super::pilots::Pilots;
use super::sampling::{SampleForecast, SampleSettings, Sampling};
use crate::backend::Backend;
use crate::comm::Team;
use crate::dense::pieces;
use crate::error::Result;
use crate::matrix::BlockReader;
use crate::tree::{ActiveUnknowns, ClusterTree, NearLists, SeamLink};
use crate::tuning::WORST_SHARE;

const BOXES_PER_REPORT: usize = 1024;

/// What the user of the skeletons decides for each level.
pub(crate) trait LevelPolicy<B: Backend> {
    /// Whether it is worth compressing a few boxes on trial.
    fn may_pay(&mut self, depth: usize, active: &[ActiveUnknowns]) -> Result<bool>;

    /// The Frobenius norm of the error that each of so many `boxes` may make.
    fn box_error(&self, depth: usize, boxes: usize) -> f64;

    /// Whether it is worth compressing all, given the pilots of each set of unknowns. If it is not,
    /// the level is merged into the next.
    fn pays(&mut self, _depth: usize, pilots: &[Pilots]) -> Result<bool> {
        let share = pilots.iter().map(|pilots| pilots.shares[0]).product::<f64>();
        Ok(share <= WORST_SHARE.powi(pilots.len() as i32))
    }

    /// Told the share of the boxes that is done, and may stop the work.
    fn report(&self, _depth: usize, _done: f64) -> Result<()> {
        Ok(())
    }

    /// May repair the finished skeletons.
    fn audit(&self, _skeletons: &mut LevelSkeletons<'_, B>) -> Result<()> {
        Ok(())
    }
}

/// A finished level, for one set of unknowns.
pub(crate) struct CompressedLevel<B: Backend> {
    pub depth: usize,
    pub candidates: ActiveUnknowns,
    pub skeletons: BoxSkeletons<B>,
}

/// The far field of a box.
#[derive(Clone, Copy)]
pub(crate) enum FarFields<'a> {
    /// The active unknowns of the last set, for the first, and the reverse, in boxes that are not
    /// near.
    NotNear(&'a NearLists),
    /// All of these unknowns, however close, with the seams between them.
    AllOf(&'a ActiveUnknowns, &'a [SeamLink]),
}

pub(crate) struct NestedSkeletons<'a, B: Backend> {
    pub reader: &'a BlockReader<'a, B>,
    pub team: &'a Team<'a>,
    pub tree: &'a ClusterTree,
    pub far_fields: FarFields<'a>,
    /// Set if the skeletons serve another matrix too.
    pub pencil: Option<&'a Pencil<'a>>,
    /// Each level adds what it has learnt.
    pub settings: SampleSettings,
    /// What the levels so far leave: one set, or the rows and the columns.
    pub active: Vec<ActiveUnknowns>,
    /// That of the next level to try.
    pub depth: usize,
}

impl<B: Backend> NestedSkeletons<'_, B> {
    /// The next level that pays, for each set of unknowns.
    pub fn next_level(
        &mut self,
        policy: &mut impl LevelPolicy<B>,
    ) -> Result<Option<Vec<CompressedLevel<B>>>> {
        while let depth @ 1.. = self.depth {
            self.depth -= 1;
            if policy.may_pay(depth, &self.active)?
                && let Some(found) = self.compress(depth, policy)?
            {
                let level = |(active, skeletons): (&mut ActiveUnknowns, BoxSkeletons<B>)| {
                    let members = self.team.gather_level(
                        depth,
                        skeletons.iter().flatten().map(Skeleton::record).collect(),
                    )?;
                    let candidates =
                        std::mem::replace(active, ActiveUnknowns::from_records(&members));
                    Ok(CompressedLevel { depth, candidates, skeletons })
                };
                return self
                    .active
                    .iter_mut()
                    .zip(found)
                    .map(level)
                    .collect::<Result<_>>()
                    .map(Some);
            }
        }
        Ok(None)
    }

    fn compress(
        &mut self,
        depth: usize,
        policy: &mut impl LevelPolicy<B>,
    ) -> Result<Option<Vec<BoxSkeletons<B>>>> {
        let Self { reader, team, tree, pencil, .. } = *self;
        let apart;
        let (near, all) = match self.far_fields {
            FarFields::NotNear(near) => (near, None),
            FarFields::AllOf(all, links) => {
                apart = NearLists::apart(depth, links.to_vec());
                (&apart, Some(all))
            }
        };
        let (mut sets, mut pilots) = (Vec::new(), Vec::new());
        for (active, other) in self.active.iter().zip(self.active.iter().rev()) {
            let (boxes, partners) = (active.occupied(tree, depth), all.unwrap_or(other));
            let (error, settings) = (policy.box_error(depth, boxes.len()), self.settings.clone());
            let sampling = Sampling {
                tree,
                near,
                active,
                partners,
                depth,
                error,
                expected: SampleForecast::UNKNOWN,
                settings,
            };
            let found = (0..1 << depth).map(|_| None).collect();
            pilots.push(Pilots::run(
                team,
                sets.push_mut(LevelSkeletons { reader, sampling, pencil, found }),
                &boxes,
            )?);
        }
        if !policy.pays(depth, &pilots)? {
            return Ok(None);
        }
        let owned = team.owned(depth, 0..1 << depth);
        for (skeletons, pilots) in sets.iter_mut().zip(pilots) {
            if self.settings.may_thin {
                skeletons.sampling.expected = pilots.expected();
            }
            for run in pieces(owned.len(), BOXES_PER_REPORT) {
                policy.report(depth, run.start as f64 / owned.len() as f64)?;
                skeletons.complete(&owned[run])?;
            }
            // Close columns surprise a sample without any kink.
            if skeletons.sampling.has_near_fields() {
                skeletons.resample_at_kink(team)?;
            }
            policy.audit(skeletons)?;
            let learnt = &skeletons.sampling.settings;
            (self.settings.long, self.settings.kink) =
                (learnt.long.clone(), learnt.kink.or(self.settings.kink));
        }
        Ok(Some(sets.into_iter().map(|skeletons| skeletons.found).collect()))
    }
}
