/* OpenBLAS's dense LU factorization, real or complex. */
#include "dense_lu.h"
#include "solver.h"

struct Solver {
    DenseLu dense;
};

int solver_describe(void) { return puts("OpenBLAS") >= 0; }

Solver *solver_create(const Case *spec, const TestMatrix *matrix) {
    if (!matrix->general.n || !spec->from_array) give_up("getrf needs lu=1 and from_array=1");
    Solver *solver = allocate(1, sizeof *solver);
    solver->dense = unfactored_lu(matrix->general);
    return solver;
}

void solver_factor(Solver *solver) {
    if (factor_dense_lu(&solver->dense)) give_up("getrf met a zero pivot");
}

void solver_report(const Solver *solver, Result *result) {
    result->factor_bytes = sizeof(double) * solver->dense.parts * square(solver->dense.n);
}

void solver_solve(Solver *solver, int columns, double *b) {
    dense_lu_solve(&solver->dense, 'N', columns, b);
}

void solver_destroy(Solver *solver) {
    free_dense_lu(&solver->dense);
    free(solver);
}
