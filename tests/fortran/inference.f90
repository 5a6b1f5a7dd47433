! Operators, predictions, the inverse and derivatives, with array sections and absent arguments.
program inference
    use checks
    implicit none
    type(h2_handle_t) :: handle

    call make_problem()
    call h2_create(handle)
    call test_operators()
    call test_prediction()
    call test_derivatives()
    call h2_destroy(handle)
    deallocate (a)
    call finish('fortran-inference')

contains

    subroutine test_operators()
        integer, parameter :: m = 400
        type(h2_operator_t) :: op
        real(real64) :: b(n, 2), c(2 * m, 2), x(n, 2), residual
        integer :: status
        b = noise(n, 2)
        c = 0
        call h2_operator_create(handle, points(:, :m), points, h2_entrywise(entry_of), op)
        call h2_operator_apply(handle, op, 'N', b, c(::2, :))
        call check(agree(c(::2, :), matmul(a(:m, :), b), 1d-7), 'a product')
        call h2_operator_apply(handle, op, 'Transposed', b(:m, 1), x(:, 1))
        call check(agree(x(:, :1), matmul(a(:, :m), b(:m, :1)), 1d-7), 'a transposed product')
        call h2_operator_apply(handle, op, 'N', b, c, status)
        call check_failure(handle, status, H2_INVALID_VALUE, 'the shape of c')
        call h2_operator_destroy(op)
        call h2_operator_apply(handle, op, 'N', b, c, status)
        call check_failure(handle, status, H2_INVALID_VALUE, 'the operator has not been created')

        call h2_set_tolerance(handle, 1d-12)
        call h2_operator_create(handle, points, points, h2_entrywise(entry_of), op)
        call h2_set_tolerance(handle, 1d-7)
        call h2_potrf(handle, points, h2_entrywise(entry_of))
        x = 0
        call h2_porfs_operator(handle, op, b, x, 1d-9)
        call check(agree(matmul(a, x), b, 1d-9), 'refinement through an operator')
        call h2_porfs_operator(handle, op, b(:, 1), x(:, 1), residual=residual)
        call check(residual < 1d-9, 'the residual of one vector')
        call h2_operator_destroy(op)
    end subroutine

    ! With b = A e_n, the last unknown's column: its mean is what its variance lacks.
    subroutine test_prediction()
        real(real64) :: mean(1), variance(1), alone(1), d(2 * n)
        real(real64), allocatable :: inverse(:, :)
        integer :: status
        mean = 0
        variance = 0
        alone = 0
        d = 0
        call h2_potrf(handle, points(:, :n - 1), h2_entrywise(entry_of))
        call h2_predict(handle, points, h2_entrywise(entry_of), 1d-5, a(n, :n - 1), mean, variance)
        call check(abs(mean(1) + variance(1) - a(n, n)) < 2d-5, 'a mean and a variance')
        call h2_predict(handle, points, h2_entrywise(entry_of), 1d-5, variance=alone)
        call check(abs(alone(1) - variance(1)) < 2d-5, 'a variance alone')
        call h2_predict(handle, points, h2_entrywise(entry_of), 1d-5, a(n, :), mean, status=status)
        call check_failure(handle, status, H2_INVALID_VALUE, 'the shape of y')

        call h2_potrf(handle, points, h2_entrywise(entry_of))
        call h2_potri_diagonal(handle, h2_entrywise(entry_of), 1d-4, d(2::2))
        call check(abs(d(2 * n) * variance(1) - 1) < 2d-4, 'the diagonal of the inverse')
        allocate (inverse(n, n), source=0d0)
        call h2_potri(handle, 'Upper', inverse)
        call check(abs(dot_product(inverse(:, n), a(:, n)) - 1) < 1d-5, 'the inverse')
    end subroutine

    ! The derivatives by the variance and by the nugget add up to the matrix.
    subroutine test_derivatives()
        type(h2_kernel_t) :: kernel, derivative
        real(real64) :: dlogdet(2), dquadratic(2), block(1, 1), offset(2)
        integer :: k, status
        integer, parameter :: parameters(2) = [H2_PARAMETER_VARIANCE, H2_PARAMETER_DIAGONAL]
        dlogdet = 0
        dquadratic = 0
        call h2_kernel_create_matern(handle, 0.5d0, points, 1d0, length, nugget, kernel)
        do k = 1, 2
            call h2_kernel_derivative(handle, kernel, parameters(k), derivative)
            call h2_derivatives(handle, points, kernel, derivative, a(:, 1), dlogdet(k), &
                                dquadratic(k))
            call h2_kernel_destroy(derivative)
        end do
        call check(abs(sum(dlogdet) - n) < 0.01 * sqrt(real(n)), 'the traces')
        call check(abs(sum(dquadratic) + a(1, 1)) < 1d-3, 'the quadratic forms')

        call h2_kernel_derivative(handle, kernel, H2_PARAMETER_LENGTH, derivative, axis=2)
        call h2_kernel_entries(derivative, [1], [2], block, status)
        offset = (points(:, 1) - points(:, 2)) / length
        call check(abs(block(1, 1) - a(1, 2) * offset(2)**2 / norm2(offset)) < 1d-13, 'an axis')
        call h2_kernel_destroy(derivative)
        call h2_kernel_derivative(handle, kernel, H2_PARAMETER_LENGTH, derivative, 0, status)
        call check_failure(handle, status, H2_INVALID_VALUE, 'the axis')
        call h2_kernel_destroy(kernel)
    end subroutine

end program
