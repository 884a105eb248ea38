/* Each Take function moves *at past what it reads. Its callers work on a copy, which they drop after a failure. */
#include "input/dates.h"

#include <string.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* Returns the number of digits, of which it takes no more than `most`. */
static int TakeNumber(const char **at, int most, int *value)
{
  int n = 0;

  for (*value = 0; n < most && **at >= '0' && **at <= '9'; n++) *value = 10 * *value + *(*at)++ - '0';
  return n;
}

static bool TakeOneOf(const char **at, const char set[])
{
  const bool found = **at && strchr(set, **at);

  *at += found;
  return found;
}

static void SkipSpaces(const char **at)
{
  *at += strspn(*at, " ");
}

/* A whole word, in any case. */
static bool TakeWord(const char **at, const char word[], size_t n)
{
  const char *start = *at + strspn(*at, " ");

  if (!TextSameLetters(start, word, n) || TextIsLetter(start[n])) return false;
  *at = start + n;
  return true;
}

static bool TakeMonthName(const char **at, int *month)
{
  static const char *const names[] = {"january", "february", "march",     "april",   "may",      "june",
                                      "july",    "august",   "september", "october", "november", "december"};

  for (*month = 1; *month <= 12; ++*month) {
    const char *name = names[*month - 1];

    if (TakeWord(at, name, 3) || TakeWord(at, name, strlen(name))) return true;
  }
  return false;
}

/* 2026-03-01, 01.03.2026, 3/1/26, 01-Mar-2026, March 1, 2026; and 20260301 before a T. */
static bool TakeDate(const char **at, Stamp *s)
{
  int  digits[3], named = -1;
  char separator[2];

  if (strspn(*at, "0123456789") == 8 && (*at)[8] == 'T') {
    for (int i = 0; i < 3; i++) TakeNumber(at, i ? 2 : 4, &s->field[i]);
    s->orders = s->usual = DATE_YMD;
    return true;
  }
  for (int i = 0; i < 3; i++) {
    digits[i] = TakeNumber(at, 4, &s->field[i]);
    if (!digits[i] && i < 2 && named < 0 && TakeMonthName(at, &s->field[i])) named = i;
    else if (!digits[i] || digits[i] == 3) return false;
    if (i == 2) break;
    separator[i] = **at;
    if (!TakeOneOf(at, "-/., ")) return false;
    SkipSpaces(at);
  }
  if (digits[1] == 4 || (digits[0] == 4 ? digits[2] == 4 : digits[2] == 1)) return false;
  if (named < 0 && (separator[0] != separator[1] || !strchr("-/.", separator[0]))) return false;
  if (named == 0) *s = (Stamp){.field = {s->field[1], s->field[0], s->field[2]}};
  if (digits[0] == 4) s->orders = DATE_YMD;
  else if (named >= 0) s->orders = DATE_DMY;
  else s->orders = DATE_DMY | DATE_MDY | (digits[0] == 2 && digits[1] == 2 && digits[2] == 2 ? DATE_YMD : 0);
  s->usual = separator[0] == '.' && (s->orders & DATE_DMY) ? DATE_DMY : s->orders;
  return true;
}

/* 9:05, 09:05:30.25, 9:05 PM; and after a T also 090530 and 09. Without a date the hours may pass 24. */
static bool TakeClock(const char **at, bool after_t, Stamp *s)
{
  const bool compact = after_t && (*at)[strspn(*at, "0123456789")] != ':';
  int        part[3] = {0}, parts = 1;
  bool       afternoon;

  if (!TakeNumber(at, compact ? 2 : 5, &part[0])) return false;
  for (; parts < 3 && (compact ? **at >= '0' && **at <= '9' : TakeOneOf(at, ":")); parts++)
    if (TakeNumber(at, 2, &part[parts]) != 2) return false;
  if (parts == 1 && !compact) return false;
  if (parts == 3 && TakeOneOf(at, ".,")) {
    int fraction, digits = TakeNumber(at, 9, &fraction);

    if (!digits) return false;
    for (s->nanosecond = fraction; digits < 9; digits++) s->nanosecond *= 10;
    *at += strspn(*at, "0123456789");
  }
  s->impossible = part[1] > 59 || part[2] > 60;
  afternoon     = TakeWord(at, "pm", 2) || TakeWord(at, "p.m.", 4);
  if (afternoon || TakeWord(at, "am", 2) || TakeWord(at, "a.m.", 4)) {
    s->impossible |= part[0] > 12;
    part[0] = part[0] % 12 + (afternoon ? 12 : 0);
  }
  (void)TakeWord(at, "Uhr", 3);
  s->second    = 3600 * part[0] + 60 * part[1] + part[2];
  s->has_clock = true;
  return true;
}

