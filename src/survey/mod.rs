//! What the entries say before any work is done: their scale, their geometry and their flaws.

mod asymmetry;
mod balance;
mod boundary;
mod coordinates;
mod embed;
mod equilibrium;
mod general;
mod geometry;
mod guess;
mod labels;
mod leaf;
mod loners;
mod measures;
mod metric;
mod noise;
mod norms;
mod partners;
mod seams;
mod witness;

pub(crate) use boundary::Surroundings;
pub(crate) use embed::{EMBEDDING_DIM, Strengths, embed};
pub(crate) use general::ESTIMATED_NORMS;
pub(crate) use geometry::{Geometry, NEGLIGIBLE, USUAL_ADMISSIBILITY, USUAL_LEAF_SIZE};
pub(crate) use leaf::Scope;
pub(crate) use loners::Loners;
pub(crate) use measures::Survey;
pub(crate) use noise::measure_noise;
pub(crate) use norms::typical_and_unlucky;
pub(crate) use seams::find_seams;
pub(crate) use witness::Witness;
