/* Matrices that Cholesky cannot factor, each made from a symmetric one on points. */
#ifndef TEST_DISTORTED_H
#define TEST_DISTORTED_H

#include "general.h"

typedef enum {
    AS_IT_IS,
    DRIFTING,   /* entries are larger along the first axis than against it */
    SHIFTED,    /* a negative diagonal */
    HOLLOW,     /* a zero diagonal */
    SKEW,       /* the negative of its transpose, so singular if n is odd */
    CAUSAL,     /* zero against the first axis: a triangle in some order */
    PAIRED,     /* even unknowns meet only odd ones, so leaves of odd size are singular */
    THIN_PLATE, /* r^2 log r instead, with a border of linear polynomials */
    DISTORTION_COUNT
} Distortion;

/* Owns its arrays. The last `border` unknowns have dense rows and columns, and zeros between them.
 */
typedef struct {
    ExactMatrix base;
    Distortion kind;
    int64_t dim, border;
    double *x;
    double length;     /* over which a drift sets in */
    double k;          /* if not zero, entries are complex and turn by k r */
    double twist;      /* and by this times the distance along the first axis */
    int is_rough;      /* whether the border is random, or else polynomial */
    double *scales[2]; /* of the rows and the columns, or NULL */
} Distorted;

static inline const char *distortion_name(Distortion kind) {
    return (const char *[]){"as it is", "drifting", "shifted", "hollow",
                            "skew",     "causal",   "paired",  "thin plate"}[kind];
}

/* The border's unknowns lie at the origin, as callers tend to put them. */
static inline Distorted distort(ExactMatrix base, int64_t dim, const double *x, Distortion kind,
                                int64_t border) {
    Distorted made = {base,         kind, dim, border, constant_vector((base.n + border) * dim, 0),
                      .length = 0.1};
    memcpy(made.x, x, (size_t)(base.n * dim) * sizeof *x);
    return made;
}

/* Each row and column gets a factor of its own, of up to `spread` either way. */
static inline void scale_lines(Distorted *a, double row_spread, double col_spread, uint64_t seed) {
    for (int side = 0; side < 2; side++) {
        const double spread = side ? col_spread : row_spread;
        a->scales[side] = constant_vector(a->base.n + a->border, 1);
        for (int64_t i = 0; i < a->base.n + a->border; i++)
            a->scales[side][i] = random_magnitude(1 / spread, spread, &seed);
    }
}

static inline void free_distorted(Distorted *a) {
    free(a->x), free(a->scales[0]), free(a->scales[1]);
}

static inline double border_entry(const Distorted *a, int64_t line, int64_t other, int is_row) {
    const int64_t term = line - a->base.n;
    uint64_t seed = (uint64_t)(other * 64 + 2 * term + is_row) << 20;
    if (a->is_rough) return random_normal(&seed);
    return term ? a->x[other * a->dim + (term - 1) % a->dim] : 1;
}

static inline double complex distorted_entry(const Distorted *a, int64_t i, int64_t j,
                                             double value) {
    if (i >= a->base.n || j >= a->base.n)
        return i < a->base.n   ? border_entry(a, j, i, 0)
               : j < a->base.n ? border_entry(a, i, j, 1)
                               : 0;
    const double ahead = a->x[i * a->dim] - a->x[j * a->dim];
    double squared = 0;
    for (int64_t k = 0; k < a->dim; k++)
        squared += square(a->x[i * a->dim + k] - a->x[j * a->dim + k]);
    switch (a->kind) {
    case DRIFTING: value *= 1 + 0.8 * ahead / sqrt(squared + square(a->length)); break;
    case SHIFTED: value = i == j ? -value : value; break;
    case HOLLOW: value = i == j ? 0 : value; break;
    case SKEW: value *= ahead > 0 ? 1 : ahead < 0 ? -1 : (i > j) - (i < j); break;
    case CAUSAL: value = i == j ? 2 * value : ahead > 0 ? value : 0; break;
    case PAIRED: value = (i + j) % 2 ? value + (i / 2 == j / 2) : 0; break;
    case THIN_PLATE: value = squared ? squared * log(squared) / 2 : 0; break;
    default: break;
    }
    return a->k ? value * cexp(I * (a->k * sqrt(squared) + a->twist * ahead)) : value;
}

static inline int distorted_block(const Distorted *a, int parts, int64_t m, const int64_t *rows,
                                  int64_t n, const int64_t *cols, double *block, int64_t ld) {
    int64_t *inner = new_array(m + n, sizeof *inner);
    double *values = new_array(m * n, sizeof *values);
    for (int64_t i = 0; i < m + n; i++)
        inner[i] = smaller(i < m ? rows[i] : cols[i - m], a->base.n - 1);
    exact_block(a->base, m, inner, n, inner + m, values, m);
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = 0; i < m; i++) {
            double complex entry = distorted_entry(a, rows[i], cols[j], values[i + j * m]);
            if (a->scales[0]) entry *= a->scales[0][rows[i]] * a->scales[1][cols[j]];
            block[parts * (i + j * ld)] = creal(entry);
            if (parts == 2) block[2 * (i + j * ld) + 1] = cimag(entry);
        }
    free(inner), free(values);
    return 0;
}

static inline int distorted_entries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                    double *block, int64_t ld, void *a) {
    return distorted_block(a, 1, m, rows, n, cols, block, ld);
}

static inline int distorted_zentries(int64_t m, const int64_t *rows, int64_t n, const int64_t *cols,
                                     h2_complex_t *block, int64_t ld, void *a) {
    return distorted_block(a, 2, m, rows, n, cols, (double *)block, ld);
}

static inline General general_of_distorted(Distorted *a) {
    return (General){a->base.n + a->border,
                     a->dim,
                     a->x,
                     a->k ? NULL : distorted_entries,
                     a->k ? distorted_zentries : NULL,
                     a};
}

#endif
