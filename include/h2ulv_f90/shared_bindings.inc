! The functions of h2ulv.h that have the same arguments as another, as C has them.

abstract interface
    integer(c_int) function c_factor(handle, n, dim, x, ldx, kernel, user, info) bind(C)
        import
        type(c_ptr), value :: handle, x, user
        integer(c_int64_t), value :: n, dim, ldx
        type(c_funptr), value :: kernel
        integer(c_int64_t) :: info
    end function
    integer(c_int) function c_factor_dense(handle, n, a, lda, dim, x, ldx, info) bind(C)
        import
        type(c_ptr), value :: handle, a, x
        integer(c_int64_t), value :: n, lda, dim, ldx
        integer(c_int64_t) :: info
    end function
    integer(c_int) function c_solve(handle, trans, n, nrhs, b, ldb, info) bind(C)
        import
        type(c_ptr), value :: handle, b
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: n, nrhs, ldb
        integer(c_int64_t) :: info
    end function
    integer(c_int) function c_refine(handle, trans, n, nrhs, kernel, user, b, ldb, x, ldx, &
            target, residuals, steps, info) bind(C)
        import
        type(c_ptr), value :: handle, user, b, x
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: n, nrhs, ldb, ldx
        type(c_funptr), value :: kernel
        real(c_double), value :: target
        real(c_double) :: residuals(*)
        integer(c_int64_t) :: steps, info
    end function
    integer(c_int) function c_refine_dense(handle, option, n, nrhs, a, lda, b, ldb, x, ldx, &
            target, residuals, steps, info) bind(C)
        import
        type(c_ptr), value :: handle, a, b, x
        integer(c_signed_char), value :: option
        integer(c_int64_t), value :: n, nrhs, lda, ldb, ldx
        real(c_double), value :: target
        real(c_double) :: residuals(*)
        integer(c_int64_t) :: steps, info
    end function
    integer(c_int) function c_refine_operator(handle, trans, n, nrhs, op, b, ldb, x, ldx, target, &
            residuals, steps, info) bind(C)
        import
        type(c_ptr), value :: handle, op, b, x
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: n, nrhs, ldb, ldx
        real(c_double), value :: target
        real(c_double) :: residuals(*)
        integer(c_int64_t) :: steps, info
    end function
    integer(c_int) function c_operator_create(handle, m, n, dim, xrows, ldr, xcols, ldc, kernel, &
            user, op, info) bind(C)
        import
        type(c_ptr), value :: handle, xrows, xcols, user
        integer(c_int64_t), value :: m, n, dim, ldr, ldc
        type(c_funptr), value :: kernel
        type(c_ptr) :: op
        integer(c_int64_t) :: info
    end function
    integer(c_int) function c_operator_apply(handle, op, trans, nrhs, b, ldb, c, ldc, info) bind(C)
        import
        type(c_ptr), value :: handle, op, b, c
        integer(c_signed_char), value :: trans
        integer(c_int64_t), value :: nrhs, ldb, ldc
        integer(c_int64_t) :: info
    end function
end interface

procedure(c_factor), bind(C, name='h2_potrf') :: h2_potrf_c
procedure(c_factor), bind(C, name='h2_potrf_device') :: h2_potrf_device_c
procedure(c_factor), bind(C, name='h2_getrf') :: h2_getrf_c
procedure(c_factor), bind(C, name='h2_zgetrf') :: h2_zgetrf_c
procedure(c_factor_dense), bind(C, name='h2_getrf_dense') :: h2_getrf_dense_c
procedure(c_factor_dense), bind(C, name='h2_zgetrf_dense') :: h2_zgetrf_dense_c
procedure(c_solve), bind(C, name='h2_trmm') :: h2_trmm_c
procedure(c_solve), bind(C, name='h2_trsm') :: h2_trsm_c
procedure(c_solve), bind(C, name='h2_getrs') :: h2_getrs_c
procedure(c_solve), bind(C, name='h2_zgetrs') :: h2_zgetrs_c
procedure(c_refine), bind(C, name='h2_gerfs') :: h2_gerfs_c
procedure(c_refine), bind(C, name='h2_zgerfs') :: h2_zgerfs_c
procedure(c_refine_dense), bind(C, name='h2_gerfs_dense') :: h2_gerfs_dense_c
procedure(c_refine_dense), bind(C, name='h2_zgerfs_dense') :: h2_zgerfs_dense_c
procedure(c_refine_dense), bind(C, name='h2_porfs_dense') :: h2_porfs_dense_c
procedure(c_refine_operator), bind(C, name='h2_gerfs_operator') :: h2_gerfs_operator_c
procedure(c_refine_operator), bind(C, name='h2_zgerfs_operator') :: h2_zgerfs_operator_c
procedure(c_operator_create), bind(C, name='h2_operator_create') :: h2_operator_create_c
procedure(c_operator_create), bind(C, name='h2_zoperator_create') :: h2_zoperator_create_c
procedure(c_operator_apply), bind(C, name='h2_operator_apply') :: h2_operator_apply_c
procedure(c_operator_apply), bind(C, name='h2_zoperator_apply') :: h2_zoperator_apply_c
