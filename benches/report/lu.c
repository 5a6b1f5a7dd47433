/* The LU factorizations: beside hmat-oss, Cholesky and LAPACK, and as the problem grows. */
#include <math.h>
#include <stdlib.h>

#include "report.h"

static Entrant by_lu(const Report *report, const char *problem, int64_t n, double wavenumber) {
    Entrant made = entrant(default_case("h2ulv", problem, sized(report, n)));
    made.spec.tolerance = 1e-6, made.spec.lu = 1, made.spec.wavenumber = wavenumber;
    return made;
}

static void lu_row(Report *report, const Entrant *done, int is_first, const char *solver,
                   const char *ratio) {
    row(report, "%s | %s | %s | %s", is_first ? case_label(done).text : "", solver,
        cost_cells(&done->best).text, ratio);
}

/* The slow peers get one turn for each setting, between those of h2ulv. */
static Entrant best_between(Report *report, Entrant *ours, Entrant *theirs, size_t count) {
    Entrant *best = theirs;
    for (Entrant *next = theirs; next < theirs + count; next++) {
        take_turn(report, ours);
        take_turn(report, next);
        write_csv_row(report->csv, &next->spec, &next->best);
        if (next->best.seconds < best->best.seconds || isnan(best->best.seconds)) best = next;
    }
    alternate(report, ours, 1);
    return *best;
}

static void against_hmat(Report *report, Entrant *ours) {
    Entrant settings[] = {*ours, *ours};
    for (size_t i = 0; i < COUNT(settings); i++)
        settings[i].spec.solver = "hmat", settings[i].spec.leaf = 128 << i;
    const Entrant theirs = best_between(report, ours, settings, COUNT(settings));
    const double speedup = theirs.best.seconds / ours->best.seconds;
    lu_row(report, ours, 1, "h2ulv", text("**%.1f** times as fast", speedup).text);
    lu_row(report, &theirs, 0, text("hmat-oss, leaf %g", theirs.spec.leaf).text, "");
}

static void against_cholesky(Report *report) {
    Entrant pair[] = {by_lu(report, "bem", 65536, 0), by_lu(report, "bem", 65536, 0)};
    pair[1].spec.lu = 0;
    alternate(report, pair, 2);
    const double ratio = pair[0].best.seconds / pair[1].best.seconds;
    lu_row(report, pair, 1, "h2ulv", text("**%.1f** times the time", ratio).text);
    lu_row(report, pair + 1, 0, "h2ulv's Cholesky", "");
}

static void against_lapack(Report *report) {
    Entrant ours[] = {by_lu(report, "combined-field", 12000, 16),
                      by_lu(report, "combined-field", 12000, 16)};
    ours[0].spec.from_array = 2, ours[1].spec.from_array = 1;
    Entrant dense = ours[1];
    dense.spec.solver = "getrf";
    take_turn(report, ours + 1);
    dense = best_between(report, ours, &dense, 1);
    alternate(report, ours + 1, 1);
    for (size_t i = 0; i < COUNT(ours); i++) {
        const char *points = i ? "without" : "with";
        const double speedup = dense.best.seconds / ours[i].best.seconds;
        lu_row(report, ours + i, !i, text("h2ulv, an array %s points", points).text,
               text("**%.1f** times as fast", speedup).text);
    }
    lu_row(report, &dense, 0, "zgetrf", "");
}

static void against_a_quarter(Report *report) {
    Entrant pair[] = {by_lu(report, "combined-field", 4 * 32768, 16),
                      by_lu(report, "combined-field", 32768, 16)};
    alternate(report, pair, 2);
    const double ratio = pair[0].best.seconds / pair[1].best.seconds;
    lu_row(report, pair, 1, "h2ulv", text("**%.1f** times the time", ratio).text);
    lu_row(report, pair + 1, 1, "h2ulv", "");
}

void report_lu(Report *report) {
    const char *data = getenv("H2ULV_DATA");
    Entrant protein = by_lu(report, "double-layer", 81008, 0);
    Entrant sphere = by_lu(report, "combined-field", 65536, 16);
    table(report, "Problem, n, tolerance | Solver | " COST_HEADINGS " | Ratio");
    if (data && *data) against_hmat(report, &protein);
    against_hmat(report, &sphere);
    against_cholesky(report);
    against_lapack(report);
    against_a_quarter(report);
}

void report_waves(Report *report) {
    table(report, "k | Unknowns along a wavelength | Largest rank | Root | GFLOP | " COST_HEADINGS);
    for (double k = 1; k <= 64; k *= k < 4 ? 4 : 2) {
        const Case spec = by_lu(report, "combined-field", 65536, k).spec;
        const Result result = measure(report, spec);
        row(report, "%g | %s | %s | %s | %s | %s", k, figure(sqrt(M_PI * result.order) / k).text,
            whole(result.largest_rank).text, whole(result.root_size).text,
            figure(result.flops / 1e9).text, cost_cells(&result).text);
    }
}
