! The complex counterparts of h2_matrix_t and its procedures.

type, abstract, public :: h2_zmatrix_t
contains
    procedure(fill_of_zmatrix), deferred :: fill
end type

abstract interface
    subroutine fill_of_zmatrix(self, rows, cols, block, status)
        import :: h2_zmatrix_t, c_double_complex
        class(h2_zmatrix_t), intent(in) :: self
        integer, intent(in) :: rows(:), cols(:)
        complex(c_double_complex), intent(out) :: block(:, :)
        integer, intent(inout) :: status
    end subroutine

    subroutine h2_zkernel_fn(rows, cols, block, status)
        import :: c_double_complex
        integer, intent(in) :: rows(:), cols(:)
        complex(c_double_complex), intent(out) :: block(:, :)
        integer, intent(inout) :: status
    end subroutine

    complex(c_double_complex) function h2_zentry_fn(i, j)
        import :: c_double_complex
        integer, intent(in) :: i, j
    end function
end interface

type, extends(h2_zmatrix_t) :: procedure_zmatrix
    private
    procedure(h2_zkernel_fn), pointer, nopass :: of_block => null()
    procedure(h2_zentry_fn), pointer, nopass :: of_entry => null()
contains
    procedure :: fill => zfill_by_procedure
end type
