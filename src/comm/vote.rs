//! The vote before every collective step, which spreads one rank's failure to all.

use super::transport::Transport;
use crate::error::{Culprit, Error, ErrorKind, Result};

/// What a rank is about to do. Ranks that disagree on it would wait for each other for ever.
#[derive(Clone, Copy)]
pub(super) enum CollectiveStep {
    End,
    Gather,
    Exchange,
    /// Of so many values.
    AddUp(usize),
}

/// Fails on every rank, and alike, if any has a `failure` or is at another step.
pub(super) fn hold(
    transport: &dyn Transport,
    step: CollectiveStep,
    failure: Option<&Error>,
) -> Result<()> {
    let code = match step {
        CollectiveStep::End => -3,
        CollectiveStep::Gather => -2,
        CollectiveStep::Exchange => -1,
        CollectiveStep::AddUp(length) => length as i64,
    };
    let mut ballot = [failure.is_none().into(), code, -code];
    transport.minimum(&mut ballot)?;
    let [all_well, least, negated_greatest] = ballot;
    if all_well == 0 {
        return Err(choose(&transport.all_gather(&failure.map_or(Vec::new(), encode))?));
    }
    if least != -negated_greatest {
        return Err(disagreement("steps"));
    }
    Ok(())
}

pub(super) fn disagreement(what: &str) -> Error {
    ErrorKind::InvalidValue.because(format!(
        "the ranks have come to different {what}; they need the same entries, and processors that \
         round alike"
    ))
}

/// The lowest rank's failure. A failed pivot comes last, since its retry would lose any other.
fn choose(reports: &[Vec<f64>]) -> Error {
    let failures = reports.iter().enumerate().filter(|(_, report)| !report.is_empty());
    let (rank, mut error) = failures
        .map(|(rank, report)| (rank, decode(report)))
        .min_by_key(|(_, error)| matches!(error.culprit, Culprit::Pivot(_)))
        .expect("a rank has voted for failure");
    if reports.iter().any(|report| *report != reports[rank]) {
        error.message += &format!(" (on rank {rank})");
    }
    error
}

fn encode(error: &Error) -> Vec<f64> {
    let (tag, value) = match error.culprit {
        Culprit::None => (0, 0),
        Culprit::Argument(position) => (1, position),
        Culprit::Unknown(unknown) => (2, unknown),
        Culprit::Pivot(unknown) => (3, unknown),
    };
    let head = [error.kind as usize, tag, value].map(|number| number as f64);
    head.into_iter().chain(error.message.bytes().map(f64::from)).collect()
}

fn decode(values: &[f64]) -> Error {
    let [kind, tag, value] = [0, 1, 2].map(|i| values[i] as usize);
    let culprits =
        [Culprit::None, Culprit::Argument(value), Culprit::Unknown(value), Culprit::Pivot(value)];
    let text: Vec<u8> = values[3..].iter().map(|&byte| byte as u8).collect();
    ErrorKind::ALL[kind - 1].because(String::from_utf8_lossy(&text)).blaming(culprits[tag])
}
