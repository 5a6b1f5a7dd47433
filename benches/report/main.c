/* usage: report FOLDER SHRINK GROUP...
   Runs the measuring programs in FOLDER, and leaves GROUP.md and GROUP.csv there. */
#include <stdlib.h>
#include <string.h>

#include "report.h"

typedef struct {
    const char *name;
    void (*write)(Report *);
} Group;

static const Group groups[] = {
    {"peers", report_peers},     {"threads", report_threads},
    {"large", report_large},     {"small", report_small},
    {"arrays", report_arrays},   {"gpu", report_gpu},
    {"scaling", report_scaling}, {"admissibility", report_admissibility},
    {"rank", report_rank},       {"yukawa", report_yukawa},
    {"lu", report_lu},           {"waves", report_waves},
    {"million", report_million}, {"checks", report_checks},
};

static const Group *find_group(const char *name) {
    for (size_t i = 0; i < COUNT(groups); i++)
        if (strcmp(groups[i].name, name) == 0) return &groups[i];
    give_up("there is no group %s", name);
}

static FILE *create(const char *path) {
    FILE *file = fopen(path, "w+");
    if (!file) give_up("cannot write %s", path);
    return file;
}

static void print(FILE *file) {
    rewind(file);
    for (int c; (c = fgetc(file)) != EOF;) putchar(c);
    putchar('\n');
    fflush(stdout);
}

/* The Markdown takes its name only when whole, so that an interrupted run never reaches the docs. */
static void write_markdown(Report *report, const Group *group, const char *warning) {
    const Text path = text("%s/%s.md", report->folder, group->name);
    const Text draft = text("%s.part", path.text);
    remove(path.text);
    report->markdown = create(draft.text);
    if (warning) paragraph(report, warning);
    group->write(report);
    printf("\n## %s\n\n", group->name);
    print(report->markdown);
    if (ferror(report->markdown) || fclose(report->markdown) || rename(draft.text, path.text))
        give_up("cannot write %s", path.text);
}

int main(int argc, char **argv) {
    if (argc < 4 || atoi(argv[2]) < 1) give_up("usage: report FOLDER SHRINK GROUP...");
    Report report = {.folder = argv[1], .shrink = atoi(argv[2])};
    const Text trial = text("**A trial at 1/%s of the sizes.**", argv[2]);
    for (int i = 3; i < argc; i++) find_group(argv[i]);

    write_markdown(&report, &(Group){"hardware", report_hardware}, NULL);
    for (int i = 3; i < argc; i++) {
        report.csv = create(text("%s/%s.csv", report.folder, argv[i]).text);
        write_csv_header(report.csv);
        write_markdown(&report, find_group(argv[i]), report.shrink > 1 ? trial.text : NULL);
        if (fclose(report.csv)) give_up("cannot write %s.csv", argv[i]);
    }
    printf("bench: %d cases failed to run\n", report.failures);
    return report.failures > 0;
}
