! The options, with the ranges and defaults of h2ulv.h.

recursive subroutine h2_set_tolerance(handle, tol, status)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in) :: tol
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_tolerance_c(handle%c, tol), status)
end subroutine

recursive subroutine h2_set_check(handle, check, status)
    type(h2_handle_t), intent(in) :: handle
    integer, intent(in) :: check
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_check_c(handle%c, narrow(check)), status)
end subroutine

recursive subroutine h2_set_triangle(handle, uplo, status)
    type(h2_handle_t), intent(in) :: handle
    character(*), intent(in) :: uplo
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_triangle_c(handle%c, letter(uplo)), status)
end subroutine

recursive subroutine h2_set_method(handle, method, status)
    type(h2_handle_t), intent(in) :: handle
    integer, intent(in) :: method
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_method_c(handle%c, narrow(method)), status)
end subroutine

recursive subroutine h2_set_backend(handle, backend, status)
    type(h2_handle_t), intent(in) :: handle
    integer, intent(in) :: backend
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_backend_c(handle%c, narrow(backend)), status)
end subroutine

recursive subroutine h2_set_device(handle, device, status)
    type(h2_handle_t), intent(in) :: handle
    integer, intent(in) :: device
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_device_c(handle%c, narrow(device)), status)
end subroutine

recursive subroutine h2_set_stream(handle, stream, status)
    type(h2_handle_t), intent(in) :: handle
    type(c_ptr), intent(in) :: stream
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_stream_c(handle%c, stream), status)
end subroutine

recursive subroutine h2_set_num_threads(handle, threads, status)
    type(h2_handle_t), intent(in) :: handle
    integer, intent(in) :: threads
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_num_threads_c(handle%c, narrow(threads)), status)
end subroutine

recursive subroutine h2_set_serial_callback(handle, serial, status)
    type(h2_handle_t), intent(in) :: handle
    logical, intent(in) :: serial
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_serial_callback_c(handle%c, merge(1_c_int, 0_c_int, serial)), &
                  status)
end subroutine

! The integer communicator of `use mpi`. With mpi_f08, pass comm%mpi_val.
recursive subroutine h2_set_comm(handle, comm, status)
    type(h2_handle_t), intent(in) :: handle
    integer, intent(in) :: comm
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_comm_c(handle%c, narrow(comm)), status)
end subroutine

recursive subroutine h2_set_leaf_size(handle, leaf_size, status)
    type(h2_handle_t), intent(in) :: handle
    integer, intent(in) :: leaf_size
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_leaf_size_c(handle%c, int(leaf_size, c_int64_t)), status)
end subroutine

recursive subroutine h2_set_admissibility(handle, eta, status)
    type(h2_handle_t), intent(in) :: handle
    real(c_double), intent(in) :: eta
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_admissibility_c(handle%c, eta), status)
end subroutine

recursive subroutine h2_set_max_rank(handle, max_rank, status)
    type(h2_handle_t), intent(in) :: handle
    integer, intent(in) :: max_rank
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_max_rank_c(handle%c, int(max_rank, c_int64_t)), status)
end subroutine

recursive subroutine h2_set_memory_limit(handle, bytes, status)
    type(h2_handle_t), intent(in) :: handle
    integer(c_int64_t), intent(in) :: bytes
    integer, intent(out), optional :: status
    call conclude(handle, h2_set_memory_limit_c(handle%c, bytes), status)
end subroutine

! Without `progress`, it removes the callback.
recursive subroutine h2_set_progress(handle, progress, status)
    type(h2_handle_t), intent(in) :: handle
    procedure(h2_progress_fn), optional :: progress
    integer, intent(out), optional :: status
    integer(c_int) :: code
    if (present(progress) .and. associated(handle%progress)) then
        code = h2_set_progress_c(handle%c, c_funloc(progress_for_c), c_loc(handle%progress))
        if (code == H2_SUCCESS) handle%progress%report => progress
    else
        code = h2_set_progress_c(handle%c, c_null_funptr, c_null_ptr)
    end if
    call conclude(handle, code, status)
end subroutine

recursive integer(c_int) function progress_for_c(phase, fraction, user) bind(C, name='')
    integer(c_int), value :: phase
    real(c_double), value :: fraction
    type(c_ptr), value :: user
    type(progress_box), pointer :: box
    logical :: cancel
    call c_f_pointer(user, box)
    cancel = .false.
    call box%report(int(phase), fraction, cancel)
    progress_for_c = merge(1_c_int, 0_c_int, cancel)
end function
