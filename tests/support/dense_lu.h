/* The dense reference for any square matrix, by LAPACK: link with -lopenblas. */
#ifndef TEST_DENSE_LU_H
#define TEST_DENSE_LU_H

#include "general.h"

/* Fortran passes the length of each character argument after the others. */
typedef void Getrf(const int *m, const int *n, double *a, const int *lda, int *pivots, int *info);
typedef void Getrs(const char *trans, const int *n, const int *nrhs, const double *a,
                   const int *lda, const int *pivots, double *b, const int *ldb, int *info, size_t);
typedef double Lange(const char *norm, const int *m, const int *n, const double *a, const int *lda,
                     double *work, size_t);
typedef void Gecon(const char *norm, const int *n, const double *a, const int *lda,
                   const double *size, double *rcond, double *work, void *more, int *info, size_t);
Getrf dgetrf_, zgetrf_;
Getrs dgetrs_, zgetrs_;
Lange dlange_, zlange_;
Gecon dgecon_, zgecon_;

typedef struct {
    int n, ld, parts;
    double *factors;
    int *pivots;
} DenseLu;

static inline DenseLu unfactored_lu(General a) {
    const int n = (int)a.n, ld = n ? n : 1;
    return (DenseLu){n, ld, parts_of(a), general_array(a, ld), new_array(n, sizeof(int))};
}

static inline void free_dense_lu(DenseLu *dense) { free(dense->factors), free(dense->pivots); }

/* Returns LAPACK's info. */
static inline int factor_dense_lu(DenseLu *dense) {
    int info;
    (dense->parts == 1 ? dgetrf_ : zgetrf_)(&dense->n, &dense->n, dense->factors, &dense->ld,
                                            dense->pivots, &info);
    return info;
}

static inline void dense_lu_solve(const DenseLu *dense, char trans, int nrhs, double *b) {
    int info;
    (dense->parts == 1 ? dgetrs_ : zgetrs_)(&trans, &dense->n, &nrhs, dense->factors, &dense->ld,
                                            dense->pivots, b, &dense->ld, &info, 1);
}

/* Its imaginary part is the phase, up to whole turns. */
static inline double complex dense_lu_logdet(const DenseLu *dense) {
    double complex sum = 0;
    for (int64_t i = 0; i < dense->n; i++) {
        const double *pivot = dense->factors + dense->parts * (i + i * dense->ld);
        sum += clog(pivot[0] + (dense->parts == 2 ? I * pivot[1] : 0));
        if (dense->pivots[i] != i + 1) sum += I * TEST_PI;
    }
    return sum;
}

/* Of two such logarithms. */
static inline double logdet_distance(double complex a, double complex b) {
    return hypot(creal(a - b), remainder(cimag(a - b), 2 * TEST_PI));
}

/* Before the array is factored. */
static inline double dense_norm(const DenseLu *dense, char norm) {
    double *work = constant_vector(dense->n, 0);
    const double size = (dense->parts == 1 ? dlange_ : zlange_)(
        &norm, &dense->n, &dense->n, dense->factors, &dense->ld, work, 1);
    free(work);
    return size;
}

static inline double dense_lu_rcond(const DenseLu *dense, char norm, double size) {
    double rcond, *work = constant_vector(6 * (int64_t)dense->n, 0);
    int info;
    (dense->parts == 1 ? dgecon_ : zgecon_)(&norm, &dense->n, dense->factors, &dense->ld, &size,
                                            &rcond, work, work + 4 * dense->n, &info, 1);
    free(work);
    return rcond;
}

#endif
