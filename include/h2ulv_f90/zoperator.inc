! Compressed complex matrices between two point sets.

! Row i lies at xrows(:, i), and column j at xcols(:, j).
recursive subroutine h2_zoperator_create(handle, xrows, xcols, matrix, op, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: xrows(:, :), xcols(:, :)
    class(h2_zmatrix_t), intent(in), target :: matrix
    type(h2_operator_t), intent(out) :: op
    integer, intent(out), optional :: status, info
    type(c_array), target :: rows, cols
    type(matrix_box), target :: box
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(xrows, rows)
    call describe(xcols, cols)
    call require(cols, cols%rows == rows%rows)
    box%zmatrix => matrix
    op%extents = [size(xrows, 2), size(xcols, 2)]
    code = h2_zoperator_create_c(handle%c, rows%cols, cols%cols, rows%rows, rows%start, rows%ld, &
                                 cols%start, cols%ld, c_funloc(zfill_for_c), c_loc(box), op%c, &
                                c_info)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine zoperator_apply_many(handle, op, trans, b, c, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(h2_operator_t), intent(in) :: op
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(in), target :: b(:, :)
    complex(c_double_complex), intent(inout), target :: c(:, :)
    integer, intent(out), optional :: status, info
    type(c_array), target :: from, to
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    integer :: side
    side = merge(1, 2, scan(trans, 'Nn') == 1)
    call describe(b, from)
    call describe(c, to)
    call require(from, size(b, 1) == op%extents(3 - side))
    call require(to, size(c, 1) == op%extents(side) .and. size(c, 2) == size(b, 2))
    code = h2_zoperator_apply_c(handle%c, op%c, letter(trans), from%cols, from%start, from%ld, &
                               to%start, to%ld, c_info)
    call write_back(to, c)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine zoperator_apply_one(handle, op, trans, b, c, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(h2_operator_t), intent(in) :: op
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(in) :: b(:)
    complex(c_double_complex), intent(inout), target :: c(:)
    integer, intent(out), optional :: status, info
    complex(c_double_complex), pointer :: column(:, :)
    column(1:size(c), 1:1) => c
    call zoperator_apply_many(handle, op, trans, spread(b, 2, 1), column, status, info)
end subroutine
