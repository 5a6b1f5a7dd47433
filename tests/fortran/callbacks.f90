! Every source of entries, the progress callback, the settings and the statistics.
module callback_cases
    use checks
    implicit none
    integer :: reports = 0
    real(real64) :: cancel_at = 2

    type, extends(h2_matrix_t) :: failing_matrix
        integer :: code
    contains
        procedure :: fill => fail_with_code
    end type

contains

    recursive subroutine fill_block(rows, cols, block, status)
        integer, intent(in) :: rows(:), cols(:)
        real(real64), intent(out) :: block(:, :)
        integer, intent(inout) :: status
        if (any(shape(block) /= [size(rows), size(cols)])) status = 1
        if (any([rows, cols] < 1 .or. [rows, cols] > n)) status = 2
        if (status == 0) block = a(rows, cols)
    end subroutine

    recursive real(real64) function upper_entry(i, j)
        integer, intent(in) :: i, j
        upper_entry = merge(a(i, j), 0.0_real64, i <= j)
    end function

    recursive subroutine fail_with_code(self, rows, cols, block, status)
        class(failing_matrix), intent(in) :: self
        integer, intent(in) :: rows(:), cols(:)
        real(real64), intent(out) :: block(:, :)
        integer, intent(inout) :: status
        block = a(rows, cols)
        if (any(rows == n)) status = self%code
    end subroutine

    subroutine count_reports(phase, fraction, cancel)
        integer, intent(in) :: phase
        real(real64), intent(in) :: fraction
        logical, intent(inout) :: cancel
        if (phase >= H2_PHASE_PREPARE .and. phase <= H2_PHASE_CHECK) reports = reports + 1
        if (fraction > cancel_at) cancel = .true.
    end subroutine

end module

program callbacks
    use, intrinsic :: iso_c_binding, only: c_null_ptr
    use callback_cases
    implicit none
    real(real64), parameter :: tolerance = 1e-6_real64
    type(h2_handle_t) :: handle

    call make_problem()
    call h2_create(handle)
    call h2_set_tolerance(handle, tolerance)
    call h2_set_num_threads(handle, 4)
    call h2_set_leaf_size(handle, 100)
    call test_procedures()
    call test_statistics()
    call test_triangle_and_check()
    call test_built_in_kernels()
    call test_progress()
    call test_settings()
    call h2_destroy(handle)
    call finish('fortran-callbacks')

