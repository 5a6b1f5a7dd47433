//! Each routine against a plain computation, at sizes on both sides of a tile and a panel.

use faer::{Mat, c64};

use super::*;
use crate::runtime::{Field, Host, Matrix};

fn random(rows: usize, cols: usize, seed: u64) -> Mat<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    Mat::from_fn(rows, cols, |_, _| random.f64_inclusive() - 0.5)
}

#[test]
fn a_sum_places_overlapping_terms_and_clears_the_rest() {
    let host = Host::new(None);
    let (a, b) = (random(300, 40, 3), random(270, 40, 4));
    let (left, right) = (host.copy(a.as_ref()).unwrap(), host.copy(b.as_ref()).unwrap());
    let mut expected = Mat::<f64>::zeros(300, 600);
    expected.subcols_mut(0, 40).copy_from(&a);
    let mut part = expected.submatrix_mut(0, 30, 300, 270);
    part -= &a * b.transpose();
    let mut part = expected.submatrix_mut(250, 280, 40, 270);
    part += b.transpose();

    let mut target = host.matrix(300, 600).unwrap();
    target.fill(f64::NAN);
    let terms = [
        left.view().term(),
        left.view().times(right.view().t()).scaled(-1.0).at(0, 30),
        right.view().t().term().at(250, 280),
    ];
    sum(&host, target.mat_mut(), Start::Zero, Target::Full, &terms).unwrap();
    assert!((target.mat() - expected).norm_l2() < 1e-12);
}

#[test]
fn cholesky_reproduces_the_matrix_or_names_the_pivot() {
    let host = Host::new(None);
    for size in [0, 1, 255, 257, 700] {
        let half = random(size, size + 5, 5);
        let matrix = &half * half.transpose();
        let mut lower = host.copy(matrix.as_ref()).unwrap();
        assert_eq!(cholesky(&host, &mut lower).unwrap(), None);
        assert!(
            (lower.mat() * lower.mat().transpose() - &matrix).norm_l2() <= 1e-14 * matrix.norm_l2()
        );
        if size > 0 {
            let (mut spoiled, last) = (host.copy(matrix.as_ref()).unwrap(), size - 1);
            spoiled.col_mut(last)[last] = -1.0;
            assert_eq!(cholesky(&host, &mut spoiled).unwrap(), Some(last));
        }
    }
}

#[test]
fn a_sum_takes_factors_of_either_precision() {
    let host = Host::new(None);
    let stored = |precision: Precision, matrix: &Mat<f64>| {
        let double = host.copy(matrix.as_ref()).unwrap();
        let mut single = host.matrix_of(matrix.nrows(), matrix.ncols()).unwrap();
        sum(&host, single.mat_mut(), Start::Zero, Target::Full, &[double.view().term()]).unwrap();
        if precision == Precision::Single { Mixed::Single(single) } else { Mixed::Double(double) }
    };
    // Entries that single precision holds, so that only the product rounds.
    let exact = |rows, cols, seed| {
        let matrix = random(rows, cols, seed);
        Mat::from_fn(rows, cols, |i, j| f64::from(matrix[(i, j)] as f32))
    };
    for case in 0..48 {
        let [left_is_single, right_is_single, transposed] = [1, 2, 4].map(|bit| case & bit != 0);
        let (a, b) = (exact(275, 131, 5), exact(131, [1, 3, 4, 6, 8, 37][case / 8], 6));
        let mirrored = a.transpose().to_owned();
        let left =
            stored(Precision::single_if(left_is_single), if transposed { &mirrored } else { &a });
        let right = stored(Precision::single_if(right_is_single), &b);
        let term = left.view().t_if(transposed).times(right.view());
        let total = sum_of(&host, 275, b.ncols(), &[term.scaled(3.0), term.scaled(-1.0)]).unwrap();
        let error = (total.mat() - 2.0 * &a * &b).norm_max();
        assert!(
            error < if left_is_single && right_is_single { 1e-5 } else { 1e-13 },
            "case {case}"
        );
    }
}

