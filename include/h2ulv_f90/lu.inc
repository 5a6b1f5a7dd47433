! LU with real entries. Vectors and refinements are as for Cholesky.

! Unknown i lies at x(:, i).
recursive subroutine h2_getrf(handle, x, matrix, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: x(:, :)
    class(h2_matrix_t), intent(in), target :: matrix
    integer, intent(out), optional :: status, info
    type(c_array), target :: points
    type(matrix_box), target :: box
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(x, points)
    box%matrix => matrix
    code = h2_getrf_c(handle%c, points%cols, points%rows, points%start, points%ld, &
                      c_funloc(fill_for_c), c_loc(box), c_info)
    call conclude(handle, code, status, c_info, info)
end subroutine

! `a` is square. Without x, coordinates are inferred from the entries.
recursive subroutine h2_getrf_dense(handle, a, x, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: a(:, :)
    real(c_double), intent(in), target, optional :: x(:, :)
    integer, intent(out), optional :: status, info
    type(c_array), target :: entries, points
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(a, entries)
    call describe_square(entries, points, x)
    code = h2_getrf_dense_c(handle%c, entries%cols, entries%start, entries%ld, points%rows, &
                            points%start, points%ld, c_info)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine getrs_many(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(inout), target :: b(:, :)
    integer, intent(out), optional :: status, info
    type(c_array), target :: v
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(b, v)
    code = h2_getrs_c(handle%c, letter(trans), v%rows, v%cols, v%start, v%ld, c_info)
    call write_back(v, b)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine getrs_one(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(inout), target :: b(:)
    integer, intent(out), optional :: status, info
    real(c_double), pointer :: column(:, :)
    column(1:size(b), 1:1) => b
    call getrs_many(handle, trans, column, status, info)
end subroutine

recursive subroutine h2_slogdet(handle, sign, logdet, status)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(out) :: sign
    real(c_double), intent(out) :: logdet
    integer, intent(out), optional :: status
    call conclude(handle, h2_slogdet_c(handle%c, sign, logdet), status)
end subroutine

recursive subroutine h2_gecon(handle, norm, rcond, status)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: norm
    real(c_double), intent(out) :: rcond
    integer, intent(out), optional :: status
    call conclude(handle, h2_gecon_c(handle%c, letter(norm), rcond), status)
end subroutine

recursive subroutine gerfs_many(handle, trans, matrix, b, x, target, residuals, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    class(h2_matrix_t), intent(in), target :: matrix
    real(c_double), intent(in), target :: b(:, :)
    real(c_double), intent(inout), target :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    type(matrix_box), target :: box
    type(refinement), target :: r
    call describe(b, r%b)
    call describe(x, r%x)
    call begin_refinement(r, target, residuals)
    box%matrix => matrix
    r%code = h2_gerfs_c(handle%c, letter(trans), r%b%rows, r%b%cols, c_funloc(fill_for_c), &
                        c_loc(box), r%b%start, r%b%ld, r%x%start, r%x%ld, r%target, r%residuals, &
                        r%steps, r%info)
    call write_back(r%x, x)
    call end_refinement(handle, r, residuals, steps, status, info)
end subroutine

recursive subroutine gerfs_one(handle, trans, matrix, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    class(h2_matrix_t), intent(in) :: matrix
    real(c_double), intent(in) :: b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    real(c_double), pointer :: column(:, :)
    real(c_double) :: residuals(1)
    column(1:size(x), 1:1) => x
    call gerfs_many(handle, trans, matrix, spread(b, 2, 1), column, target, residuals, steps, &
                    status, info)
    if (present(residual)) residual = residuals(1)
end subroutine

recursive subroutine gerfs_dense_many(handle, trans, a, b, x, target, residuals, steps, status, &
        info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(in), target :: a(:, :)
    real(c_double), intent(in), target :: b(:, :)
    real(c_double), intent(inout), target :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    type(c_array), target :: entries
    type(refinement), target :: r
    call describe(b, r%b)
    call describe(x, r%x)
    call begin_refinement(r, target, residuals)
    call describe(a, entries)
    call require(entries, all(shape(a) == size(b, 1)))
    r%code = h2_gerfs_dense_c(handle%c, letter(trans), r%b%rows, r%b%cols, entries%start, &
                              entries%ld, r%b%start, r%b%ld, r%x%start, r%x%ld, r%target, &
                              r%residuals, r%steps, r%info)
    call write_back(r%x, x)
    call end_refinement(handle, r, residuals, steps, status, info)
end subroutine

recursive subroutine gerfs_dense_one(handle, trans, a, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(in) :: a(:, :)
    real(c_double), intent(in) :: b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    real(c_double), pointer :: column(:, :)
    real(c_double) :: residuals(1)
    column(1:size(x), 1:1) => x
    call gerfs_dense_many(handle, trans, a, spread(b, 2, 1), column, target, residuals, steps, &
                          status, info)
    if (present(residual)) residual = residuals(1)
end subroutine

recursive subroutine gerfs_operator_many(handle, trans, op, b, x, target, residuals, steps, &
        status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    type(h2_operator_t), intent(in) :: op
    real(c_double), intent(in), target :: b(:, :)
    real(c_double), intent(inout), target :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    type(refinement), target :: r
    call describe(b, r%b)
    call describe(x, r%x)
    call begin_refinement(r, target, residuals)
    r%code = h2_gerfs_operator_c(handle%c, letter(trans), r%b%rows, r%b%cols, op%c, r%b%start, &
                                 r%b%ld, r%x%start, r%x%ld, r%target, r%residuals, r%steps, &
                                 r%info)
    call write_back(r%x, x)
    call end_refinement(handle, r, residuals, steps, status, info)
end subroutine

recursive subroutine gerfs_operator_one(handle, trans, op, b, x, target, residual, steps, status, &
        info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    type(h2_operator_t), intent(in) :: op
    real(c_double), intent(in) :: b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    real(c_double), pointer :: column(:, :)
    real(c_double) :: residuals(1)
    column(1:size(x), 1:1) => x
    call gerfs_operator_many(handle, trans, op, spread(b, 2, 1), column, target, residuals, &
                             steps, status, info)
    if (present(residual)) residual = residuals(1)
end subroutine
