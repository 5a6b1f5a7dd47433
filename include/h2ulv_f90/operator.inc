! Compressed matrices between two point sets.

! Row i lies at xrows(:, i), and column j at xcols(:, j).
recursive subroutine create_operator(c_function, handle, xrows, xcols, box, op, status, info)
    procedure(c_operator_create) :: c_function
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: xrows(:, :), xcols(:, :)
    type(matrix_box), intent(in), target :: box
    type(h2_operator_t), intent(out) :: op
    integer, intent(out), optional :: status, info
    type(c_array), target :: rows, cols
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(view(xrows), rows)
    call describe(view(xcols), cols)
    call require(cols, cols%rows == rows%rows)
    op%extents = [size(xrows, 2), size(xcols, 2)]
    code = c_function(handle%c, rows%cols, cols%cols, rows%rows, rows%start, rows%ld, cols%start, &
                      cols%ld, c_funloc(fill_for_c), c_loc(box), op%c, c_info)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine apply_operator(c_function, handle, op, trans, b, c, status, info)
    procedure(c_operator_apply) :: c_function
    type(h2_handle_t), intent(in) :: handle
    type(h2_operator_t), intent(in) :: op
    character(*), intent(in) :: trans
    type(array_view), intent(in) :: b, c
    integer, intent(out), optional :: status, info
    type(c_array), target :: from, to
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    integer :: side
    side = merge(1, 2, scan(trans, 'Nn') == 1)
    call describe(b, from, copy=b%is_vector)
    call describe(c, to)
    call require(from, from%rows == op%extents(3 - side))
    call require(to, to%rows == op%extents(side) .and. to%cols == from%cols)
    code = c_function(handle%c, op%c, letter(trans), from%cols, from%start, from%ld, to%start, &
                      to%ld, c_info)
    call write_back(to, c)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine h2_operator_create(handle, xrows, xcols, matrix, op, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: xrows(:, :), xcols(:, :)
    class(h2_matrix_t), intent(in), target :: matrix
    type(h2_operator_t), intent(out) :: op
    integer, intent(out), optional :: status, info
    call create_operator(h2_operator_create_c, handle, xrows, xcols, boxed(matrix), op, status, &
                         info)
end subroutine

recursive subroutine h2_zoperator_create(handle, xrows, xcols, matrix, op, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in), target :: xrows(:, :), xcols(:, :)
    class(h2_zmatrix_t), intent(in), target :: matrix
    type(h2_operator_t), intent(out) :: op
    integer, intent(out), optional :: status, info
    call create_operator(h2_zoperator_create_c, handle, xrows, xcols, boxed(matrix), op, status, &
                         info)
end subroutine

recursive subroutine operator_apply_many(handle, op, trans, b, c, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(h2_operator_t), intent(in) :: op
    character(*), intent(in) :: trans
    real(c_double), intent(in), target :: b(:, :)
    real(c_double), intent(inout), target :: c(:, :)
    integer, intent(out), optional :: status, info
    call apply_operator(h2_operator_apply_c, handle, op, trans, view(b), view(c), status, info)
end subroutine

recursive subroutine operator_apply_one(handle, op, trans, b, c, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(h2_operator_t), intent(in) :: op
    character(*), intent(in) :: trans
    real(c_double), intent(in), target :: b(:)
    real(c_double), intent(inout), target :: c(:)
    integer, intent(out), optional :: status, info
    call apply_operator(h2_operator_apply_c, handle, op, trans, view(b), view(c), status, info)
end subroutine

recursive subroutine zoperator_apply_many(handle, op, trans, b, c, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(h2_operator_t), intent(in) :: op
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(in), target :: b(:, :)
    complex(c_double_complex), intent(inout), target :: c(:, :)
    integer, intent(out), optional :: status, info
    call apply_operator(h2_zoperator_apply_c, handle, op, trans, view(b), view(c), status, info)
end subroutine

recursive subroutine zoperator_apply_one(handle, op, trans, b, c, status, info)
    type(h2_handle_t), intent(in) :: handle
    type(h2_operator_t), intent(in) :: op
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(in), target :: b(:)
    complex(c_double_complex), intent(inout), target :: c(:)
    integer, intent(out), optional :: status, info
    call apply_operator(h2_zoperator_apply_c, handle, op, trans, view(b), view(c), status, info)
end subroutine

recursive subroutine h2_operator_destroy(op, status)
    type(h2_operator_t), intent(inout) :: op
    integer, intent(out), optional :: status
    call conclude(h2_handle_t(), h2_operator_destroy_c(op%c), status)
    op = h2_operator_t()
end subroutine
