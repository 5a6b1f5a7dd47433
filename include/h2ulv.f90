! The Fortran 2008 interface of h2ulv. h2ulv.h documents the calls, and docs/fortran.md the changes:
! sizes come from the arrays, callbacks count from 1, and `status` and `info` are optional. As with
! stat= in ALLOCATE, a failure stops the program only if the caller passed neither.
! SPDX-License-Identifier: MIT OR Apache-2.0
!
! Whatever several threads may run at once is recursive, so that no local variable is static.
module h2ulv
    use, intrinsic :: iso_c_binding
    use, intrinsic :: iso_fortran_env, only: error_unit
    implicit none
    private

    public :: h2_create, h2_destroy, h2_last_error, h2_hint, h2_status_string, h2_phase_string
    public :: h2_blockwise, h2_entrywise, h2_kernel_create, h2_kernel_destroy, h2_kernel_entries
    public :: h2_kernel_create_matern, h2_kernel_derivative
    public :: h2_potrf, h2_potrf_dense, h2_potrf_kernel, h2_potrf_device, h2_save, h2_load
    public :: h2_potrs, h2_trmm, h2_trsm, h2_logdet, h2_pocon, h2_porfs, h2_porfs_dense
    public :: h2_operator_create, h2_operator_apply, h2_operator_destroy, h2_porfs_operator
    public :: h2_getrf, h2_getrf_dense, h2_getrs, h2_slogdet, h2_gecon
    public :: h2_gerfs, h2_gerfs_dense, h2_gerfs_operator
    public :: h2_zgetrf, h2_zgetrf_dense, h2_zgetrs, h2_zslogdet
    public :: h2_zgerfs, h2_zgerfs_dense, h2_zgerfs_operator
    public :: h2_zoperator_create, h2_zoperator_apply, h2_zblockwise, h2_zentrywise
    public :: h2_predict, h2_potri_diagonal, h2_derivatives, h2_potri
    public :: h2_set_tolerance, h2_set_method, h2_set_backend, h2_set_device, h2_set_stream
    public :: h2_set_num_threads, h2_set_serial_callback, h2_set_comm, h2_set_leaf_size
    public :: h2_set_admissibility, h2_set_max_rank, h2_set_memory_limit, h2_set_progress
    public :: h2_set_check, h2_set_triangle
    public :: h2_get_stat, h2_get_level_stat, h2_get_phase_stat
    public :: h2DnCreate, h2DnDestroy, h2DnGetHandle, h2DnSetStream
    public :: h2DnDpotrf_bufferSize, h2DnDpotrf, h2DnDpotrs
    public :: h2_kernel_fn, h2_entry_fn, h2_zkernel_fn, h2_zentry_fn, h2_progress_fn

    include 'h2ulv_f90/constants.inc'

    ! A source of entries. Extend it to give a kernel its data.
    type, abstract, public :: h2_matrix_t
    contains
        procedure(fill_of_matrix), deferred :: fill
    end type

    abstract interface
        ! Sets block(i, j) to A(rows(i), cols(j)). `status` comes in as 0; nonzero stops the call.
        ! Several threads call it at once, unless h2_set_serial_callback says otherwise.
        subroutine fill_of_matrix(self, rows, cols, block, status)
            import :: h2_matrix_t, c_double
            class(h2_matrix_t), intent(in) :: self
            integer, intent(in) :: rows(:), cols(:)
            real(c_double), intent(out) :: block(:, :)
            integer, intent(inout) :: status
        end subroutine

        ! The same without an object, for h2_blockwise.
        subroutine h2_kernel_fn(rows, cols, block, status)
            import :: c_double
            integer, intent(in) :: rows(:), cols(:)
            real(c_double), intent(out) :: block(:, :)
            integer, intent(inout) :: status
        end subroutine

        ! A(i, j), for h2_entrywise.
        real(c_double) function h2_entry_fn(i, j)
            import :: c_double
            integer, intent(in) :: i, j
        end function

        ! `cancel` comes in as false.
        subroutine h2_progress_fn(phase, fraction, cancel)
            import :: c_double
            integer, intent(in) :: phase
            real(c_double), intent(in) :: fraction
            logical, intent(inout) :: cancel
        end subroutine
    end interface

    ! A built-in kernel with its points.
    type, extends(h2_matrix_t), public :: h2_kernel_t
        private
        type(c_ptr) :: c = c_null_ptr
    contains
        procedure :: fill => h2_kernel_entries
    end type

    type, extends(h2_matrix_t) :: procedure_matrix
        private
        procedure(h2_kernel_fn), pointer, nopass :: of_block => null()
        procedure(h2_entry_fn), pointer, nopass :: of_entry => null()
    contains
        procedure :: fill => fill_by_procedure
    end type

    include 'h2ulv_f90/ztypes.inc'

    ! C can hold the address of these, but not of a class or of a Fortran procedure.
    type :: matrix_box
        class(h2_matrix_t), pointer :: matrix => null()
        class(h2_zmatrix_t), pointer :: zmatrix => null()
    end type

    type :: progress_box
        procedure(h2_progress_fn), pointer, nopass :: report => null()
    end type

    ! Copies of a handle name the same one, as in C.
    type, public :: h2_handle_t
        private
        type(c_ptr) :: c = c_null_ptr
        type(progress_box), pointer :: progress => null()
    end type

    type, public :: h2_operator_t
        private
        type(c_ptr) :: c = c_null_ptr
        integer :: extents(2) = 0
    end type

    type, public :: h2DnHandle_t
        private
        type(c_ptr) :: c = c_null_ptr
        type(progress_box), pointer :: progress => null()
    end type

    ! An array as C takes it. `copy` stands in for a section that no leading dimension describes.
    type :: c_array
        type(c_ptr) :: start = c_null_ptr
        integer(c_int64_t) :: rows = 0, cols = 0, ld = 0
        real(c_double), allocatable :: copy(:, :)
        complex(c_double_complex), allocatable :: complex_copy(:, :)
    end type

    ! A caller's matrix or vector, real or complex, so that one procedure can serve all four.
    type :: array_view
        real(c_double), pointer :: reals(:, :) => null()
        complex(c_double_complex), pointer :: complexes(:, :) => null()
        integer(c_int64_t) :: extents(2) = 1
        logical :: is_complex = .false.
        ! A vector that is only read is copied, so the result may overwrite it.
        logical :: is_vector = .false.
    end type

    interface view
        module procedure view_real, view_complex, view_real_vector, view_complex_vector
    end interface

    interface boxed
        module procedure box_real, box_complex
    end interface

    interface h2_kernel_create
        module procedure create_kernel, create_isotropic_kernel
    end interface

    interface h2_kernel_create_matern
        module procedure create_matern, create_isotropic_matern
    end interface

    interface h2_operator_apply
        module procedure operator_apply_many, operator_apply_one
    end interface

    interface h2_porfs_operator
        module procedure porfs_operator_many, porfs_operator_one
    end interface

    interface h2_potrs
        module procedure potrs_many, potrs_one
    end interface

    interface h2_trmm
        module procedure trmm_many, trmm_one
    end interface

    interface h2_trsm
        module procedure trsm_many, trsm_one
    end interface

    interface h2_porfs
        module procedure porfs_many, porfs_one
    end interface

    interface h2_porfs_dense
        module procedure porfs_dense_many, porfs_dense_one
    end interface

    interface h2_getrs
        module procedure getrs_many, getrs_one
    end interface

    interface h2_gerfs
        module procedure gerfs_many, gerfs_one
    end interface

    interface h2_gerfs_dense
        module procedure gerfs_dense_many, gerfs_dense_one
    end interface

    interface h2_gerfs_operator
        module procedure gerfs_operator_many, gerfs_operator_one
    end interface

    interface h2_zgetrs
        module procedure zgetrs_many, zgetrs_one
    end interface

    interface h2_zgerfs
        module procedure zgerfs_many, zgerfs_one
    end interface

    interface h2_zgerfs_dense
        module procedure zgerfs_dense_many, zgerfs_dense_one
    end interface

    interface h2_zgerfs_operator
        module procedure zgerfs_operator_many, zgerfs_operator_one
    end interface

    interface h2_zoperator_apply
        module procedure zoperator_apply_many, zoperator_apply_one
    end interface

    include 'h2ulv_f90/bindings.inc'
    include 'h2ulv_f90/shared_bindings.inc'
    include 'h2ulv_f90/inference_bindings.inc'

contains

    include 'h2ulv_f90/arguments.inc'
    include 'h2ulv_f90/messages.inc'
    include 'h2ulv_f90/handle.inc'
    include 'h2ulv_f90/kernels.inc'
    include 'h2ulv_f90/factor.inc'
    include 'h2ulv_f90/solve.inc'
    include 'h2ulv_f90/refine.inc'
    include 'h2ulv_f90/operator.inc'
    include 'h2ulv_f90/inference.inc'
    include 'h2ulv_f90/settings.inc'
    include 'h2ulv_f90/cusolver.inc'

end module
