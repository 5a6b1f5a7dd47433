! Refinement against the exact matrix. x comes in as a guess, and the target defaults to rounding.

! Against the matrix in `box`, or `op`, or `a`. The factor is LU if there is `trans`.
recursive subroutine refine(handle, b, x, target, steps, status, info, residuals, residual, trans, &
                            box, op, uplo, a)
    type(h2_handle_t), intent(in) :: handle
    type(array_view), intent(in) :: b, x
    real(c_double), intent(in), optional :: target
    integer, intent(out), optional :: steps, status, info
    real(c_double), intent(out), optional :: residuals(:), residual
    character(*), intent(in), optional :: trans, uplo
    type(matrix_box), intent(in), target, optional :: box
    type(h2_operator_t), intent(in), optional :: op
    type(array_view), intent(in), optional :: a
    procedure(c_refine), pointer :: gerfs
    procedure(c_refine_operator), pointer :: gerfs_operator
    procedure(c_refine_dense), pointer :: refine_dense
    type(c_array), target :: rhs, guess, entries
    real(c_double), allocatable :: reached(:)
    real(c_double) :: goal
    integer(c_int64_t) :: n, nrhs, c_steps, c_info
    integer(c_signed_char) :: option
    integer(c_int) :: code

    call describe(b, rhs, copy=b%is_vector)
    call describe(x, guess)
    n = rhs%rows
    nrhs = rhs%cols
    call require(guess, all(x%extents == b%extents))
    if (present(residuals)) call require(rhs, size(residuals) == nrhs)
    goal = 0
    if (present(target)) goal = target
    allocate (reached(nrhs), source=huge(goal))
    c_steps = 0
    c_info = 0

    if (present(a)) then
        call describe(a, entries)
        call require(entries, all(a%extents == n))
        if (present(trans)) then
            option = letter(trans)
            refine_dense => h2_gerfs_dense_c
            if (b%is_complex) refine_dense => h2_zgerfs_dense_c
        else
            option = letter(uplo)
            refine_dense => h2_porfs_dense_c
        end if
        code = refine_dense(handle%c, option, n, nrhs, entries%start, entries%ld, rhs%start, &
                            rhs%ld, guess%start, guess%ld, goal, reached, c_steps, c_info)
    else if (present(op) .and. present(trans)) then
        gerfs_operator => h2_gerfs_operator_c
        if (b%is_complex) gerfs_operator => h2_zgerfs_operator_c
        code = gerfs_operator(handle%c, letter(trans), n, nrhs, op%c, rhs%start, rhs%ld, &
                              guess%start, guess%ld, goal, reached, c_steps, c_info)
    else if (present(op)) then
        code = h2_porfs_operator_c(handle%c, n, nrhs, op%c, rhs%start, rhs%ld, guess%start, &
                                   guess%ld, goal, reached, c_steps, c_info)
    else if (present(trans)) then
        gerfs => h2_gerfs_c
        if (b%is_complex) gerfs => h2_zgerfs_c
        code = gerfs(handle%c, letter(trans), n, nrhs, c_funloc(fill_for_c), c_loc(box), &
                     rhs%start, rhs%ld, guess%start, guess%ld, goal, reached, c_steps, c_info)
    else
        code = h2_porfs_c(handle%c, n, nrhs, c_funloc(fill_for_c), c_loc(box), rhs%start, rhs%ld, &
                          guess%start, guess%ld, goal, reached, c_steps, c_info)
    end if

    call write_back(guess, x)
    if (present(residuals)) residuals = reshape(reached, shape(residuals), [huge(goal)])
    if (present(residual)) residual = reached(1)
    if (present(steps)) steps = int(c_steps)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine porfs_many(handle, matrix, b, x, target, residuals, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    class(h2_matrix_t), intent(in), target :: matrix
    real(c_double), intent(in), target :: b(:, :)
    real(c_double), intent(inout), target :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residuals, box=boxed(matrix))
end subroutine

