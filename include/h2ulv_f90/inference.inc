! Predictions, the inverse and derivatives. `matrix` gives the factored matrix again.

! A contiguous copy of an optional vector, whose start is NULL if it is absent.
recursive subroutine stage(vector, array)
    real(c_double), intent(in), optional :: vector(:)
    type(c_array), intent(out), target :: array
    if (.not. present(vector)) return
    array%rows = size(vector, 1, c_int64_t)
    ! Never empty, so that it has an address.
    allocate (array%copy(array%rows + 1, 1))
    array%copy(:array%rows, 1) = vector
    array%start = c_loc(array%copy)
end subroutine

recursive subroutine unstage(array, vector)
    type(c_array), intent(in) :: array
    real(c_double), intent(inout), optional :: vector(:)
    if (present(vector)) vector = array%copy(:array%rows, 1)
end subroutine

! x(:, :) has the factor's points and then the new ones, as many as `mean` or `variance` holds.
recursive subroutine h2_predict(handle, x, matrix, accuracy, y, mean, variance, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: x(:, :)
    class(h2_matrix_t), intent(in), target :: matrix
    real(c_double), intent(in) :: accuracy
    real(c_double), intent(in), optional :: y(:)
    real(c_double), intent(inout), optional :: mean(:), variance(:)
    integer, intent(out), optional :: status, info
    type(c_array), target :: points, observed, means, variances
    type(matrix_box), target :: box
    integer(c_int64_t) :: m, n, c_info
    integer(c_int) :: code
    call describe(view(x), points)
    call stage(y, observed)
    call stage(mean, means)
    call stage(variance, variances)
    m = max(means%rows, variances%rows)
    n = points%cols - m
    call require(observed, observed%rows == n)
    if (present(mean) .and. present(variance)) call require(points, means%rows == variances%rows)
    box%matrix => matrix
    code = h2_predict_c(handle%c, n, m, points%rows, points%start, points%ld, &
                        c_funloc(fill_for_c), c_loc(box), observed%start, accuracy, means%start, &
                        variances%start, c_info)
    call unstage(means, mean)
    call unstage(variances, variance)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine h2_potri_diagonal(handle, matrix, accuracy, d, status, info)
    type(h2_handle_t), intent(in) :: handle
    class(h2_matrix_t), intent(in), target :: matrix
    real(c_double), intent(in) :: accuracy
    real(c_double), intent(inout) :: d(:)
    integer, intent(out), optional :: status, info
    type(c_array), target :: diagonal
    type(matrix_box), target :: box
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call stage(d, diagonal)
    box%matrix => matrix
    code = h2_potri_diagonal_c(handle%c, diagonal%rows, c_funloc(fill_for_c), c_loc(box), &
                               accuracy, diagonal%start, c_info)
    call unstage(diagonal, d)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine h2_derivatives(handle, x, matrix, derivative, y, dlogdet, dquadratic, status, &
                                    info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: x(:, :)
    class(h2_matrix_t), intent(in), target :: matrix, derivative
    real(c_double), intent(in), optional :: y(:)
    real(c_double), intent(inout), target, optional :: dlogdet, dquadratic
    integer, intent(out), optional :: status, info
    type(c_array), target :: points, observed
    type(matrix_box), target :: box, derivative_box
    type(c_ptr) :: first, second
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(view(x), points)
    call stage(y, observed)
    call require(observed, observed%rows == points%cols)
    box%matrix => matrix
    derivative_box%matrix => derivative
    first = c_null_ptr
    second = c_null_ptr
    if (present(dlogdet)) first = c_loc(dlogdet)
    if (present(dquadratic)) second = c_loc(dquadratic)
    code = h2_derivatives_c(handle%c, points%cols, points%rows, points%start, points%ld, &
                            c_funloc(fill_for_c), c_loc(box), c_funloc(fill_for_c), &
                            c_loc(derivative_box), observed%start, first, second, c_info)
    call conclude(handle, code, status, c_info, info)
end subroutine

! `a` is square.
recursive subroutine h2_potri(handle, uplo, a, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: uplo
    real(c_double), intent(inout), target :: a(:, :)
    integer, intent(out), optional :: status, info
    type(c_array), target :: entries
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(view(a), entries)
    call require(entries, entries%rows == entries%cols)
    code = h2_potri_c(handle%c, letter(uplo), entries%cols, entries%start, entries%ld, c_info)
    call write_back(entries, view(a))
    call conclude(handle, code, status, c_info, info)
end subroutine
