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
    target(report, &large[0], "time over that of a sixteenth of the size",
           large[0].best.seconds / base.best.seconds, AT_MOST, 22);
    target(report, &large[0], "peak memory, GB", large[0].best.peak_bytes / 1e9, AT_MOST, 7);
    target(report, &large[1], "GFLOP", large[1].best.flops / 1e9, AT_MOST, 2200);
}

void report_threads(Report *report) {
    enum { ALONE, PROCESSES, THREADS, WAYS, MODELLED_CORES = 64 };
    static const char *const names[] = {"one thread", "two one-thread processes side by side",
                                        "two threads"};
    Entrant ways[WAYS], modelled = standard(report, "bem", 262144, 0);
    for (int way = 0; way < WAYS; way++) ways[way] = standard(report, "bem", 65536, 0);
    ways[PROCESSES].copies = 2;
    ways[THREADS].spec.threads = 2;
    alternate(report, ways, WAYS);
    modelled.spec.model_cores = MODELLED_CORES;
    take_turn(report, &modelled);
    write_csv_row(report->csv, &modelled.spec, &modelled.best);

    table(report, "Problem, n, tolerance | Run as | Seconds a factorization | Speedup");
    for (int way = 0; way < WAYS; way++)
        row(report, "%s | %s | %s | %s", case_label(&ways[way]).text, names[way],
            figure(ways[way].best.seconds).text,
            figure(ways[ALONE].best.seconds / ways[way].best.seconds).text);
    const double speedup = modelled.best.modelled_speedup;
    row(report, "%s | %d threads, **modelled** | %s | %s", case_label(&modelled).text,
        MODELLED_CORES, figure(modelled.best.seconds / speedup).text, figure(speedup).text);
    target(report, &ways[THREADS], "two threads' throughput, % of two processes'",
           100 * ways[PROCESSES].best.seconds / ways[THREADS].best.seconds, AT_LEAST, 90);
    target(report, &modelled, "modelled speedup on 64 cores", speedup, AT_LEAST, 32);
}