recursive subroutine porfs_one(handle, matrix, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    class(h2_matrix_t), intent(in), target :: matrix
    real(c_double), intent(in), target :: b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residual=residual, &
                box=boxed(matrix))
end subroutine

recursive subroutine porfs_dense_many(handle, uplo, a, b, x, target, residuals, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: uplo
    real(c_double), intent(in), target :: a(:, :), b(:, :)
    real(c_double), intent(inout), target :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residuals, uplo=uplo, &
                a=view(a))
end subroutine

recursive subroutine porfs_dense_one(handle, uplo, a, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: uplo
    real(c_double), intent(in), target :: a(:, :), b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residual=residual, &
                uplo=uplo, a=view(a))
end subroutine

recursive subroutine porfs_operator_many(handle, op, b, x, target, residuals, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(h2_operator_t), intent(in) :: op
    real(c_double), intent(in), target :: b(:, :)
    real(c_double), intent(inout), target :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residuals, op=op)
end subroutine

recursive subroutine porfs_operator_one(handle, op, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(h2_operator_t), intent(in) :: op
    real(c_double), intent(in), target :: b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residual=residual, op=op)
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
    call refine(handle, view(b), view(x), target, steps, status, info, residuals, trans=trans, &
                box=boxed(matrix))
end subroutine

recursive subroutine gerfs_one(handle, trans, matrix, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    class(h2_matrix_t), intent(in), target :: matrix
    real(c_double), intent(in), target :: b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residual=residual, &
                trans=trans, box=boxed(matrix))
end subroutine

recursive subroutine gerfs_dense_many(handle, trans, a, b, x, target, residuals, steps, status, &
        info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(in), target :: a(:, :), b(:, :)
    real(c_double), intent(inout), target :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residuals, trans=trans, &
                a=view(a))
end subroutine

recursive subroutine gerfs_dense_one(handle, trans, a, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(in), target :: a(:, :), b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residual=residual, &
                trans=trans, a=view(a))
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
    call refine(handle, view(b), view(x), target, steps, status, info, residuals, trans=trans, &
                op=op)
end subroutine

recursive subroutine gerfs_operator_one(handle, trans, op, b, x, target, residual, steps, status, &
        info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    type(h2_operator_t), intent(in) :: op
    real(c_double), intent(in), target :: b(:)
    real(c_double), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residual=residual, &
                trans=trans, op=op)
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
    call refine(handle, view(b), view(x), target, steps, status, info, residuals, trans=trans, &
                box=boxed(matrix))
end subroutine

recursive subroutine zgerfs_one(handle, trans, matrix, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    class(h2_zmatrix_t), intent(in), target :: matrix
    complex(c_double_complex), intent(in), target :: b(:)
    complex(c_double_complex), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residual=residual, &
                trans=trans, box=boxed(matrix))
end subroutine

recursive subroutine zgerfs_dense_many(handle, trans, a, b, x, target, residuals, steps, status, &
        info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(in), target :: a(:, :), b(:, :)
    complex(c_double_complex), intent(inout), target :: x(:, :)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residuals(:)
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residuals, trans=trans, &
                a=view(a))
end subroutine

recursive subroutine zgerfs_dense_one(handle, trans, a, b, x, target, residual, steps, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(in), target :: a(:, :), b(:)
    complex(c_double_complex), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residual=residual, &
                trans=trans, a=view(a))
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
    call refine(handle, view(b), view(x), target, steps, status, info, residuals, trans=trans, &
                op=op)
end subroutine

recursive subroutine zgerfs_operator_one(handle, trans, op, b, x, target, residual, steps, &
        status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    type(h2_operator_t), intent(in) :: op
    complex(c_double_complex), intent(in), target :: b(:)
    complex(c_double_complex), intent(inout), target :: x(:)
    real(c_double), intent(in), optional :: target
    real(c_double), intent(out), optional :: residual
    integer, intent(out), optional :: steps, status, info
    call refine(handle, view(b), view(x), target, steps, status, info, residual=residual, &
                trans=trans, op=op)
end subroutine
