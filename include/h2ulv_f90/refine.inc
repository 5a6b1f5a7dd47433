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
    type(c_array), target :: right, guess, entries
    type(matrix_box), target :: box
    real(c_double) :: goal, reached(size(b, 2))
    integer(c_int64_t) :: c_steps, c_info
    integer(c_int) :: code

    call describe(b, right)
    call describe(x, guess)
    call require(guess, all(shape(x) == shape(b)))
    if (present(residuals)) call require(right, size(residuals) == size(b, 2))
    goal = 0
    if (present(target)) goal = target
    reached = huge(goal)
    c_steps = 0
    if (present(matrix)) then
        box%matrix => matrix
        code = h2_porfs_c(handle%c, right%rows, right%cols, c_funloc(fill_for_c), c_loc(box), &
                          right%start, right%ld, guess%start, guess%ld, goal, reached, c_steps, &
                          c_info)
    else if (present(op)) then
        code = h2_porfs_operator_c(handle%c, right%rows, right%cols, op%c, right%start, right%ld, &
                                   guess%start, guess%ld, goal, reached, c_steps, c_info)
    else
        call describe(a, entries)
        call require(entries, all(shape(a) == size(b, 1)))
        code = h2_porfs_dense_c(handle%c, letter(uplo), right%rows, right%cols, entries%start, &
                                entries%ld, right%start, right%ld, guess%start, guess%ld, goal, &
                                reached, c_steps, c_info)
    end if
    call write_back(guess, x)
    if (present(residuals)) residuals = reshape(reached, shape(residuals), [huge(goal)])
    if (present(steps)) steps = int(c_steps)
    call conclude(handle, code, status, c_info, info)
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
