/* More unknowns, and more cores. */
#include "report.h"

static Entrant standard(const Report *report, const char *problem, int64_t n, int verify) {
    Entrant made = entrant(default_case("h2ulv", problem, sized(report, n)));
    made.spec.tolerance = 1e-6;
    made.spec.verify = verify;
    return made;
}

/* The small case runs before, between and after the large ones, which run once. */
void report_large(Report *report) {
    Entrant base = standard(report, "bem", 65536, 1);
    Entrant large[] = {standard(report, "bem", 1048576, 1), standard(report, "gp3d", 65536, 1)};
    for (size_t i = 0; i < COUNT(large); i++) {
        take_turn(report, &base);
        take_turn(report, &large[i]);
        write_csv_row(report->csv, &large[i].spec, &large[i].best);
    }
    alternate(report, &base, 1);

    table(report, "Problem, n, tolerance | " COST_HEADINGS " | GFLOP | Entries an unknown");
    const Entrant *const all[] = {&base, &large[0], &large[1]};
    for (size_t i = 0; i < COUNT(all); i++) {
        const Result *result = &all[i]->best;
        row(report, "%s | %s | %s | %s", case_label(all[i]).text, cost_cells(result).text,
            figure(result->flops / 1e9).text, whole(result->entries / result->order).text);
    }
}

void report_threads(Report *report) {
    enum { ALONE, PROCESSES, THREADS, WAYS };
    static const char *const names[] = {"one thread", "two one-thread processes side by side",
                                        "two threads"};
    Entrant ways[WAYS];
    for (int way = 0; way < WAYS; way++) ways[way] = standard(report, "bem", 65536, 0);
    ways[PROCESSES].copies = 2;
    ways[THREADS].spec.threads = 2;
    alternate(report, ways, WAYS);

    table(report, "Problem, n, tolerance | Run as | Seconds a factorization | Speedup");
    for (int way = 0; way < WAYS; way++)
        row(report, "%s | %s | %s | %s", case_label(&ways[way]).text, names[way],
            figure(ways[way].best.seconds).text,
            figure(ways[ALONE].best.seconds / ways[way].best.seconds).text);
}
