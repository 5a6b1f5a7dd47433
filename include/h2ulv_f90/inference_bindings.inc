! The functions of h2ulv.h for inference, as C has them.

interface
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
