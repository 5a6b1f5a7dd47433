! Sources of entries: the caller's procedures, and the built-in kernels.

! The h2_kernel_fn and the h2_zkernel_fn of C, for the matrix in the box at `user`.
recursive integer(c_int) function fill_for_c(m, rows, n, cols, block, ld, user) bind(C, name='')
    integer(c_int64_t), value :: m, n, ld
    integer(c_int64_t), intent(in) :: rows(m), cols(n)
    type(c_ptr), value :: block, user
    type(matrix_box), pointer :: box
    real(c_double), pointer :: reals(:, :)
    complex(c_double_complex), pointer :: complexes(:, :)
    integer, allocatable :: rows_from_1(:), cols_from_1(:)
    integer :: status
    call c_f_pointer(user, box)
    allocate (rows_from_1(m), cols_from_1(n), stat=status)
    if (status == 0) then
        rows_from_1(:) = int(rows) + 1
        cols_from_1(:) = int(cols) + 1
        if (associated(box%zmatrix)) then
            call c_f_pointer(block, complexes, [ld, n])
            call box%zmatrix%fill(rows_from_1, cols_from_1, complexes(:m, :), status)
        else
            call c_f_pointer(block, reals, [ld, n])
            call box%matrix%fill(rows_from_1, cols_from_1, reals(:m, :), status)
        end if
    end if
    fill_for_c = narrow(status)
end function

recursive type(matrix_box) function box_real(matrix) result(box)
    class(h2_matrix_t), intent(in), target :: matrix
    box%matrix => matrix
end function

recursive type(matrix_box) function box_complex(matrix) result(box)
    class(h2_zmatrix_t), intent(in), target :: matrix
    box%zmatrix => matrix
end function

! The matrix of a subroutine that fills blocks.
recursive type(procedure_matrix) function h2_blockwise(kernel) result(matrix)
    procedure(h2_kernel_fn) :: kernel
    matrix%of_block => kernel
end function

recursive type(procedure_zmatrix) function h2_zblockwise(kernel) result(matrix)
    procedure(h2_zkernel_fn) :: kernel
    matrix%of_block => kernel
end function

! The matrix of a function of one entry.
recursive type(procedure_matrix) function h2_entrywise(entry) result(matrix)
    procedure(h2_entry_fn) :: entry
    matrix%of_entry => entry
end function

recursive type(procedure_zmatrix) function h2_zentrywise(entry) result(matrix)
    procedure(h2_zentry_fn) :: entry
    matrix%of_entry => entry
end function

recursive subroutine fill_by_procedure(self, rows, cols, block, status)
    class(procedure_matrix), intent(in) :: self
    integer, intent(in) :: rows(:), cols(:)
    real(c_double), intent(out) :: block(:, :)
    integer, intent(inout) :: status
    integer :: i, j
    if (associated(self%of_block)) then
        call self%of_block(rows, cols, block, status)
        return
    end if
    do j = 1, size(cols)
        do i = 1, size(rows)
            block(i, j) = self%of_entry(rows(i), cols(j))
        end do
    end do
end subroutine

recursive subroutine zfill_by_procedure(self, rows, cols, block, status)
    class(procedure_zmatrix), intent(in) :: self
    integer, intent(in) :: rows(:), cols(:)
    complex(c_double_complex), intent(out) :: block(:, :)
    integer, intent(inout) :: status
    integer :: i, j
    if (associated(self%of_block)) then
        call self%of_block(rows, cols, block, status)
        return
    end if
    do j = 1, size(cols)
        do i = 1, size(rows)
            block(i, j) = self%of_entry(rows(i), cols(j))
        end do
    end do
end subroutine

