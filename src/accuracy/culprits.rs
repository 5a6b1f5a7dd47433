//! The few rows that hold much of an error.

/// If so few rows hold most of the error, they may be far worse where no column was drawn.
const SUSPECTS: usize = 96;
/// Culprits are fewer than one row in so many, and their squared errors exceed those of the rest
/// by this factor.
const CULPRITS_ONE_IN: usize = 32;
const CONTRAST: f64 = 30.0;
/// After a complete check, which knows the error of every row, they may be one in so many.
const KNOWN_CULPRITS_ONE_IN: usize = 4;
/// A bad row holds half of its error, and the rows that it meets the other half.
const CULPRITS_SHARE: f64 = 0.4;

/// So many of the rows with the largest errors, and the largest error of the others.
pub(crate) fn worst(row_errors: &[f64], count: usize) -> (Vec<usize>, f64) {
    let (mut rows, count) = (Vec::from_iter(0..row_errors.len()), count.min(row_errors.len() - 1));
    let next =
        *rows.select_nth_unstable_by(count, |&a, &b| row_errors[b].total_cmp(&row_errors[a])).1;
    rows.truncate(count);
    (rows, row_errors[next])
}

/// The `rows`, if they hold more than this share of the error; otherwise none.
fn if_holding(rows: Vec<usize>, row_errors: &[f64], share: f64) -> Vec<usize> {
    let held: f64 = rows.iter().map(|&i| row_errors[i]).sum();
    if held > share * row_errors.iter().sum::<f64>() { rows } else { Vec::new() }
}

pub(super) fn suspects(row_errors: &[f64]) -> Vec<usize> {
    if_holding(worst(row_errors, SUSPECTS).0, row_errors, 0.5)
}

/// The rows whose errors stand out from those of all but one in so many.
fn standing_out(row_errors: &[f64], one_in: usize) -> Vec<usize> {
    let (mut rows, ordinary) = worst(row_errors, row_errors.len() / one_in);
    rows.retain(|&i| row_errors[i] > CONTRAST * ordinary);
    rows
}

pub(crate) fn outliers(row_errors: &[f64]) -> Vec<usize> {
    standing_out(row_errors, CULPRITS_ONE_IN)
}

/// The few rows that hold much of the error, if there are such.
pub(crate) fn culprits(row_errors: &[f64], is_complete: bool) -> Vec<usize> {
    let among = |one_in| if_holding(standing_out(row_errors, one_in), row_errors, CULPRITS_SHARE);
    let few = among(CULPRITS_ONE_IN);
    if few.is_empty() && is_complete { among(KNOWN_CULPRITS_ONE_IN) } else { few }
}
