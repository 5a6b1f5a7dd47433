/* Recognizes dates and times in the usual spellings, and turns ISO 8601 dates into days. */
#ifndef EXAMPLE_CSV_DATES_H
#define EXAMPLE_CSV_DATES_H

#include "csv_numbers.h"

/* Every character beyond ASCII counts as a letter. */
static inline size_t letter_count(const char *text) {
    size_t count = 0;
    while (isalpha((unsigned char)text[count]) || (unsigned char)text[count] >= 0x80) count++;
    return count;
}

static inline int is_month_name(const char *word, size_t length) {
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    for (int month = 0; month < 12 && length >= 3; month++) {
        size_t k = 0;
        while (k < length && tolower((unsigned char)word[k]) == months[month][k]) k++;
        if (k == length) return 1;
    }
    return 0;
}

/* How much of the text fits one symbol of a shape; 0 if it does not fit. */
static inline size_t fitting_length(const char *text, char symbol) {
    size_t digits = digit_count(text), letters = letter_count(text);
    switch (symbol) {
    case 'n':
        return digits <= 2 ? digits : 0;
    case 'y':
        return digits == 2 || digits == 4 ? digits : 0;
    case '4':
    case '8':
        return digits == (size_t)(symbol - '0') ? digits : 0;
    case 'm':
        return is_month_name(text, letters) ? letters : 0;
    case 'w':
        return letters;
    case '_':
        return strspn(text, " -/.,");
    default:
        return *text == symbol;
    }
}

/* In a shape, n is 1 or 2 digits, y is 2 or 4, 4 and 8 are that many, m is an English month, w is
   any word, _ is a gap and $ is the end. Without $, anything may follow, such as a time or zone. */
static inline int has_shape(const char *text, const char *shape) {
    for (size_t length; *shape && (length = fitting_length(text, *shape)); shape++) text += length;
    return !*shape || (*shape == '$' && !*text);
}

/* Passes over the character if it comes next. */
static inline int take_character(const char **text, char character) {
    return **text == character ? ++*text, 1 : 0;
}

/* Passes over `count` digits and returns their value, or -1 if there are fewer. */
static inline int take_digits(const char **text, size_t count) {
    if (digit_count(*text) < count) return -1;
    int value = 0;
    while (count--) value = 10 * value + *(*text)++ - '0';
    return value;
}

static inline int days_in_month(int year, int month) {
    static const int days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    int is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    return days[month - 1] + (month == 2 && is_leap);
}

static inline int days_before_year(int year) {
    return 365 * year + (year + 3) / 4 - (year + 99) / 100 + (year + 399) / 400;
}

/* 2016-01-31, 20160131, or 2016-01 for the first of the month. NaN if there is no such day. */
static inline double take_iso_day(const char **text) {
    int year = take_digits(text, 4), has_dashes = take_character(text, '-');
    int month = take_digits(text, 2), day = 1;
    if (!has_dashes || **text)
        day = take_character(text, '-') == has_dashes ? take_digits(text, 2) : -1;
    if (year < 0 || month < 1 || month > 12 || day < 1 || day > days_in_month(year, month))
        return NAN;
    while (--month) day += days_in_month(year, month);
    return days_before_year(year) - days_before_year(1970) + day - 1;
}

/* 12, 12:30, 12:30:15 or 12:30:15.5, with or without colons, in seconds. NaN if it is no time. */
static inline double take_iso_clock(const char **text) {
    int hours = take_digits(text, 2), unit = 3600;
    double seconds = hours * unit;
    while (unit > 1 && (take_character(text, ':') || digit_count(*text))) {
        int count = take_digits(text, 2);
        unit /= 60;
        if (count < 0 || count > (unit == 1 ? 60 : 59)) return NAN; /* 60 is a leap second */
        seconds += count * unit;
    }
    if (unit == 1 && (take_character(text, '.') || take_character(text, ',')))
        for (double place = 0.1; digit_count(*text); place /= 10)
            seconds += place * take_digits(text, 1);
    return hours >= 0 && (hours < 24 || seconds == 86400) ? seconds : NAN;
}

/* Days since 1970-01-01 00:00 UTC, or NaN if the cell is not an ISO 8601 date. A time without a
   zone counts as UTC. */
static inline double iso_days(const char *cell) {
    static const char *const utc[] = {"", "Z", "UTC", "GMT", NULL};
    double days = take_iso_day(&cell);
    if (!*cell) return days;
    if (!strchr("Tt ", *cell++)) return NAN;
    double seconds = take_iso_clock(&cell);
    take_character(&cell, ' ');
    if (take_character(&cell, '+')) seconds -= take_iso_clock(&cell);
    else if (take_character(&cell, '-')) seconds += take_iso_clock(&cell);
    return is_one_of(cell, utc) ? days + seconds / 86400 : NAN;
}

/* Goes by the shape alone, which is enough to leave a column out. */
static inline int is_date_or_time(const char *cell) {
    static const char *const shapes[] = {
        "4-n-n", "4/n/n",     "4.n.n", "4. n. n", "4wnwn", "4w nw nw", "4_m_n",
        "8T",    "8 n:n",     "n-n-y", "n/n/y",   "n.n.y", "n. n. 4",  "n_m_y",
        "nmy",   "n-w-y",     "n_w_4", "nw_m_y",  "m_n_y", "m_nw_4",   "w_n_m_y",
        "w_m_n", "n_w_w_w_4", "4-n$",  "4/n$",    "n/4$",  "4_m$",     "m_y$",
        "n_m$",  "4-Wn",      "4-Qn$", "4Qn$",    "n:n",   NULL};
    /* 20160131 is a number too, so it has to be a real day of a likely year. */
    if (has_shape(cell, "8$"))
        return strcmp(cell, "1800") > 0 && strcmp(cell, "2200") < 0 && !isnan(iso_days(cell));
    for (const char *const *shape = shapes; *shape; shape++)
        if (has_shape(cell, *shape)) return 1;
    return 0;
}

#endif