! Unknown i lies at x(:, i). There is one length or one per axis, one diagonal or one per point.
recursive subroutine create_kernel(handle, kind, x, variance, lengths, diagonal, kernel, status)
    type(h2_handle_t), intent(in) :: handle
    integer, intent(in) :: kind
    real(c_double), intent(in), target :: x(:, :)
    real(c_double), intent(in) :: variance, lengths(:), diagonal(:)
    type(h2_kernel_t), intent(out) :: kernel
    integer, intent(out), optional :: status
    type(c_array), target :: points
    integer(c_int) :: code
    call describe(view(x), points)
    code = h2_kernel_create_c(handle%c, narrow(kind), points%cols, points%rows, points%start, &
                              points%ld, variance, size(lengths, 1, c_int64_t), lengths, &
                              size(diagonal, 1, c_int64_t), diagonal, kernel%c)
    call conclude(handle, code, status)
end subroutine

recursive subroutine create_isotropic_kernel(handle, kind, x, variance, length, diagonal, kernel, &
                                             status)
    type(h2_handle_t), intent(in) :: handle
    integer, intent(in) :: kind
    real(c_double), intent(in) :: x(:, :), variance, length, diagonal
    type(h2_kernel_t), intent(out) :: kernel
    integer, intent(out), optional :: status
    call create_kernel(handle, kind, x, variance, [length], [diagonal], kernel, status)
end subroutine

recursive subroutine create_matern(handle, smoothness, x, variance, lengths, diagonal, kernel, &
                                   status)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: x(:, :)
    real(c_double), intent(in) :: smoothness, variance, lengths(:), diagonal(:)
    type(h2_kernel_t), intent(out) :: kernel
    integer, intent(out), optional :: status
    type(c_array), target :: points
    integer(c_int) :: code
    call describe(view(x), points)
    code = h2_kernel_create_matern_c(handle%c, smoothness, points%cols, points%rows, points%start, &
                                     points%ld, variance, size(lengths, 1, c_int64_t), lengths, &
                                     size(diagonal, 1, c_int64_t), diagonal, kernel%c)
    call conclude(handle, code, status)
end subroutine

recursive subroutine create_isotropic_matern(handle, smoothness, x, variance, length, diagonal, &
                                             kernel, status)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in) :: smoothness, x(:, :), variance, length, diagonal
    type(h2_kernel_t), intent(out) :: kernel
    integer, intent(out), optional :: status
    call create_matern(handle, smoothness, x, variance, [length], [diagonal], kernel, status)
end subroutine

! `axis` counts from 1. Without it, all lengths change together.
recursive subroutine h2_kernel_derivative(handle, kernel, by, derivative, axis, status)
    type(h2_handle_t), intent(in) :: handle
    type(h2_kernel_t), intent(in) :: kernel
    integer, intent(in) :: by
    type(h2_kernel_t), intent(out) :: derivative
    integer, intent(in), optional :: axis
    integer, intent(out), optional :: status
    integer(c_int64_t) :: c_axis
    c_axis = -1
    ! An axis of 0 must not turn into C's word for all.
    if (present(axis)) c_axis = merge(axis - 1, -2, axis > 0)
    call conclude(handle, h2_kernel_derivative_c(handle%c, kernel%c, narrow(by), c_axis, &
                                                 derivative%c), status)
end subroutine

recursive subroutine h2_kernel_destroy(kernel, status)
    type(h2_kernel_t), intent(inout) :: kernel
    integer, intent(out), optional :: status
    call conclude(h2_handle_t(), h2_kernel_destroy_c(kernel%c), status)
    kernel%c = c_null_ptr
end subroutine

! Sets `status` to 0, or to 1 for an index out of range or a block of the wrong shape.
recursive subroutine h2_kernel_entries(self, rows, cols, block, status)
    class(h2_kernel_t), intent(in) :: self
    integer, intent(in) :: rows(:), cols(:)
    real(c_double), intent(out) :: block(:, :)
    integer, intent(inout) :: status
    call fill_target(block)
contains
    recursive subroutine fill_target(values)
        real(c_double), intent(inout), target :: values(:, :)
        type(c_array), target :: array
        call describe(view(values), array)
        call require(array, array%rows == size(rows) .and. array%cols == size(cols))
        status = h2_kernel_entries_c(array%rows, int(rows, c_int64_t) - 1, array%cols, &
                                     int(cols, c_int64_t) - 1, array%start, array%ld, self%c)
        call write_back(array, view(values))
    end subroutine
end subroutine