/* Z, +01:00, -0500, UTC+1, EDT. Only differences count, so it does no harm that CST is also China's name. */
static bool TakeZone(const char **at, Stamp *s)
{
  static const struct {
    const char *name;
    int         hours;
  } zones[] = {{"Z", 0},     {"UTC", 0},   {"GMT", 0},   {"BST", 1},   {"WET", 0},   {"WEST", 1},
               {"CET", 1},   {"CEST", 2},  {"MEZ", 1},   {"MESZ", 2},  {"EET", 2},   {"EEST", 3},
               {"AST", -4},  {"ADT", -3},  {"EST", -5},  {"EDT", -4},  {"CST", -6},  {"CDT", -5},
               {"MST", -7},  {"MDT", -6},  {"PST", -8},  {"PDT", -7},  {"AKST", -9}, {"AKDT", -8},
               {"HST", -10}, {"AEST", 10}, {"AEDT", 11}, {"NZST", 12}, {"NZDT", 13}};
  int hours, minutes = 0, sign;

  SkipSpaces(at);
  for (int i = 0; i < COUNT(zones) && !s->has_zone; i++) {
    if (strcspn(*at, "+- ") != strlen(zones[i].name) || strncmp(*at, zones[i].name, strlen(zones[i].name)) != 0)
      continue;
    *at += strlen(zones[i].name);
    s->has_zone = true;
    s->second -= 3600 * zones[i].hours;
  }
  sign = **at == '-' ? -1 : 1;
  if (!TakeOneOf(at, "+-")) return true;
  if (!TakeNumber(at, 2, &hours)) return false;
  if (TakeOneOf(at, ":") ? TakeNumber(at, 2, &minutes) != 2 : TakeNumber(at, 2, &minutes) == 1) return false;
  s->impossible |= hours > 14 || minutes > 59;
  s->has_zone = true;
  s->second -= sign * (3600 * hours + 60 * minutes);
  return true;
}

bool StampParse(const char text[], Stamp *s)
{
  const char *at = text;

  *s = (Stamp){0};
  if (TakeDate(&at, s)) {
    const bool after_t = TakeOneOf(&at, "Tt");

    if (!*at) return !after_t;
    if (!after_t && !TakeOneOf(&at, " ,_")) return false;
    SkipSpaces(&at);
    if (!TakeClock(&at, after_t, s)) return false;
  } else {
    at = text;
    *s = (Stamp){0};
    if (!TakeClock(&at, false, s)) return false;
    SkipSpaces(&at);
    if (*at >= '0' && *at <= '9' && !TakeDate(&at, s)) return false;
  }
  s->impossible |= s->orders && s->second > 86400;
  return TakeZone(&at, s) && !*at;
}

int DateOrderFind(const char name[])
{
  static const char *const names[] = {"dmy", "mdy", "ymd"};

  for (int i = 0; i < COUNT(names); i++)
    if (TextSameLetters(name, names[i], 4)) return 1 << i;
  return 0;
}

/* Counts Gregorian days, from 1; 0 if there is no such date. Years of two digits are 1969 to 2068, as in POSIX. */
static int DayNumber(const Stamp *s, int order)
{
  static const int lengths[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
  const int        written = s->field[order == DATE_YMD ? 0 : 2], year = written + (written < 69    ? 2000
                                                                                    : written < 100 ? 1900
                                                                                                    : 0);
  const int        month = s->field[order == DATE_MDY ? 0 : 1], day = s->field[order == DATE_DMY   ? 0
                                                                               : order == DATE_MDY ? 1
                                                                                                   : 2];
  const bool       leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
  int number = 365 * (year - 1) + (year - 1) / 4 - (year - 1) / 100 + (year - 1) / 400 + (leap && month > 2) + day;

  if (month < 1 || month > 12 || day < 1 || day > lengths[month - 1] + (leap && month == 2)) return 0;
  for (int m = 1; m < month; m++) number += lengths[m - 1];
  return number;
}

int StampPossibleOrders(const Stamp *s, int orders)
{
  for (int order = DATE_DMY; order <= DATE_YMD; order *= 2)
    if ((orders & order) && !DayNumber(s, order)) orders -= order;
  return orders;
}

double StampElapsed(const Stamp *a, const Stamp *b, int order)
{
  const double days = a->orders ? DayNumber(b, order) - DayNumber(a, order) : 0;

  return 1e9 * (86400 * days + b->second - a->second) + (b->nanosecond - a->nanosecond);
}
