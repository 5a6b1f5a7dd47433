! Refinement against the exact matrix. x comes in as a guess, and the target defaults to rounding.

! Against `matrix`, or `op`, or else against the triangle `uplo` of `a`.
recursive subroutine refine(handle, b, x, target, residuals, steps, status, info, matrix, uplo, a, &
                            op)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: b(:, :)
    real(c_double), intent(inout), target :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    class(h2_matrix_t), intent(in), target, optional :: matrix
    character(*), intent(in), optional :: uplo
    real(c_double), intent(in), target, optional :: a(:, :)
    type(h2_operator_t), intent(in), optional :: op
    type(c_array), target :: entries
    type(matrix_box), target :: box
    type(refinement), target :: r

    call describe(b, r%b)
    call describe(x, r%x)
    call begin_refinement(r, target, residuals)
    if (present(matrix)) then
        box%matrix => matrix
        r%code = h2_porfs_c(handle%c, r%b%rows, r%b%cols, c_funloc(fill_for_c), c_loc(box), &
                            r%b%start, r%b%ld, r%x%start, r%x%ld, r%target, r%residuals, r%steps, &
                            r%info)
    else if (present(op)) then
        r%code = h2_porfs_operator_c(handle%c, r%b%rows, r%b%cols, op%c, r%b%start, r%b%ld, &
                                     r%x%start, r%x%ld, r%target, r%residuals, r%steps, r%info)
    else
        call describe(a, entries)
        call require(entries, all(shape(a) == size(b, 1)))
        r%code = h2_porfs_dense_c(handle%c, letter(uplo), r%b%rows, r%b%cols, entries%start, &
                                  entries%ld, r%b%start, r%b%ld, r%x%start, r%x%ld, r%target, &
                                  r%residuals, r%steps, r%info)
    end if
    call write_back(r%x, x)
    call end_refinement(handle, r, residuals, steps, status, info)
end subroutine

! Once b and x are described.
recursive subroutine begin_refinement(r, target, residuals)
    type(refinement), intent(inout) :: r
    real(c_double), intent(in), optional :: target, residuals(:)
    call require(r%x, r%x%rows == r%b%rows .and. r%x%cols == r%b%cols)
    if (present(residuals)) call require(r%b, size(residuals) == r%b%cols)
    if (present(target)) r%target = target
    allocate (r%residuals(r%b%cols), source=huge(r%target))
end subroutine

recursive subroutine end_refinement(handle, r, residuals, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(refinement), intent(in) :: r
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    if (present(residuals)) residuals = reshape(r%residuals, shape(residuals), [huge(r%target)])
    if (present(steps)) steps = int(r%steps)
    call conclude(handle, r%code, status, r%info, info)
end subroutine

recursive subroutine porfs_many(handle, matrix, b, x, target, residuals, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    class(h2_matrix_t), intent(in) :: matrix
    real(c_double), intent(in) :: b(:, :)
    real(c_double), intent(inout) :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    call refine(handle, b, x, target, residuals, steps, status, info, matrix)
end subroutine

recursive subroutine porfs_one(handle, matrix, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    class(h2_matrix_t), intent(in) :: matrix
    real(c_double), intent(in) :: b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    real(c_double), pointer :: column(:, :)
    real(c_double) :: residuals(1)
    column(1:size(x), 1:1) => x
    call refine(handle, spread(b, 2, 1), column, target, residuals, steps, status, info, matrix)
    if (present(residual)) residual = residuals(1)
end subroutine

recursive subroutine porfs_dense_many(handle, uplo, a, b, x, target, residuals, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: uplo
    real(c_double), intent(in) :: a(:, :), b(:, :)
    real(c_double), intent(inout) :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    call refine(handle, b, x, target, residuals, steps, status, info, uplo=uplo, a=a)
end subroutine

recursive subroutine porfs_dense_one(handle, uplo, a, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: uplo
    real(c_double), intent(in) :: a(:, :), b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    real(c_double), pointer :: column(:, :)
    real(c_double) :: residuals(1)
    column(1:size(x), 1:1) => x
    call refine(handle, spread(b, 2, 1), column, target, residuals, steps, status, info, &
                uplo=uplo, a=a)
    if (present(residual)) residual = residuals(1)
end subroutine

recursive subroutine porfs_operator_many(handle, op, b, x, target, residuals, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(h2_operator_t), intent(in) :: op
    real(c_double), intent(in) :: b(:, :)
    real(c_double), intent(inout) :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    call refine(handle, b, x, target, residuals, steps, status, info, op=op)
end subroutine

recursive subroutine porfs_operator_one(handle, op, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(h2_operator_t), intent(in) :: op
    real(c_double), intent(in) :: b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    real(c_double), pointer :: column(:, :)
    real(c_double) :: residuals(1)
    column(1:size(x), 1:1) => x
    call refine(handle, spread(b, 2, 1), column, target, residuals, steps, status, info, op=op)
    if (present(residual)) residual = residuals(1)
end subroutine