contains

    subroutine test_procedures()
        integer :: status, info
        call h2_potrf(handle, points, failing_matrix(73), status, info)
        call check_failure(handle, status, H2_CALLBACK_FAILED, '73')
        call check(info == n + 1, 'info of a failed callback')
        call h2_potrf(handle, points, h2_entrywise(entry_of), status, info)
        call check(status == H2_SUCCESS .and. info == 0, 'status and info of a success')
        call check(h2_last_error(handle) // '.' == '.', 'no message after a success')
        call check(solves(handle, tolerance), 'a function of one entry')
        call h2_set_serial_callback(handle, .true.)
        call h2_potrf(handle, points, h2_blockwise(fill_block))
        call check(solves(handle, tolerance), 'a subroutine of blocks, on one thread')
        call h2_set_serial_callback(handle, .false.)
    end subroutine

    subroutine test_triangle_and_check()
        real(real64) :: share
        integer :: status
        call h2_potrf(handle, points, h2_entrywise(upper_entry), status)
        call check_failure(handle, status, H2_NOT_SYMMETRIC, 'h2_set_triangle')
        call h2_set_triangle(handle, 'Upper')
        call h2_set_check(handle, H2_CHECK_SAMPLED)
        call h2_potrf(handle, points, h2_entrywise(upper_entry))
        call check(solves(handle, tolerance), 'one triangle of a function')
        call h2_get_stat(handle, H2_STAT_CHECKED_SHARE, share)
        call check(share > 0 .and. share < 1, 'a sampled check')
        call check(h2_hint(handle) // '.' == '.', 'no hint for a cheap factor')
        call h2_set_triangle(handle, 'A')
        call h2_set_check(handle, H2_CHECK_AUTO)
    end subroutine

    subroutine test_statistics()
        real(real64) :: levels, boxes, size, seconds, flops
        integer :: status
        call h2_get_stat(handle, H2_STAT_LEVELS, levels)
        call check(levels >= 2, 'several levels')
        call h2_get_level_stat(handle, 0, H2_LEVEL_BOXES, boxes)
        call h2_get_level_stat(handle, 0, H2_LEVEL_MEAN_SIZE, size)
        call check(nint(boxes * size) == n .and. size <= 100, 'the leaves hold every unknown')
        call h2_get_level_stat(handle, nint(levels), H2_LEVEL_BOXES, boxes, status)
        call check_failure(handle, status, H2_INVALID_VALUE, 'level')
        call h2_get_phase_stat(handle, H2_PHASE_ELIMINATE, flops=flops)
        call h2_get_phase_stat(handle, H2_PHASE_ELIMINATE, seconds)
        call check(seconds > 0 .and. flops > n .and. flops > seconds, 'the figures of a phase')
        call check(h2_phase_string(H2_PHASE_CHECK) // '.' == 'check.', 'the name of a phase')
    end subroutine

    subroutine test_built_in_kernels()
        type(h2_kernel_t) :: kernel
        real(real64) :: block(3, 2), stretched(2, n)
        integer :: status
        call h2_kernel_create(handle, H2_KERNEL_EXPONENTIAL, points, 1d0, length, nugget, kernel)
        call h2_potrf_kernel(handle, kernel)
        call check(solves(handle, tolerance), 'a built-in kernel')
        call h2_kernel_destroy(kernel)
        call h2_potrf_kernel(handle, kernel, status)
        call check_failure(handle, status, H2_INVALID_VALUE, 'the kernel has not been created')

        stretched = points(2:1:-1, :) * spread([2, 5], 2, n)
        call h2_kernel_create(handle, H2_KERNEL_EXPONENTIAL, stretched(2:1:-1, :), 1d0, &
                              length * [5, 2], spread(nugget, 1, n), kernel)
        call h2_kernel_entries(kernel, [1, n], [1, 7], block(1:3:2, :), status)
        call check(status == 0 .and. agree(block(1:3:2, :), a([1, n], [1, 7]), 1d-13), 'entries')
        call kernel%fill([0, 1, 2], [1, 2], block, status)
        call check(status == 1, 'index 0 is refused')
        call kernel%fill([1, 2], [1, 2], block, status)
        call check(status == 1, 'a block of the wrong shape is refused')
        call h2_potrf(handle, points, kernel)
        call check(solves(handle, tolerance), 'a built-in kernel as a matrix')
        call h2_kernel_destroy(kernel)
    end subroutine

    subroutine test_progress()
        type(h2_handle_t) :: copy
        integer :: status
        copy = handle
        call h2_set_progress(copy, count_reports)
        cancel_at = 0.2_real64
        call h2_potrf(handle, points, h2_blockwise(fill_block), status)
        call check(status == H2_CANCELLED .and. reports > 0, 'progress can cancel')
        reports = 0
        call h2_set_progress(handle)
        call h2_potrf(handle, points, h2_blockwise(fill_block), status)
        call check(status == H2_SUCCESS .and. reports == 0, 'progress can be removed')
    end subroutine

    subroutine test_settings()
        integer :: status
        real(real64) :: figure, boxes
        call h2_set_method(handle, H2_METHOD_PRECOMPRESSED)
        call h2_set_admissibility(handle, 0d0)
        call h2_set_max_rank(handle, 3)
        call h2_potrf(handle, points, h2_blockwise(fill_block), status)
        call check(status == H2_TOLERANCE_NOT_MET, 'a cap that costs the tolerance')
        call h2_get_level_stat(handle, 0, H2_LEVEL_MAX_RANK, figure)
        call check(figure <= 3, 'the cap holds')
        call h2_get_level_stat(handle, 0, H2_LEVEL_BOXES, boxes)
        call h2_get_level_stat(handle, 0, H2_LEVEL_NEAR_BLOCKS, figure)
        call check(nint(figure) == nint(boxes), 'admissibility 0 leaves only the diagonal near')

        call h2_set_memory_limit(handle, 1000_int64)
        call h2_potrf(handle, points, h2_blockwise(fill_block), status)
        call check(status == H2_OUT_OF_MEMORY, 'the memory limit')
        call h2_set_method(handle, 99, status)
        call check_failure(handle, status, H2_INVALID_VALUE, '99')
        call h2_set_backend(handle, 98, status)
        call check_failure(handle, status, H2_INVALID_VALUE, '98')
        call h2_set_device(handle, -97, status)
        call check_failure(handle, status, H2_INVALID_VALUE, '-97')
        call h2_set_stream(handle, c_null_ptr, status)
        call check(status == H2_SUCCESS, 'the default stream')
        call h2_set_comm(handle, 0, status)
        call check(status /= H2_SUCCESS, 'a communicator where MPI is not running')
    end subroutine

end program