/// Random, or with mostly zeros and so with a zero first pivot.
fn square(host: &Host, field: Field, size: usize, is_sparse: bool) -> Matrix {
    let mut matrix = random_vectors(host, size, field.planes() * size, 7).unwrap().folded(field);
    for j in (0..size).filter(|_| is_sparse) {
        let kept = |i: usize| i % size == (j + 1) % size || (i % size * 7 + j) % 11 == 3;
        (0..matrix.rows()).filter(|&i| !kept(i)).for_each(|i| matrix.col_mut(j)[i] = 0.0);
    }
    matrix
}

fn as_complex(matrix: &Matrix) -> Mat<c64> {
    let (rows, cols) = matrix.shape();
    let imaginary = |i: usize, j: usize| matrix.col(j).get(rows + i).copied().unwrap_or(0.0);
    Mat::from_fn(rows, cols, |i, j| c64::new(matrix.col(j)[i], imaginary(i, j)))
}

fn assert_determinant(found: Determinant, matrix: &Mat<c64>) {
    let [real, imaginary] = found.sign();
    let ratio = c64::new(real, imaginary) * found.log.exp() / matrix.determinant();
    assert!((ratio - 1.0).norm() < 1e-9, "{ratio}");
}

#[test]
fn a_sum_takes_real_and_complex_factors() {
    let host = Host::new(None);
    for fields in [[0, 1], [1, 0], [1, 1]] {
        let [a, b] = fields.map(|k| square(&host, Field::complex_if(k == 1), 300, false));
        let product = a.view().t().take_rows(3..290).times(b.view().take_cols(0..9));
        let terms = [product, a.view().take_rows(0..5).take_cols(1..3).term().at(2, 4)];
        let (a, b) = (as_complex(&a), as_complex(&b));
        let mut expected = a.transpose().subrows(3, 287) * b.subcols(0, 9);
        let mut part = expected.submatrix_mut(2, 4, 5, 2);
        part += a.submatrix(0, 1, 5, 2);
        assert!(
            (as_complex(&sum_of(&host, 287, 9, &terms).unwrap()) - expected).norm_max() < 1e-12
        );
    }
}

#[test]
fn lu_solves_and_multiplies_on_both_sides() {
    let host = Host::new(None);
    for (case, size) in (0..8).zip([1, 2, 65, 150].repeat(2)) {
        let made = || square(&host, Field::complex_if(case >= 4), size, size == 65);
        let (matrix, (lu, determinant)) =
            (as_complex(&made()), Lu::new(&host, made(), &|_| Ok(())).unwrap());
        assert_determinant(determinant, &matrix);
        for (transposed, side) in [(false, matrix.as_ref()), (true, matrix.transpose())] {
            let product = lu.apply(&host, false, transposed, made()).unwrap();
            assert!((as_complex(&product) - side * &matrix).norm_max() < 1e-11);
            let back = lu.apply(&host, true, transposed, product).unwrap();
            assert!((as_complex(&back) - &matrix).norm_max() < 1e-8);
        }
    }
}

#[test]
fn halves_reproduce_the_block_and_are_graded() {
    let host = Host::new(None);
    for (case, size) in (0..8).zip([1, 13, 64, 65].repeat(2)) {
        let made = || square(&host, Field::complex_if(case >= 4), size, size == 65);
        let (block, halves) = (as_complex(&made()), BalancedLu::new(&host, made()).unwrap());
        let [first, second] = [0, 1].map(|side| as_complex(&halves.factors[side]));
        assert!((&first * second.transpose() - &block).norm_max() < 1e-12);
        assert_determinant(halves.determinant, &block);
        for (half, inverse) in [&first, &second].into_iter().zip(&halves.inverses) {
            let drift = as_complex(inverse) * half - Mat::<c64>::identity(size, size);
            assert!(drift.norm_max() < 1e-12);
        }
        // No entry of a column is much above the root of its pivot, which both halves have.
        for k in 0..size {
            let ratio = first.col(k).norm_max() / second.col(k).norm_max();
            assert!((0.45..2.2).contains(&ratio), "{ratio}");
        }
    }
}
