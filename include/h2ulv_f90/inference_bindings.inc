! The functions of h2ulv.h for operators and inference, as C has them.

interface
    integer(c_int) function h2_operator_create_c(handle, m, n, dim, xrows, ldr, xcols, ldc, &
            kernel, user, op, info) bind(C, name='h2_operator_create')
        import
        type(c_ptr), value :: handle, xrows, xcols, user
        integer(c_int64_t), value :: m, n, dim, ldr, ldc
        type(c_funptr), value :: kernel
        type(c_ptr) :: op
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_operator_apply_c(handle, op, trans, nrhs, b, ldb, c, ldc, info) &
            bind(C, name='h2_operator_apply')
        import
        type(c_ptr), value :: handle, op, b, c
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: nrhs, ldb, ldc
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_operator_destroy_c(op) bind(C, name='h2_operator_destroy')
        import
        type(c_ptr), value :: op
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
    integer(c_int) function h2_predict_c(handle, n, m, dim, x, ldx, kernel, user, y, accuracy, &
            mean, variance, info) bind(C, name='h2_predict')
        import
        type(c_ptr), value :: handle, x, user, y, mean, variance
        integer(c_int64_t), value :: n, m, dim, ldx
        type(c_funptr), value :: kernel
        real(c_double), value :: accuracy
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_potri_diagonal_c(handle, n, kernel, user, accuracy, d, info) &
            bind(C, name='h2_potri_diagonal')
        import
        type(c_ptr), value :: handle, user, d
        integer(c_int64_t), value :: n
        type(c_funptr), value :: kernel
        real(c_double), value :: accuracy
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_derivatives_c(handle, n, dim, x, ldx, kernel, user, derivative, &
            derivative_user, y, dlogdet, dquadratic, info) bind(C, name='h2_derivatives')
        import
        type(c_ptr), value :: handle, x, user, derivative_user, y, dlogdet, dquadratic
        integer(c_int64_t), value :: n, dim, ldx
        type(c_funptr), value :: kernel, derivative
        integer(c_int64_t) :: info
    end function
    integer(c_int) function h2_potri_c(handle, uplo, n, a, lda, info) bind(C, name='h2_potri')
        import
        type(c_ptr), value :: handle, a
        integer(c_signed_char), value :: uplo
        integer(c_int64_t), value :: n, lda
        integer(c_int64_t) :: info
    end function
end interface
