! The factorizations.

! Unknown i lies at x(:, i).
recursive subroutine factor(c_function, handle, x, box, status, info)
    procedure(c_factor) :: c_function
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: x(:, :)
    type(matrix_box), intent(in), target :: box
    integer, intent(out), optional :: status, info
    type(c_array), target :: points
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(view(x), points)
    code = c_function(handle%c, points%cols, points%rows, points%start, points%ld, &
                      c_funloc(fill_for_c), c_loc(box), c_info)
    call conclude(handle, code, status, c_info, info)
end subroutine

! Cholesky if there is `uplo`, or else LU. `a` is square. Without x, coordinates are inferred from
! the entries.
recursive subroutine factor_dense(handle, a, x, status, info, uplo)
    type(h2_handle_t), intent(in) :: handle
    type(array_view), intent(in) :: a
    real(c_double), intent(in), target, optional :: x(:, :)
    integer, intent(out), optional :: status, info
    character(*), intent(in), optional :: uplo
    procedure(c_factor_dense), pointer :: getrf
    type(c_array), target :: entries, points
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(a, entries)
    call require(entries, entries%rows == entries%cols)
    if (present(x)) then
        call describe(view(x), points)
        call require(points, points%cols == entries%cols)
    end if
    if (present(uplo)) then
        code = h2_potrf_dense_c(handle%c, letter(uplo), entries%cols, entries%start, entries%ld, &
                                points%rows, points%start, points%ld, c_info)
    else
        getrf => h2_getrf_dense_c
        if (a%is_complex) getrf => h2_zgetrf_dense_c
        code = getrf(handle%c, entries%cols, entries%start, entries%ld, points%rows, points%start, &
                     points%ld, c_info)
    end if
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine h2_potrf(handle, x, matrix, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: x(:, :)
    class(h2_matrix_t), intent(in), target :: matrix
    integer, intent(out), optional :: status, info
    call factor(h2_potrf_c, handle, x, boxed(matrix), status, info)
end subroutine

recursive subroutine h2_getrf(handle, x, matrix, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: x(:, :)
    class(h2_matrix_t), intent(in), target :: matrix
    integer, intent(out), optional :: status, info
    call factor(h2_getrf_c, handle, x, boxed(matrix), status, info)
end subroutine

recursive subroutine h2_zgetrf(handle, x, matrix, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: x(:, :)
    class(h2_zmatrix_t), intent(in), target :: matrix
    integer, intent(out), optional :: status, info
    call factor(h2_zgetrf_c, handle, x, boxed(matrix), status, info)
end subroutine

recursive subroutine h2_potrf_dense(handle, uplo, a, x, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: uplo
    real(c_double), intent(in), target :: a(:, :)
    real(c_double), intent(in), target, optional :: x(:, :)
    integer, intent(out), optional :: status, info
    call factor_dense(handle, view(a), x, status, info, uplo)
end subroutine

recursive subroutine h2_getrf_dense(handle, a, x, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: a(:, :)
    real(c_double), intent(in), target, optional :: x(:, :)
    integer, intent(out), optional :: status, info
    call factor_dense(handle, view(a), x, status, info)
end subroutine

recursive subroutine h2_zgetrf_dense(handle, a, x, status, info)
    type(h2_handle_t), intent(in) :: handle
    complex(c_double_complex), intent(in), target :: a(:, :)
    real(c_double), intent(in), target, optional :: x(:, :)
    integer, intent(out), optional :: status, info
    call factor_dense(handle, view(a), x, status, info)
end subroutine

recursive subroutine h2_potrf_kernel(handle, kernel, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(h2_kernel_t), intent(in) :: kernel
    integer, intent(out), optional :: status, info
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    code = h2_potrf_kernel_c(handle%c, kernel%c, c_info)
    call conclude(handle, code, status, c_info, info)
end subroutine

! `kernel` is the c_funloc of an h2_device_kernel_fn, whose indices count from 0 as in C.
recursive subroutine h2_potrf_device(handle, x, kernel, user, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: x(:, :)
    type(c_funptr), value :: kernel
    type(c_ptr), value :: user
    integer, intent(out), optional :: status, info
    type(c_array), target :: points
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(view(x), points)
    code = h2_potrf_device_c(handle%c, points%cols, points%rows, points%start, points%ld, &
                             kernel, user, c_info)
    call conclude(handle, code, status, c_info, info)
end subroutine

! Trailing blanks are no part of the path, as in OPEN.
recursive subroutine h2_save(handle, path, status)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: path
    integer, intent(out), optional :: status
    call conclude(handle, h2_save_c(handle%c, path(:len_trim(path)) // c_null_char), status)
end subroutine

recursive subroutine h2_load(handle, path, status)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: path
    integer, intent(out), optional :: status
    call conclude(handle, h2_load_c(handle%c, path(:len_trim(path)) // c_null_char), status)
end subroutine
