! LU with complex entries. Vectors and refinements are as for Cholesky.

! Unknown i lies at x(:, i).
recursive subroutine h2_zgetrf(handle, x, matrix, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: x(:, :)
    class(h2_zmatrix_t), intent(in), target :: matrix
    integer, intent(out), optional :: status, info
    type(c_array), target :: points
    type(matrix_box), target :: box
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(x, points)
    box%zmatrix => matrix
    code = h2_zgetrf_c(handle%c, points%cols, points%rows, points%start, points%ld, &
                       c_funloc(zfill_for_c), c_loc(box), c_info)
    call conclude(handle, code, status, c_info, info)
end subroutine

! `a` is square. Without x, coordinates are inferred from the entries.
recursive subroutine h2_zgetrf_dense(handle, a, x, status, info)
    type(h2_handle_t), intent(in) :: handle
    complex(c_double_complex), intent(in), target :: a(:, :)
    real(c_double), intent(in), target, optional :: x(:, :)
    integer, intent(out), optional :: status, info
    type(c_array), target :: entries, points
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(a, entries)
    call describe_square(entries, points, x)
    code = h2_zgetrf_dense_c(handle%c, entries%cols, entries%start, entries%ld, points%rows, &
                             points%start, points%ld, c_info)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine zgetrs_many(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(inout), target :: b(:, :)
    integer, intent(out), optional :: status, info
    type(c_array), target :: v
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(b, v)
    code = h2_zgetrs_c(handle%c, letter(trans), v%rows, v%cols, v%start, v%ld, c_info)
    call write_back(v, b)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine zgetrs_one(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(inout), target :: b(:)
    integer, intent(out), optional :: status, info
    complex(c_double_complex), pointer :: column(:, :)
    column(1:size(b), 1:1) => b
    call zgetrs_many(handle, trans, column, status, info)
end subroutine

recursive subroutine h2_zslogdet(handle, sign, logdet, status)
    type(h2_handle_t), intent(in) :: handle
    complex(c_double_complex), intent(out) :: sign
    real(c_double), intent(out) :: logdet
    integer, intent(out), optional :: status
    call conclude(handle, h2_zslogdet_c(handle%c, sign, logdet), status)
end subroutine

recursive subroutine zgerfs_many(handle, trans, matrix, b, x, target, residuals, steps, status, &
        info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    class(h2_zmatrix_t), intent(in), target :: matrix
    complex(c_double_complex), intent(in), target :: b(:, :)
    complex(c_double_complex), intent(inout), target :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    type(matrix_box), target :: box
    type(refinement), target :: r
    call describe(b, r%b)
    call describe(x, r%x)
    call begin_refinement(r, target, residuals)
    box%zmatrix => matrix
    r%code = h2_zgerfs_c(handle%c, letter(trans), r%b%rows, r%b%cols, c_funloc(zfill_for_c), &
                         c_loc(box), r%b%start, r%b%ld, r%x%start, r%x%ld, r%target, r%residuals, &
                         r%steps, r%info)
    call write_back(r%x, x)
    call end_refinement(handle, r, residuals, steps, status, info)
end subroutine

recursive subroutine zgerfs_one(handle, trans, matrix, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    class(h2_zmatrix_t), intent(in) :: matrix
    complex(c_double_complex), intent(in) :: b(:)
    complex(c_double_complex), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    complex(c_double_complex), pointer :: column(:, :)
    real(c_double) :: residuals(1)
    column(1:size(x), 1:1) => x
    call zgerfs_many(handle, trans, matrix, spread(b, 2, 1), column, target, residuals, steps, &
                     status, info)
    if (present(residual)) residual = residuals(1)
end subroutine

recursive subroutine zgerfs_dense_many(handle, trans, a, b, x, target, residuals, steps, status, &
        info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(in), target :: a(:, :)
    complex(c_double_complex), intent(in), target :: b(:, :)
    complex(c_double_complex), intent(inout), target :: x(:, :)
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
    r%code = h2_zgerfs_dense_c(handle%c, letter(trans), r%b%rows, r%b%cols, entries%start, &
                               entries%ld, r%b%start, r%b%ld, r%x%start, r%x%ld, r%target, &
                               r%residuals, r%steps, r%info)
    call write_back(r%x, x)
    call end_refinement(handle, r, residuals, steps, status, info)
end subroutine

recursive subroutine zgerfs_dense_one(handle, trans, a, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(in) :: a(:, :)
    complex(c_double_complex), intent(in) :: b(:)
    complex(c_double_complex), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    complex(c_double_complex), pointer :: column(:, :)
    real(c_double) :: residuals(1)
    column(1:size(x), 1:1) => x
    call zgerfs_dense_many(handle, trans, a, spread(b, 2, 1), column, target, residuals, steps, &
                           status, info)
    if (present(residual)) residual = residuals(1)
end subroutine

recursive subroutine zgerfs_operator_many(handle, trans, op, b, x, target, residuals, steps, &
        status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    type(h2_operator_t), intent(in) :: op
    complex(c_double_complex), intent(in), target :: b(:, :)
    complex(c_double_complex), intent(inout), target :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    type(refinement), target :: r
    call describe(b, r%b)
    call describe(x, r%x)
    call begin_refinement(r, target, residuals)
    r%code = h2_zgerfs_operator_c(handle%c, letter(trans), r%b%rows, r%b%cols, op%c, r%b%start, &
                                  r%b%ld, r%x%start, r%x%ld, r%target, r%residuals, r%steps, &
                                  r%info)
    call write_back(r%x, x)
    call end_refinement(handle, r, residuals, steps, status, info)
end subroutine

recursive subroutine zgerfs_operator_one(handle, trans, op, b, x, target, residual, steps, &
        status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    type(h2_operator_t), intent(in) :: op
    complex(c_double_complex), intent(in) :: b(:)
    complex(c_double_complex), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    complex(c_double_complex), pointer :: column(:, :)
    real(c_double) :: residuals(1)
    column(1:size(x), 1:1) => x
    call zgerfs_operator_many(handle, trans, op, spread(b, 2, 1), column, target, residuals, &
                              steps, status, info)
    if (present(residual)) residual = residuals(1)
end subroutine
