#include <math.h>
#include <string.h>

#include "report.h"

enum { MOST_CASES = 512, MOST_COPIES = 2, ROUNDS = 3, SMALLEST_SIZE = 64 };

static struct {
    Text command;
    Result result;
} finished[MOST_CASES];
static int finished_count;

static FILE *start(const Report *report, const char *command) {
    FILE *output = popen(text("exec '%s'/%s", report->folder, command).text, "r");
    if (!output) give_up("cannot start %s", command);
    return output;
}

static Text command_of(const Case *spec) {
    Text arguments;
    case_arguments(spec, arguments.text, sizeof arguments.text);
    return text("measure-%s %s", spec->solver, arguments.text);
}

static Result finish(Report *report, const char *command, FILE *output) {
    Result result = empty_result();
    char word[128];
    while (fscanf(output, "%127s", word) == 1) parse_figure(&result, word);
    if (pclose(output) == 0 && !isnan(result.seconds)) return result;
    fprintf(stderr, "bench: %s failed\n", command);
    report->failures++;
    return empty_result();
}

/* The seconds are those for each factorization that the copies finish together. */
static Result measure_side_by_side(Report *report, Case spec, int copies) {
    const Text command = command_of(&spec);
    FILE *outputs[MOST_COPIES];
    if (copies < 1 || copies > MOST_COPIES) give_up("cannot run %d copies of a case", copies);
    for (int i = 0; i < copies; i++) {
        fprintf(stderr, "%s\n", command.text);
        outputs[i] = start(report, command.text);
    }
    Result result = empty_result();
    double rate = 0;
    for (int i = 0; i < copies; i++) {
        result = finish(report, command.text, outputs[i]);
        rate += 1 / result.seconds;
    }
    result.seconds = 1 / rate;
    return result;
}

void take_turn(Report *report, Entrant *entrant) {
    Case spec = entrant->spec;
    spec.repeat_seconds = 0;
    spec.verify = spec.verify && entrant->turns == 0;
    const Result now = measure_side_by_side(report, spec, entrant->copies);
    Result *best = &entrant->best;
    const Result before = entrant->turns++ ? *best : now;
    *best = now.seconds < before.seconds || isnan(now.seconds) ? now : before;
    best->solve_seconds = fmin(before.solve_seconds, now.solve_seconds);
    best->many_seconds = fmin(before.many_seconds, now.many_seconds);
    best->residual = before.residual, best->sampled_rows = before.sampled_rows;
    best->solution_error = before.solution_error;
    best->runs = entrant->turns;
}

void alternate(Report *report, Entrant *entrants, size_t count) {
    for (int round = 1; round <= ROUNDS; round++)
        for (size_t i = 0; i < count; i++)
            if (entrants[i].turns < round) take_turn(report, &entrants[i]);
    for (size_t i = 0; i < count; i++)
        write_csv_row(report->csv, &entrants[i].spec, &entrants[i].best);
}

Result measure(Report *report, Case spec) {
    const Text command = command_of(&spec);
    int i = 0;
    while (i < finished_count && strcmp(finished[i].command.text, command.text) != 0) i++;
    if (i == MOST_CASES) give_up("more than %d cases", MOST_CASES);
    if (i == finished_count) {
        finished[i].command = command;
        finished[i].result = measure_side_by_side(report, spec, 1);
        finished_count++;
    }
    write_csv_row(report->csv, &spec, &finished[i].result);
    return finished[i].result;
}

int describe(const Report *report, const char *solver, Text *description) {
    FILE *output = start(report, text("measure-%s --describe", solver).text);
    if (!fgets(description->text, sizeof description->text, output)) description->text[0] = '\0';
    description->text[strcspn(description->text, "\n")] = '\0';
    return pclose(output) == 0;
}

int64_t sized(const Report *report, int64_t n) {
    return n / report->shrink < SMALLEST_SIZE ? SMALLEST_SIZE : n / report->shrink;
}
