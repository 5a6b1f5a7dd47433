! The functions of h2ulv.h for LU and for complex operators, as C has them.

interface
    integer(c_int) function h2_getrf_c(handle, n, dim, x, ldx, kernel, user, info) &
            bind(C, name='h2_getrf')
        import
        type(c_ptr), value :: handle, x, user
        integer(c_int64_t), value :: n, dim, ldx
        type(c_funptr), value :: kernel
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_getrf_dense_c(handle, n, a, lda, dim, x, ldx, info) &
            bind(C, name='h2_getrf_dense')
        import
        type(c_ptr), value :: handle, a, x
        integer(c_int64_t), value :: n, lda, dim, ldx
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_getrs_c(handle, trans, n, nrhs, b, ldb, info) &
            bind(C, name='h2_getrs')
        import
        type(c_ptr), value :: handle, b
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: n, nrhs, ldb
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_slogdet_c(handle, sign, logdet) bind(C, name='h2_slogdet')
        import
        type(c_ptr), value :: handle
        real(c_double) :: sign, logdet
    end function
    integer(c_int) function h2_gerfs_c(handle, trans, n, nrhs, kernel, user, b, ldb, x, ldx, &
            target, residuals, steps, info) bind(C, name='h2_gerfs')
        import
        type(c_ptr), value :: handle, user, b, x
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: n, nrhs, ldb, ldx
        type(c_funptr), value :: kernel
        real(c_double), value :: target
        real(c_double) :: residuals(*)
        integer(c_int64_t) :: steps, info
    end function
    integer(c_int) function h2_gerfs_dense_c(handle, trans, n, nrhs, a, lda, b, ldb, x, ldx, &
            target, residuals, steps, info) bind(C, name='h2_gerfs_dense')
        import
        type(c_ptr), value :: handle, a, b, x
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: n, nrhs, lda, ldb, ldx
        real(c_double), value :: target
        real(c_double) :: residuals(*)
        integer(c_int64_t) :: steps, info
    end function
    integer(c_int) function h2_gerfs_operator_c(handle, trans, n, nrhs, op, b, ldb, x, ldx, &
            target, residuals, steps, info) bind(C, name='h2_gerfs_operator')
        import
        type(c_ptr), value :: handle, op, b, x
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: n, nrhs, ldb, ldx
        real(c_double), value :: target
        real(c_double) :: residuals(*)
        integer(c_int64_t) :: steps, info
    end function
    integer(c_int) function h2_zgetrf_c(handle, n, dim, x, ldx, kernel, user, info) &
            bind(C, name='h2_zgetrf')
        import
        type(c_ptr), value :: handle, x, user
        integer(c_int64_t), value :: n, dim, ldx
        type(c_funptr), value :: kernel
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_zgetrf_dense_c(handle, n, a, lda, dim, x, ldx, info) &
            bind(C, name='h2_zgetrf_dense')
        import
        type(c_ptr), value :: handle, a, x
        integer(c_int64_t), value :: n, lda, dim, ldx
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_zgetrs_c(handle, trans, n, nrhs, b, ldb, info) &
            bind(C, name='h2_zgetrs')
        import
        type(c_ptr), value :: handle, b
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: n, nrhs, ldb
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_zslogdet_c(handle, sign, logdet) bind(C, name='h2_zslogdet')
        import
        type(c_ptr), value :: handle
        complex(c_double_complex) :: sign
        real(c_double) :: logdet
    end function
    integer(c_int) function h2_zgerfs_c(handle, trans, n, nrhs, kernel, user, b, ldb, x, ldx, &
            target, residuals, steps, info) bind(C, name='h2_zgerfs')
        import
        type(c_ptr), value :: handle, user, b, x
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: n, nrhs, ldb, ldx
        type(c_funptr), value :: kernel
        real(c_double), value :: target
        real(c_double) :: residuals(*)
        integer(c_int64_t) :: steps, info
    end function
    integer(c_int) function h2_zgerfs_dense_c(handle, trans, n, nrhs, a, lda, b, ldb, x, ldx, &
            target, residuals, steps, info) bind(C, name='h2_zgerfs_dense')
        import
        type(c_ptr), value :: handle, a, b, x
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: n, nrhs, lda, ldb, ldx
        real(c_double), value :: target
        real(c_double) :: residuals(*)
        integer(c_int64_t) :: steps, info
    end function
    integer(c_int) function h2_zgerfs_operator_c(handle, trans, n, nrhs, op, b, ldb, x, ldx, &
            target, residuals, steps, info) bind(C, name='h2_zgerfs_operator')
        import
        type(c_ptr), value :: handle, op, b, x
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: n, nrhs, ldb, ldx
        real(c_double), value :: target
        real(c_double) :: residuals(*)
        integer(c_int64_t) :: steps, info
    end function
    integer(c_int) function h2_gecon_c(handle, norm, rcond) bind(C, name='h2_gecon')
        import
        type(c_ptr), value :: handle
        integer(c_signed_char), value :: norm
        real(c_double) :: rcond
    end function
    integer(c_int) function h2_zoperator_create_c(handle, m, n, dim, xrows, ldr, xcols, ldc, &
            kernel, user, op, info) bind(C, name='h2_zoperator_create')
        import
        type(c_ptr), value :: handle, xrows, xcols, user
        integer(c_int64_t), value :: m, n, dim, ldr, ldc
        type(c_funptr), value :: kernel
        type(c_ptr) :: op
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_zoperator_apply_c(handle, op, trans, nrhs, b, ldb, c, ldc, info) &
            bind(C, name='h2_zoperator_apply')
        import
        type(c_ptr), value :: handle, op, b, c
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: nrhs, ldb, ldc
        integer(c_int64_t) :: info
    end function
end interface
