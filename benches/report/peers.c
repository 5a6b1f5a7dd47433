/* h2ulv with its default settings, beside hmat-oss. */
#include <math.h>
#include <stdlib.h>

#include "report.h"

enum { MANY_COLUMNS = 64 };

typedef struct {
    const char *problem;
    int64_t n;
    double tolerance;
    /* hmat-oss gets this leaf size or twice as much, whichever is faster in its first turn. */
    double hmat_leaf;
    int needs_data;
} Contest;

static const Contest contests[] = {
    {"bem", 65536, 1e-4, 128, .needs_data = 0},
    {"bem", 65536, 1e-6, 128, .needs_data = 0},
    {"bem", 65536, 1e-8, 128, .needs_data = 0},
    {"galerkin", 81008, 1e-5, 128, .needs_data = 1},
    {"lysozyme", 14398, 1e-6, 128, .needs_data = 1},
    {"gp2d", 65536, 1e-6, 128, .needs_data = 0},
    {"argo", 32436, 1e-6, 128, .needs_data = 1},
    {"gp3d", 16384, 1e-6, 256, .needs_data = 0},
};

static void run_contest(Report *report, const Contest *contest, Entrant pair[2]) {
    Case spec = default_case("h2ulv", contest->problem, sized(report, contest->n));
    spec.tolerance = contest->tolerance;
    pair[0] = entrant(spec);
    pair[0].spec.many_columns = MANY_COLUMNS;
    take_turn(report, &pair[0]);
    spec.solver = "hmat";
    spec.leaf = contest->hmat_leaf;
    pair[1] = entrant(spec);
    spec.leaf *= 2;
    Entrant other = entrant(spec);
    take_turn(report, &pair[1]);
    take_turn(report, &other);
    if (other.best.seconds < pair[1].best.seconds || isnan(pair[1].best.seconds)) pair[1] = other;
    alternate(report, pair, 2);
}

static double entries_per_unknown(const Result *result) { return result->entries / result->order; }

static void phase_row(Report *report, const Entrant *done) {
    const Result *r = &done->best;
    const double percent = 100 / r->seconds;
    row(report, "%s | %s | %.0f | %.0f | %.0f | %.0f | %.0f | %.0f | %s", case_label(done).text,
        figure(r->flops / 1e9).text, percent * r->prepare_seconds, percent * r->compress_seconds,
        percent * r->assemble_seconds, percent * r->basis_seconds, percent * r->eliminate_seconds,
        percent * r->check_seconds, figure(r->many_seconds * 1e3).text);
}

void report_peers(Report *report) {
    const char *data = getenv("H2ULV_DATA");
    Entrant ours[COUNT(contests)];
    size_t count = 0;
    Text version;
    if (!describe(report, "hmat", &version)) give_up("measure-hmat does not run");
    table(report, "Problem, n, tolerance | Solver | " COST_HEADINGS
                  " | Entries an unknown | Times as fast");
    for (const Contest *contest = contests; contest < contests + COUNT(contests); contest++) {
        if (contest->needs_data && !(data && *data)) continue;
        Entrant pair[2];
        run_contest(report, contest, pair);
        row(report, "%s | h2ulv | %s | %s | **%.1f**", case_label(pair).text,
            cost_cells(&pair[0].best).text, whole(entries_per_unknown(&pair[0].best)).text,
            pair[1].best.seconds / pair[0].best.seconds);
        row(report, " | hmat-oss, leaf %g | %s | %s | ", pair[1].spec.leaf,
            cost_cells(&pair[1].best).text, whole(entries_per_unknown(&pair[1].best)).text);
        ours[count++] = pair[0];
    }
    paragraph(report,
              text("That is %s. h2ulv's work, and its phases in percent of the time:", version.text)
                  .text);
    table(report, text("Problem, n, tolerance | GFLOP | Prepare | Compress | Assemble | Basis | "
                       "Eliminate | Check | %d solves at once, ms",
                       MANY_COLUMNS)
                      .text);
    for (size_t i = 0; i < count; i++) phase_row(report, &ours[i]);
    if (count < COUNT(contests))
        paragraph(report, "The real data were left out, since `H2ULV_DATA` is not set.");
}
