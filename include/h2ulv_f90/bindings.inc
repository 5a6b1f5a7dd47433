! The functions of h2ulv.h for kernels, factors and settings as C has them, and two of libc.
! Those with a common interface are in shared_bindings.inc.

interface
    pure type(c_ptr) function h2_status_string_c(status) bind(C, name='h2_status_string')
        import
        integer(c_int), value :: status
    end function
    pure type(c_ptr) function h2_phase_string_c(phase) bind(C, name='h2_phase_string')
        import
        integer(c_int), value :: phase
    end function
    integer(c_int) function h2_create_c(handle) bind(C, name='h2_create')
        import
        type(c_ptr) :: handle
    end function
    integer(c_int) function h2_destroy_c(handle) bind(C, name='h2_destroy')
        import
        type(c_ptr), value :: handle
    end function
    pure type(c_ptr) function h2_last_error_c(handle) bind(C, name='h2_last_error')
        import
        type(c_ptr), value :: handle
    end function
    pure type(c_ptr) function h2_hint_c(handle) bind(C, name='h2_hint')
        import
        type(c_ptr), value :: handle
    end function
    integer(c_int) function h2_kernel_create_c(handle, kind, n, dim, x, ldx, variance, nlengths, &
            lengths, ndiagonal, diagonal, kernel) bind(C, name='h2_kernel_create')
        import
        type(c_ptr), value :: handle, x
        integer(c_int), value :: kind
        integer(c_int64_t), value :: n, dim, ldx, nlengths, ndiagonal
        real(c_double), value :: variance
        real(c_double), intent(in) :: lengths(*), diagonal(*)
        type(c_ptr) :: kernel
    end function
    integer(c_int) function h2_kernel_create_matern_c(handle, smoothness, n, dim, x, ldx, &
            variance, nlengths, lengths, ndiagonal, diagonal, kernel) &
            bind(C, name='h2_kernel_create_matern')
        import
        type(c_ptr), value :: handle, x
        integer(c_int64_t), value :: n, dim, ldx, nlengths, ndiagonal
        real(c_double), value :: smoothness, variance
        real(c_double), intent(in) :: lengths(*), diagonal(*)
        type(c_ptr) :: kernel
    end function
    integer(c_int) function h2_kernel_derivative_c(handle, kernel, by, axis, derivative) &
            bind(C, name='h2_kernel_derivative')
        import
        type(c_ptr), value :: handle, kernel
        integer(c_int), value :: by
        integer(c_int64_t), value :: axis
        type(c_ptr) :: derivative
    end function
    integer(c_int) function h2_kernel_destroy_c(kernel) bind(C, name='h2_kernel_destroy')
        import
        type(c_ptr), value :: kernel
    end function
    integer(c_int) function h2_kernel_entries_c(m, rows, n, cols, block, ld, kernel) &
            bind(C, name='h2_kernel_entries')
        import
        integer(c_int64_t), value :: m, n, ld
        integer(c_int64_t), intent(in) :: rows(*), cols(*)
        type(c_ptr), value :: block, kernel
    end function
    integer(c_int) function h2_potrf_dense_c(handle, uplo, n, a, lda, dim, x, ldx, info) &
            bind(C, name='h2_potrf_dense')
        import
        type(c_ptr), value :: handle, a, x
        integer(c_signed_char), value :: uplo
        integer(c_int64_t), value :: n, lda, dim, ldx
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_potrf_kernel_c(handle, kernel, info) &
            bind(C, name='h2_potrf_kernel')
        import
        type(c_ptr), value :: handle, kernel
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_potrs_c(handle, n, nrhs, b, ldb, info) bind(C, name='h2_potrs')
        import
        type(c_ptr), value :: handle, b
        integer(c_int64_t), value :: n, nrhs, ldb
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_save_c(handle, path) bind(C, name='h2_save')
        import
        type(c_ptr), value :: handle
        character(kind=c_char), intent(in) :: path(*)
    end function
    integer(c_int) function h2_load_c(handle, path) bind(C, name='h2_load')
        import
        type(c_ptr), value :: handle
        character(kind=c_char), intent(in) :: path(*)
    end function
    integer(c_int) function h2_logdet_c(handle, logdet) bind(C, name='h2_logdet')
        import
        type(c_ptr), value :: handle
        real(c_double) :: logdet
    end function
    integer(c_int) function h2_pocon_c(handle, rcond) bind(C, name='h2_pocon')
        import
        type(c_ptr), value :: handle
        real(c_double) :: rcond
    end function
    integer(c_int) function h2_slogdet_c(handle, sign, logdet) bind(C, name='h2_slogdet')
        import
        type(c_ptr), value :: handle
        real(c_double) :: sign, logdet
    end function
    integer(c_int) function h2_zslogdet_c(handle, sign, logdet) bind(C, name='h2_zslogdet')
        import
        type(c_ptr), value :: handle
        complex(c_double_complex) :: sign
        real(c_double) :: logdet
    end function
    integer(c_int) function h2_gecon_c(handle, norm, rcond) bind(C, name='h2_gecon')
        import
        type(c_ptr), value :: handle
        integer(c_signed_char), value :: norm
        real(c_double) :: rcond
    end function
    integer(c_int) function h2_porfs_c(handle, n, nrhs, kernel, user, b, ldb, x, ldx, target, &
            residuals, steps, info) bind(C, name='h2_porfs')
        import
        type(c_ptr), value :: handle, user, b, x
        integer(c_int64_t), value :: n, nrhs, ldb, ldx
        type(c_funptr), value :: kernel
        real(c_double), value :: target
        real(c_double) :: residuals(*)
        integer(c_int64_t) :: steps, info
    end function
    integer(c_int) function h2_porfs_operator_c(handle, n, nrhs, op, b, ldb, x, ldx, target, &
            residuals, steps, info) bind(C, name='h2_porfs_operator')
        import
        type(c_ptr), value :: handle, op, b, x
        integer(c_int64_t), value :: n, nrhs, ldb, ldx
        real(c_double), value :: target
        real(c_double) :: residuals(*)
        integer(c_int64_t) :: steps, info
    end function
    integer(c_int) function h2_operator_destroy_c(op) bind(C, name='h2_operator_destroy')
        import
        type(c_ptr), value :: op
    end function
    integer(c_int) function h2_set_tolerance_c(handle, tol) bind(C, name='h2_set_tolerance')
        import
        type(c_ptr), value :: handle
        real(c_double), value :: tol
    end function
    integer(c_int) function h2_set_check_c(handle, check) bind(C, name='h2_set_check')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: check
    end function
    integer(c_int) function h2_set_triangle_c(handle, uplo) bind(C, name='h2_set_triangle')
        import
        type(c_ptr), value :: handle
        integer(c_signed_char), value :: uplo
    end function
    integer(c_int) function h2_set_method_c(handle, method) bind(C, name='h2_set_method')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: method
    end function
    integer(c_int) function h2_set_backend_c(handle, backend) bind(C, name='h2_set_backend')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: backend
    end function
    integer(c_int) function h2_set_device_c(handle, device) bind(C, name='h2_set_device')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: device
    end function
    integer(c_int) function h2_set_stream_c(handle, stream) bind(C, name='h2_set_stream')
        import
        type(c_ptr), value :: handle, stream
    end function
    integer(c_int) function h2_set_num_threads_c(handle, threads) &
            bind(C, name='h2_set_num_threads')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: threads
    end function
    integer(c_int) function h2_set_serial_callback_c(handle, serial) &
            bind(C, name='h2_set_serial_callback')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: serial
    end function
    integer(c_int) function h2_set_comm_c(handle, fortran_comm) bind(C, name='h2_set_comm')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: fortran_comm
    end function
    integer(c_int) function h2_set_leaf_size_c(handle, leaf_size) bind(C, name='h2_set_leaf_size')
        import
        type(c_ptr), value :: handle
        integer(c_int64_t), value :: leaf_size
    end function
    integer(c_int) function h2_set_admissibility_c(handle, eta) &
            bind(C, name='h2_set_admissibility')
        import
        type(c_ptr), value :: handle
        real(c_double), value :: eta
    end function
    integer(c_int) function h2_set_max_rank_c(handle, max_rank) bind(C, name='h2_set_max_rank')
        import
        type(c_ptr), value :: handle
        integer(c_int64_t), value :: max_rank
    end function
    integer(c_int) function h2_set_memory_limit_c(handle, bytes) &
            bind(C, name='h2_set_memory_limit')
        import
        type(c_ptr), value :: handle
        integer(c_int64_t), value :: bytes
    end function
    integer(c_int) function h2_set_progress_c(handle, progress, user) &
            bind(C, name='h2_set_progress')
        import
        type(c_ptr), value :: handle, user
        type(c_funptr), value :: progress
    end function
    integer(c_int) function h2_get_stat_c(handle, stat, value) bind(C, name='h2_get_stat')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: stat
        real(c_double) :: value
    end function
    integer(c_int) function h2_get_level_stat_c(handle, level, stat, value) &
            bind(C, name='h2_get_level_stat')
        import
        type(c_ptr), value :: handle
        integer(c_int64_t), value :: level
        integer(c_int), value :: stat
        real(c_double) :: value
    end function
    integer(c_int) function h2_get_phase_stat_c(handle, phase, seconds, flops) &
            bind(C, name='h2_get_phase_stat')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: phase
        real(c_double) :: seconds, flops
    end function
    integer(c_int) function h2DnCreate_c(handle) bind(C, name='h2DnCreate')
        import
        type(c_ptr) :: handle
    end function
    integer(c_int) function h2DnDestroy_c(handle) bind(C, name='h2DnDestroy')
        import
        type(c_ptr), value :: handle
    end function
    integer(c_int) function h2DnGetHandle_c(handle, inner) bind(C, name='h2DnGetHandle')
        import
        type(c_ptr), value :: handle
        type(c_ptr) :: inner
    end function
    integer(c_int) function h2DnSetStream_c(handle, stream) bind(C, name='h2DnSetStream')
        import
        type(c_ptr), value :: handle, stream
    end function
    integer(c_int) function h2DnDpotrf_bufferSize_c(handle, uplo, n, A, lda, Lwork) &
            bind(C, name='h2DnDpotrf_bufferSize')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: uplo, n, lda
        real(c_double) :: A(*)
        integer(c_int) :: Lwork
    end function
    integer(c_int) function h2DnDpotrf_c(handle, uplo, n, A, lda, Workspace, Lwork, devInfo) &
            bind(C, name='h2DnDpotrf')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: uplo, n, lda, Lwork
        real(c_double) :: A(*), Workspace(*)
        integer(c_int) :: devInfo
    end function
    integer(c_int) function h2DnDpotrs_c(handle, uplo, n, nrhs, A, lda, B, ldb, devInfo) &
            bind(C, name='h2DnDpotrs')
        import
        type(c_ptr), value :: handle
        integer(c_int), value :: uplo, n, nrhs, lda, ldb
        real(c_double), intent(in) :: A(*)
        real(c_double) :: B(*)
        integer(c_int) :: devInfo
    end function
    pure integer(c_size_t) function strlen(text) bind(C, name='strlen')
        import
        type(c_ptr), value :: text
    end function
    pure subroutine memcpy(string, text, length) bind(C, name='memcpy')
        import
        character(kind=c_char), intent(out) :: string(*)
        type(c_ptr), value :: text
        integer(c_size_t), value :: length
    end subroutine
end interface
