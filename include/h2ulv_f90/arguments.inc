! Fortran's integers, words and assumed-shape arrays, as C takes them.

! Default integers may have 64 bits. What C's int cannot hold must not wrap to a valid value.
pure recursive integer(c_int) function narrow(number)
    integer, intent(in) :: number
    narrow = int(number, c_int)
    if (narrow /= number) narrow = -huge(narrow)
end function

! `a` must be a target in the caller too, or the view would not outlast this call.
recursive type(array_view) function view_real(a) result(v)
    real(c_double), intent(in), target :: a(:, :)
    v%reals => a
    v%extents = shape(a, c_int64_t)
end function

recursive type(array_view) function view_complex(a) result(v)
    complex(c_double_complex), intent(in), target :: a(:, :)
    v%is_complex = .true.
    v%complexes => a
    v%extents = shape(a, c_int64_t)
end function

recursive type(array_view) function view_real_vector(a) result(v)
    real(c_double), intent(in), target :: a(:)
    v%reals(1:size(a), 1:1) => a
    v%extents(1) = size(a, 1, c_int64_t)
    v%is_vector = .true.
end function

recursive type(array_view) function view_complex_vector(a) result(v)
    complex(c_double_complex), intent(in), target :: a(:)
    v%is_complex = .true.
    v%complexes(1:size(a), 1:1) => a
    v%extents(1) = size(a, 1, c_int64_t)
    v%is_vector = .true.
end function

! A section such as a(1:n, 1:n) is passed where it lies: a copy could double a program's memory.
recursive subroutine describe(a, array, copy)
    type(array_view), intent(in) :: a
    type(c_array), intent(out), target :: array
    logical, intent(in), optional :: copy
    integer(c_intptr_t) :: bytes, down, across
    logical :: in_place
    array%rows = a%extents(1)
    array%cols = a%extents(2)
    array%ld = array%rows
    if (any(a%extents == 0)) return
    bytes = merge(2, 1, a%is_complex) * storage_size(0.0_c_double) / 8
    down = bytes
    across = bytes * array%rows
    if (array%rows > 1) down = offset(a, 2, 1)
    if (array%cols > 1) across = offset(a, 1, 2)
    in_place = down == bytes .and. across >= bytes * array%rows .and. mod(across, bytes) == 0
    if (present(copy)) in_place = in_place .and. .not. copy
    if (in_place) then
        array%start = location(a, 1, 1)
        array%ld = across / bytes
    else if (a%is_complex) then
        array%complex_copy = a%complexes
        array%start = c_loc(array%complex_copy)
    else
        array%copy = a%reals
        array%start = c_loc(array%copy)
    end if
end subroutine

recursive type(c_ptr) function location(a, i, j)
    type(array_view), intent(in) :: a
    integer, intent(in) :: i, j
    if (a%is_complex) then
        location = c_loc(a%complexes(i, j))
    else
        location = c_loc(a%reals(i, j))
    end if
end function

! The bytes from the first entry to a(i, j).
recursive integer(c_intptr_t) function offset(a, i, j)
    type(array_view), intent(in) :: a
    integer, intent(in) :: i, j
    offset = transfer(location(a, i, j), offset) - transfer(location(a, 1, 1), offset)
end function

recursive subroutine write_back(array, a)
    type(c_array), intent(in) :: array
    type(array_view), intent(in) :: a
    if (allocated(array%copy)) a%reals = array%copy
    if (allocated(array%complex_copy)) a%complexes = array%complex_copy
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
