! Fortran's integers, words and assumed-shape arrays, as C takes them.

! Default integers may have 64 bits. What C's int cannot hold must not wrap to a valid value.
pure recursive integer(c_int) function narrow(number)
    integer, intent(in) :: number
    narrow = int(number, c_int)
    if (narrow /= number) narrow = -huge(narrow)
end function

! A section such as a(1:n, 1:n) is passed where it lies: a copy could double a program's memory.
recursive subroutine describe_real(a, array)
    real(c_double), intent(in), target :: a(:, :)
    type(c_array), intent(out), target :: array
    call measure(array, size(a, 1, c_int64_t), size(a, 2, c_int64_t))
    if (array%rows == 0 .or. array%cols == 0) return
    if (lies_in_place(array, storage_size(a) / 8, c_loc(a(1, 1)), c_loc(a(min(2, size(a, 1)), 1)), &
                      c_loc(a(1, min(2, size(a, 2)))))) return
    array%copy = a
    array%start = c_loc(array%copy)
end subroutine

recursive subroutine describe_complex(a, array)
    complex(c_double_complex), intent(in), target :: a(:, :)
    type(c_array), intent(out), target :: array
    call measure(array, size(a, 1, c_int64_t), size(a, 2, c_int64_t))
    if (array%rows == 0 .or. array%cols == 0) return
    if (lies_in_place(array, storage_size(a) / 8, c_loc(a(1, 1)), c_loc(a(min(2, size(a, 1)), 1)), &
                      c_loc(a(1, min(2, size(a, 2)))))) return
    array%complex_copy = a
    array%start = c_loc(array%complex_copy)
end subroutine

recursive subroutine measure(array, rows, cols)
    type(c_array), intent(inout) :: array
    integer(c_int64_t), intent(in) :: rows, cols
    array%rows = rows
    array%cols = cols
    array%ld = rows
end subroutine

! Sets the start and the leading dimension, if there is one, from the places of three entries.
recursive logical function lies_in_place(array, bytes, first, below, beside)
    type(c_array), intent(inout) :: array
    integer, intent(in) :: bytes
    type(c_ptr), intent(in) :: first, below, beside
    integer(c_intptr_t) :: down, across
    down = bytes
    across = bytes * array%rows
    if (array%rows > 1) down = address(below) - address(first)
    if (array%cols > 1) across = address(beside) - address(first)
    lies_in_place = down == bytes .and. across >= down * array%rows
    if (lies_in_place) lies_in_place = mod(across, down) == 0
    array%start = first
    if (lies_in_place) array%ld = across / bytes
end function

recursive integer(c_intptr_t) function address(location)
    type(c_ptr), intent(in) :: location
    address = transfer(location, address)
end function

recursive subroutine write_back_real(array, a)
    type(c_array), intent(in) :: array
    real(c_double), intent(inout) :: a(:, :)
    if (allocated(array%copy)) a = array%copy
end subroutine

recursive subroutine write_back_complex(array, a)
    type(c_array), intent(in) :: array
    complex(c_double_complex), intent(inout) :: a(:, :)
    if (allocated(array%complex_copy)) a = array%complex_copy
end subroutine

! An array of the wrong shape is passed as NULL. So the library itself refuses the call, on every
! rank and with a message for this thread, which h2_last_error puts in Fortran's terms.
recursive subroutine require(array, fits)
    type(c_array), intent(inout) :: array
    logical, intent(in) :: fits
    if (fits) return
    array%start = c_null_ptr
    array%ld = -1
end subroutine

! As in LAPACK, only the first letter counts. It goes as an integer, since gfortran 12 passes a
! function's character result by address even where the dummy argument has VALUE.
recursive integer(c_signed_char) function letter(word)
    character(*), intent(in) :: word
    letter = transfer(word // ' ', letter)
end function
