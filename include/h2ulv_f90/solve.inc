! What is done with a factor. Each call takes one vector, or many as the columns of an array.

! Calls h2_potrs, unless it is given a function that takes `trans`.
recursive subroutine solve(handle, b, status, info, c_function, trans)
    type(h2_handle_t), intent(in) :: handle
    type(array_view), intent(in) :: b
    integer, intent(out), optional :: status, info
    procedure(c_solve), optional :: c_function
    character(*), intent(in), optional :: trans
    type(c_array), target :: v
    integer(c_int64_t) :: c_info
    integer(c_int) :: code
    call describe(b, v)
    if (present(c_function)) then
        code = c_function(handle%c, letter(trans), v%rows, v%cols, v%start, v%ld, c_info)
    else
        code = h2_potrs_c(handle%c, v%rows, v%cols, v%start, v%ld, c_info)
    end if
    call write_back(v, b)
    call conclude(handle, code, status, c_info, info)
end subroutine

recursive subroutine potrs_many(handle, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(inout), target :: b(:, :)
    integer, intent(out), optional :: status, info
    call solve(handle, view(b), status, info)
end subroutine

recursive subroutine potrs_one(handle, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(inout), target :: b(:)
    integer, intent(out), optional :: status, info
    call solve(handle, view(b), status, info)
end subroutine

recursive subroutine trmm_many(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(inout), target :: b(:, :)
    integer, intent(out), optional :: status, info
    call solve(handle, view(b), status, info, h2_trmm_c, trans)
end subroutine

recursive subroutine trmm_one(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(inout), target :: b(:)
    integer, intent(out), optional :: status, info
    call solve(handle, view(b), status, info, h2_trmm_c, trans)
end subroutine

recursive subroutine trsm_many(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(inout), target :: b(:, :)
    integer, intent(out), optional :: status, info
    call solve(handle, view(b), status, info, h2_trsm_c, trans)
end subroutine

recursive subroutine trsm_one(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(inout), target :: b(:)
    integer, intent(out), optional :: status, info
    call solve(handle, view(b), status, info, h2_trsm_c, trans)
end subroutine

recursive subroutine getrs_many(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(inout), target :: b(:, :)
    integer, intent(out), optional :: status, info
    call solve(handle, view(b), status, info, h2_getrs_c, trans)
end subroutine

recursive subroutine getrs_one(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    real(c_double), intent(inout), target :: b(:)
    integer, intent(out), optional :: status, info
    call solve(handle, view(b), status, info, h2_getrs_c, trans)
end subroutine

recursive subroutine zgetrs_many(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(inout), target :: b(:, :)
    integer, intent(out), optional :: status, info
    call solve(handle, view(b), status, info, h2_zgetrs_c, trans)
end subroutine

recursive subroutine zgetrs_one(handle, trans, b, status, info)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: trans
    complex(c_double_complex), intent(inout), target :: b(:)
    integer, intent(out), optional :: status, info
    call solve(handle, view(b), status, info, h2_zgetrs_c, trans)
end subroutine

recursive subroutine h2_logdet(handle, logdet, status)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(out) :: logdet
    integer, intent(out), optional :: status
    call conclude(handle, h2_logdet_c(handle%c, logdet), status)
end subroutine

recursive subroutine h2_slogdet(handle, sign, logdet, status)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(out) :: sign
    real(c_double), intent(out) :: logdet
    integer, intent(out), optional :: status
    call conclude(handle, h2_slogdet_c(handle%c, sign, logdet), status)
end subroutine

recursive subroutine h2_zslogdet(handle, sign, logdet, status)
    type(h2_handle_t), intent(in) :: handle
    complex(c_double_complex), intent(out) :: sign
    real(c_double), intent(out) :: logdet
    integer, intent(out), optional :: status
    call conclude(handle, h2_zslogdet_c(handle%c, sign, logdet), status)
end subroutine

recursive subroutine h2_pocon(handle, rcond, status)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(out) :: rcond
    integer, intent(out), optional :: status
    call conclude(handle, h2_pocon_c(handle%c, rcond), status)
end subroutine

recursive subroutine h2_gecon(handle, norm, rcond, status)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: norm
    real(c_double), intent(out) :: rcond
    integer, intent(out), optional :: status
    call conclude(handle, h2_gecon_c(handle%c, letter(norm), rcond), status)
end subroutine
