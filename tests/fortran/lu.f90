! An unsymmetric matrix with complex entries.
module wave_matrix
    use checks
    implicit none

contains

    recursive complex(real64) function wave(i, j)
        integer, intent(in) :: i, j
        wave = entry_of(i, j) * (2 + points(1, j)) * exp((0, 1) * (points(2, i) - points(1, j)))
    end function

    recursive real(real64) function real_wave(i, j)
        integer, intent(in) :: i, j
        real_wave = real(wave(i, j))
    end function

    recursive subroutine waves(rows, cols, block, status)
        integer, intent(in) :: rows(:), cols(:)
        complex(real64), intent(out) :: block(:, :)
        integer, intent(inout) :: status
        integer :: i, j
        do j = 1, size(cols)
            block(:, j) = [(wave(rows(i), cols(j)), i=1, size(rows))]
        end do
        status = 0
    end subroutine

end module

! LU with real and complex entries, array sections and absent arguments.
program lu
    use wave_matrix
    implicit none
    complex(real64), allocatable :: z(:, :)
    type(h2_handle_t) :: handle
    integer :: i, j

    call make_problem()
    allocate (z(n, n))
    do j = 1, n
        do i = 1, n
            z(i, j) = wave(i, j)
        end do
    end do
    call h2_create(handle)
    call h2_set_leaf_size(handle, 64)
    call test_real()
    call test_complex()
    call test_other_ranks()
    call test_saving()
    call h2_destroy(handle)
    deallocate (a, z)
    call finish('fortran-lu')

