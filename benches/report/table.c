/* Markdown tables, and the figures in their cells. */
#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "report.h"

#define NO_FIGURE "–"

Text text(const char *format, ...) {
    Text result;
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(result.text, sizeof result.text, format, arguments);
    va_end(arguments);
    if (length >= TEXT_CAPACITY) give_up("too long: %s...", result.text);
    return result;
}

Text whole(double value) {
    if (!isfinite(value)) return text(NO_FIGURE);
    const long long rounded = llround(value);
    if (rounded < 1000) return text("%lld", rounded);
    return text("%s,%03lld", whole((double)(rounded / 1000)).text, rounded % 1000);
}

Text figure(double value) {
    if (!isfinite(value) || value >= 100 || value <= 0) return whole(value);
    const int decimals = 2 - (int)floor(log10(value));
    return text("%.*f", decimals > 4 ? 4 : decimals, value);
}

Text hundredths(double value) { return isfinite(value) ? text("%.2f", value) : text(NO_FIGURE); }

static Text scientific(double value, int decimals) {
    if (!isfinite(value)) return text(NO_FIGURE);
    Text result = text("%.*e", decimals, value);
    char *exponent = strchr(result.text, 'e') + 2;
    if (*exponent == '0') memmove(exponent, exponent + 1, strlen(exponent));
    return result;
}

Text error_figure(double value) { return scientific(value, 1); }

Text residual_figure(const Result *result) {
    return text("%s%s", error_figure(result->residual).text,
                result->sampled_rows > 0 ? " (sampled)" : "");
}

Text case_label(const Entrant *done) {
    const double n = isnan(done->best.order) ? (double)done->spec.n : done->best.order;
    return text("%s, %s, %s", done->spec.problem, whole(n).text,
                scientific(done->spec.tolerance, 0).text);
}

static void start_block(Report *report) {
    if (ftell(report->markdown) > 0) fputc('\n', report->markdown);
}

void paragraph(Report *report, const char *words) {
    start_block(report);
    fprintf(report->markdown, "%s\n", words);
}

void table(Report *report, const char *headings) {
    start_block(report);
    row(report, "%s", headings);
    for (const char *bar = headings; bar; bar = strchr(bar + 1, '|'))
        fputs("|---", report->markdown);
    fputs("|\n", report->markdown);
}

void row(Report *report, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fputs("| ", report->markdown);
    vfprintf(report->markdown, format, arguments);
    fputs(" |\n", report->markdown);
    va_end(arguments);
}

Text cost_cells(const Result *result) {
    const Text seconds = isnan(result->seconds) ? text("failed") : figure(result->seconds);
    return text("%s | %s | %s | %s | %s", seconds.text, figure(result->factor_bytes / 1e6).text,
                figure(result->peak_bytes / 1e6).text, figure(result->solve_seconds * 1e3).text,
                residual_figure(result).text);
}
