/* Newton's method on the likelihood, over the logarithms of range / extent and of the noise. */
#ifndef EXAMPLE_GP_SEARCH_H
#define EXAMPLE_GP_SEARCH_H

#include "gp_gradient.h"

static const double LOWEST[2] = {1e-5, 1e-6}, HIGHEST[2] = {1e2, 1e3};
/* In those logarithms, and in that of the likelihood. */
static const double LONGEST_STEP = 2, NEGLIGIBLE_GAIN = 0.02;
/* Along a ridge of the likelihood the information is near zero, and would send steps too far. */
static const double LEAST_DAMPING = 0.4;
enum { MOST_STEPS = 60, MOST_HALVINGS = 6 };

typedef struct {
    Fit fit;
    double extent, x[2];
    int steps, factorizations;
    char label[32]; /* of the progress bar */
} Search;

static inline int is_at_limit(const Search *search, int k, double direction) {
    return direction < 0 ? search->x[k] <= log(LOWEST[k]) : search->x[k] >= log(HIGHEST[k]);
}

/* Whether the matrix could be factored; one too close to singular only turns the search back. */
static inline int try_point(Search *search, const double x[2]) {
    snprintf(search->label, sizeof search->label, "step %d", search->steps + 1);
    search->factorizations++;
    h2_status_t status = profile(&search->fit, search->extent * exp(x[0]), exp(x[1]));
    if (status == H2_NOT_POSITIVE_DEFINITE || status == H2_TOLERANCE_NOT_MET) return 0;
    check(search->fit.handle, status);
    return 1;
}

/* Where the model does not fit, the information overstates the curvature, and steps fall short. The
   change of slope over a short `move` tells by how much. */
static inline void soften(Gradient *now, const Gradient *before, const double move[2]) {
    double (*h)[2] = now->information, seen = 0, expected = 0;
    for (int k = 0; k < 2; k++) {
        seen += (before->slope[k] - now->slope[k]) * move[k];
        expected += inner(2, h[k], move) * move[k];
    }
    if (!(hypot(move[0], move[1]) < 0.5 && seen < 0.8 * expected)) return;
    for (int k = 0; k < 2; k++)
        for (int l = 0; l < 2; l++) h[k][l] *= fmax(seen / expected, 0.25);
}

/* Damped until it is short enough, and along a limit that it would cross. Returns its gain. */
static inline double newton_step(const Search *search, const Gradient *gradient, double step[2]) {
    const double *g = gradient->slope, (*h)[2] = gradient->information;
    for (double damping = LEAST_DAMPING;; damping *= 1.5) {
        const double own[2] = {h[0][0] + damping, h[1][1] + damping};
        for (int k = 0; k < 2; k++)
            step[k] =
                (own[1 - k] * g[k] - h[0][1] * g[1 - k]) / (own[0] * own[1] - h[0][1] * h[0][1]);
        for (int k = 0; k < 2; k++)
            if (is_at_limit(search, k, step[k])) {
                step[k] = 0;
                step[1 - k] = is_at_limit(search, 1 - k, g[1 - k]) ? 0 : g[1 - k] / own[1 - k];
                if (step[1 - k] == 0 && !is_at_limit(search, k, g[k])) step[k] = g[k] / own[k];
                break;
            }
        if (!(hypot(step[0], step[1]) > LONGEST_STEP)) break;
    }
    return 0.5 * (g[0] * step[0] + g[1] * step[1]);
}

/* Takes the step, or a part of it, if that raises the likelihood. `move` gets the part. */
static inline int advance(Search *search, const double step[2], double move[2]) {
    const double before = search->fit.log_likelihood;
    for (int halvings = 0; halvings <= MOST_HALVINGS; halvings++) {
        double x[2];
        for (int k = 0; k < 2; k++)
            x[k] = fmin(fmax(search->x[k] + ldexp(step[k], -halvings), log(LOWEST[k])),
                        log(HIGHEST[k]));
        if (try_point(search, x) && search->fit.log_likelihood > before) {
            for (int k = 0; k < 2; k++) move[k] = x[k] - search->x[k], search->x[k] = x[k];
            return 1;
        }
    }
    return 0;
}

/* Leaves the factor at the maximum. */
static inline void maximise(Search *search) {
    search->x[0] = log(0.03), search->x[1] = log(0.1);
    if (!try_point(search, search->x)) fail("%s", h2_last_error(search->fit.handle));
    if (!isfinite(search->fit.log_likelihood))
        fail("the squares of the values overflow or vanish; rescale them");
    Gradient before = {{0}, {{0}}};
    double move[2] = {0, 0};
    for (; search->steps < MOST_STEPS; search->steps++) {
        Gradient gradient = gradient_of(&search->fit);
        soften(&gradient, &before, move);
        before = gradient;
        search->factorizations += FACTORIZATIONS_PER_GRADIENT;
        double step[2];
        const double gain = newton_step(search, &gradient, step);
        if (gain < NEGLIGIBLE_GAIN) return;
        if (!advance(search, step, move)) {
            /* So small a gain is lost in the errors of the likelihood. */
            if (gain < 25 * NEGLIGIBLE_GAIN && try_point(search, search->x)) return;
            break;
        }
    }
    fail("the search found no maximum in %d steps; try a lower --tolerance", search->steps);
}

#endif
