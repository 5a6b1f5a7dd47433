/* h2ulv beside dense Cholesky factorizations. */
#include "h2ulv.h"
#include "report.h"

static const char *const problems[] = {"bem", "gp2d", "gp3d"};

static Text both(double ours, double theirs) {
    return text("%s / %s", figure(ours).text, figure(theirs).text);
}

void report_small(Report *report) {
    static const int64_t sizes[] = {500, 2000, 3000, 4000, 8000};
    table(report, "Problem, n, tolerance | Time, ms | Factor, MB | Solve, ms | Residual | "
                  "Times as fast");
    for (size_t p = 0; p < COUNT(problems); p++)
        for (size_t s = 0; s < COUNT(sizes); s++) {
            /* Runs this short are repeated within a process. */
            Case spec = default_case("h2ulv", problems[p], sized(report, sizes[s]));
            spec.repeat_seconds = 2;
            const Entrant done = {.spec = spec, .best = measure(report, spec)};
            spec.solver = "dpotrf";
            const Result ours = done.best, theirs = measure(report, spec);
            row(report, "%s | %s | %s | %s | %s | %s", case_label(&done).text,
                both(ours.seconds * 1e3, theirs.seconds * 1e3).text,
                both(ours.factor_bytes / 1e6, theirs.factor_bytes / 1e6).text,
                both(ours.solve_seconds * 1e3, theirs.solve_seconds * 1e3).text,
                residual_figure(&ours).text, hundredths(theirs.seconds / ours.seconds).text);
        }
}

/* `ours` are arrays of one order, and room for dpotrf, whose time does not depend on entries. */
static void compare_arrays(Report *report, Entrant *ours, size_t count) {
    Entrant *theirs = &ours[count];
    *theirs = ours[0];
    theirs->spec.solver = "dpotrf";
    alternate(report, ours, count + 1);
    for (const Entrant *done = ours; done < theirs; done++) {
        const char *coordinates = done->spec.from_array > 1 ? "with" : "without";
        const double speedup = theirs->best.seconds / done->best.seconds;
        row(report, "%s | %s | %s | %s | %s | %s", case_label(done).text, coordinates,
            both(done->best.seconds, theirs->best.seconds).text,
            both(done->best.factor_bytes / 1e6, theirs->best.factor_bytes / 1e6).text,
            residual_figure(&done->best).text, hundredths(speedup).text);
    }
}

static Entrant array_of(const char *problem, int64_t n, int has_coordinates) {
    Entrant made = entrant(default_case("h2ulv", problem, n));
    made.spec.from_array = 1 + has_coordinates;
    made.spec.check = H2_CHECK_AUTO; /* as for dpotrf, nothing is assumed of an array */
    return made;
}

void report_arrays(Report *report) {
    table(report, "Problem, n, tolerance | Coordinates | Time, s | Factor, MB | Residual | "
                  "Times as fast");
    for (int64_t n = 6000; n <= 8000; n += 2000) {
        Entrant arrays[2 * COUNT(problems) + 2];
        size_t count = 0;
        for (; count < 2 * COUNT(problems); count++)
            arrays[count] = array_of(problems[count / 2], sized(report, n), count % 2 == 0);
        arrays[count++] = array_of("structureless", sized(report, n), 0);
        compare_arrays(report, arrays, count);
    }
}
