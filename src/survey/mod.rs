//! What the entries say before any work is done: their scale, their norms and their flaws.

mod asymmetry;
mod balance;
mod definite;
mod equilibrium;
mod fingerprint;
mod general;
mod guess;
mod leaf;
mod measures;
mod noise;
mod norms;

pub(crate) use fingerprint::Fingerprint;
pub(crate) use general::ESTIMATED_NORMS;
pub(crate) use leaf::SurveyScope;
pub(crate) use measures::Survey;
pub(crate) use noise::measure_noise;
pub(crate) use norms::typical_and_least_seen;