contains

    subroutine test_real()
        type(h2_operator_t) :: op
        real(real64) :: b(n, 2), x(2 * n, 2), flip(2, 2), sign, logdet, rcond, residual
        integer :: status, info
        a = real(z)
        b = noise(n, 2)
        x = 0
        call h2_getrf(handle, points, h2_entrywise(real_wave))
        x(::2, :) = b
        call h2_getrs(handle, 'Transpose', x(::2, :))
        call check(agree(matmul(transpose(a), x(::2, :)), b, 1d-5), 'a transposed solve')
        call h2_gerfs(handle, 'T', h2_entrywise(real_wave), b, x(::2, :))
        call check(agree(matmul(transpose(a), x(::2, :)), b, 1d-12), 'refinement')
        call h2_gerfs_dense(handle, 'N', a, b(:, 1), x(:n, 1), 1d-9, residual)
        call check(agree(matmul(a, x(:n, :1)), b(:, :1), 1d-9) .and. residual < 1d-9, 'one vector')
        call h2_operator_create(handle, points, points, h2_entrywise(real_wave), op)
        call h2_gerfs_operator(handle, 'N', op, b(:, 2), x(:n, 2))
        call check(agree(matmul(a, x(:n, 2:)), b(:, 2:), 1d-5), 'refinement through an operator')
        call h2_operator_destroy(op)
        call h2_potrs(handle, b, status)
        call check_failure(handle, status, H2_INVALID_VALUE, 'Cholesky')

        flip = reshape([0, 2, 3, 0], [2, 2])
        call h2_getrf_dense(handle, flip)
        call h2_slogdet(handle, sign, logdet)
        call h2_gecon(handle, 'Infinity', rcond)
        call check(abs(sign * exp(logdet) + 6) + abs(rcond - 2d0 / 3) < 1d-12, 'a determinant')
        flip(1, :) = 0
        call h2_getrf_dense(handle, flip, status=status, info=info)
        call check(status == H2_SINGULAR .and. info == 1, 'a zero row')
    end subroutine

    subroutine test_complex()
        type(h2_operator_t) :: op
        complex(real64) :: b(n, 2), x(2 * n, 2), sign
        real(real64) :: logdet, residuals(2)
        integer :: status
        b = cmplx(noise(n, 2), 1, real64)
        x = 0
        call h2_zgetrf(handle, points, h2_zblockwise(waves))
        x(::2, :) = b
        call h2_zgetrs(handle, 'C', x(::2, :))
        call check(near(matmul(conjg(transpose(z)), x(::2, :)), b, 1d-5), 'an adjoint solve')
        call h2_zgerfs(handle, 'N', h2_zentrywise(wave), b, x(:n, :), residuals=residuals)
        call check(near(matmul(z, x(:n, :)), b, 1d-12) .and. all(residuals < 1d-12), 'refinement')
        call h2_zgerfs_dense(handle, 'T', z, b(:, 1), x(:n, 1))
        call check(near(matmul(transpose(z), x(:n, :1)), b(:, :1), 1d-12), 'one vector')
        call h2_zoperator_create(handle, points, points, h2_zentrywise(wave), op)
        call h2_zoperator_apply(handle, op, 'N', b(:, 1), x(::2, 1))
        call check(near(x(::2, :1), matmul(z, b(:, :1)), 1d-7), 'a product')
        call h2_zgerfs_operator(handle, 'N', op, b, x(:n, :))
        call check(near(matmul(z, x(:n, :)), b, 1d-5), 'refinement through an operator')
        call h2_operator_destroy(op)

        call h2_zgetrf_dense(handle, z(:2, :2), points(:, :2))
        call h2_zslogdet(handle, sign, logdet)
        call check(abs(sign * exp(logdet) - z(1, 1) * z(2, 2) + z(1, 2) * z(2, 1)) < 1d-12, &
                   'the determinant of a section')
        call h2_zgetrf_dense(handle, z(:3, :2), status=status)
        call check_failure(handle, status, H2_INVALID_VALUE, 'the shape of a')
    end subroutine

    ! The forms for one or many vectors that the tests above leave out, with expressions as inputs.
    subroutine test_other_ranks()
        integer, parameter :: m = 40
        type(h2_operator_t) :: op
        complex(real64) :: zb(m, 2), zx(2, m), zc(m, 2)
        real(real64) :: b(m, 2), x(2, m), c(m, 2), residual
        integer :: status
        b = noise(m, 2)
        zb = cmplx(b, 1, real64)
        a = real(z(:m, :m))
        x = 0
        c = 0
        call h2_getrf_dense(handle, real(z(:m, :m)))
        call h2_operator_create(handle, points(:, :m), points(:, :m), h2_entrywise(real_wave), op)
        x(1, :) = b(:, 1)
        call h2_getrs(handle, 'T', x(1, :))
        call h2_gerfs(handle, 'T', h2_entrywise(real_wave), b(:, 2) + 0, x(2, :), residual=residual)
        call check(agree(matmul(x, a), transpose(b), 1d-12) .and. residual < 1d-12, 'real rows')
        call h2_gerfs_dense(handle, 'N', a, matmul(a, b), c)
        call check(agree(c, b, 1d-10), 'real columns against an array')
        call h2_gerfs_operator(handle, 'N', op, transpose(x), c)
        call check(agree(matmul(a, c), transpose(x), 1d-5), 'real columns against an operator')
        call h2_operator_destroy(op)

        zx = 0
        call h2_zgetrf_dense(handle, z(:m, :m))
        call h2_zoperator_create(handle, points(:, :m), points(:, :m), h2_zentrywise(wave), op)
        zx(1, :) = zb(:, 1)
        call h2_zgetrs(handle, 'T', zx(1, :))
        call h2_zgerfs(handle, 'T', h2_zentrywise(wave), zb(:, 2), zx(2, :))
        call check(near(matmul(zx, z(:m, :m)), transpose(zb), 1d-12), 'complex rows')
        call h2_zoperator_apply(handle, op, 'T', transpose(zx), zc)
        call check(near(zc, zb, 1d-5), 'a product with complex columns')
        call h2_zgerfs_dense(handle, 'N', z(:m, :m), matmul(z(:m, :m), zb), zc(:, 2:1:-1))
        call check(near(zc(:, 2:1:-1), zb, 1d-10), 'complex columns against an array')
        call h2_zgerfs_operator(handle, 'N', op, conjg(zb(:, 1)), zc(:, 1))
        call check(near(matmul(z(:m, :m), zc(:, :1)), conjg(zb(:, :1)), 1d-5), 'a complex vector')
        call h2_zgerfs_operator(handle, 'N', op, zb(:, 1), zc(2:, 1), status=status)
        call check_failure(handle, status, H2_INVALID_VALUE, 'the shape of x')
        call h2_operator_destroy(op)
    end subroutine

    subroutine test_saving()
        type(h2_handle_t) :: other
        character(4096) :: path
        complex(real64) :: x(2, 2)
        real(real64) :: unknowns
        integer :: status, unit
        call get_command_argument(0, path)
        path = trim(path) // '.h2f'
        call h2_zgetrf_dense(handle, z(:2, :2))
        call h2_save(handle, path)
        call h2_create(other)
        call h2_load(other, trim(path))
        call h2_get_stat(other, H2_STAT_UNKNOWNS, unknowns)
        x = z(:2, 3:4)
        call h2_zgetrs(other, 'N', x)
        call check(nint(unknowns) == 2 .and. near(matmul(z(:2, :2), x), z(:2, 3:4), 1d-12), &
                   'a loaded factor')
        open (newunit=unit, file=path, status='old')
        close (unit, status='delete')
        call h2_load(other, path, status)
        call check_failure(other, status, H2_IO_FAILED, '.h2f''')
        call h2_destroy(other)
    end subroutine

    pure logical function near(x, y, tolerance)
        complex(real64), intent(in) :: x(:, :), y(:, :)
        real(real64), intent(in) :: tolerance
        near = norm2(abs(x - y)) <= tolerance * norm2(abs(y))
    end function

end program
