! C's strings as Fortran's. The results have explicit lengths, because gfortran keeps a deferred
! length in a static variable of the caller, which threads would share.

pure recursive function string_at(text) result(string)
    type(c_ptr), intent(in) :: text
    character(strlen(text)) :: string
    call memcpy(string, text, len(string, c_size_t))
end function

pure recursive subroutine read_last_error(handle, message)
    type(h2_handle_t), intent(in) :: handle
    character(:), allocatable, intent(out) :: message
    type(c_ptr) :: text
    text = h2_last_error_c(handle%c)
    message = string_at(text)
    select case (message)
    case ('a is NULL', 'b is NULL', 'c is NULL', 'x is NULL', 'y is NULL', 'xcols is NULL')
        message = 'the shape of ' // message(:len(message) - 8) // &
                  ' does not match the other arguments'
    case ('the handle is NULL', 'the kernel is NULL', 'the operator is NULL')
        message = message(:len(message) - 8) // ' has not been created'
    end select
end subroutine

pure recursive integer function last_error_length(handle) result(length)
    type(h2_handle_t), intent(in) :: handle
    character(:), allocatable :: message
    call read_last_error(handle, message)
    length = len(message)
end function

recursive function h2_last_error(handle) result(string)
    type(h2_handle_t), intent(in) :: handle
    character(last_error_length(handle)) :: string
    character(:), allocatable :: message
    call read_last_error(handle, message)
    string = message
end function

recursive function h2_hint(handle) result(string)
    type(h2_handle_t), intent(in) :: handle
    character(strlen(h2_hint_c(handle%c))) :: string
    string = string_at(h2_hint_c(handle%c))
end function

recursive function h2_status_string(status) result(string)
    integer, intent(in) :: status
    character(strlen(h2_status_string_c(narrow(status)))) :: string
    string = string_at(h2_status_string_c(narrow(status)))
end function

recursive function h2_phase_string(phase) result(string)
    integer, intent(in) :: phase
    character(strlen(h2_phase_string_c(narrow(phase)))) :: string
    string = string_at(h2_phase_string_c(narrow(phase)))
end function
