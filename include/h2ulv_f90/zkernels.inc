! Sources of complex entries: the caller's procedures.

! The h2_zkernel_fn of C for every h2_zmatrix_t.
recursive integer(c_int) function zfill_for_c(m, rows, n, cols, block, ld, user) bind(C, name='')
    integer(c_int64_t), value :: m, n, ld
    integer(c_int64_t), intent(in) :: rows(m), cols(n)
    complex(c_double_complex), intent(inout) :: block(ld, *)
    type(c_ptr), value :: user
    type(matrix_box), pointer :: box
    integer, allocatable :: rows_from_1(:), cols_from_1(:)
    integer :: status
    call c_f_pointer(user, box)
    allocate (rows_from_1(m), cols_from_1(n), stat=status)
    if (status == 0) then
        rows_from_1(:) = int(rows) + 1
        cols_from_1(:) = int(cols) + 1
        call box%zmatrix%fill(rows_from_1, cols_from_1, block(1:m, 1:n), status)
    end if
    zfill_for_c = narrow(status)
end function

! The matrix of a subroutine that fills blocks.
recursive type(procedure_zmatrix) function h2_zblockwise(kernel) result(matrix)
    procedure(h2_zkernel_fn) :: kernel
    matrix%of_block => kernel
end function

! The matrix of a function of one entry.
recursive type(procedure_zmatrix) function h2_zentrywise(entry) result(matrix)
    procedure(h2_zentry_fn) :: entry
    matrix%of_entry => entry
end function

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
