#include "input/cells.h"

#include <math.h>
#include <string.h>

#define MAX_STAMP_CELLS 6 /* as in 1 Mar 2026 9:00 PM UTC */
#define MAX_STAMP       64

/* Within quotes, two stand for one. */
static char *FindClosingQuote(char start[])
{
  char *close = *start == '"' || *start == '\'' ? strchr(start + 1, *start) : NULL;

  while (close && close[1] == *start) close = strchr(close + 2, *start);
  return close;
}

void CellsSplit(char line[], char delimiter, Cells *cells)
{
  const char  one[] = {delimiter, 0};
  const char *ends = delimiter == ' ' ? " \t\v\f" : one, *space = delimiter == '\t' ? " " : " \t\v\f";
  int         n = 0;

  cells->count    = 0;
  cells->too_many = false;
  for (bool more = true; more; n++) {
    char *start = line + strspn(line, space), *close = FindClosingQuote(start);
    char *end = close ? close : start;

    end += strcspn(end, ends);
    more = *end;
    *end = 0;
    line = end + 1;
    if (close && !close[1 + strspn(close + 1, space)]) {
      *close = 0;
      start++;
    }
    start = TextTrim(start);
    if (n < CELLS_MAX) cells->cell[n] = start;
    if (*start && n < CELLS_MAX) cells->count = n + 1;
    else if (*start) cells->too_many = true;
  }
  cells->width = delimiter == ' ' || n > CELLS_MAX ? cells->count : n;
}

static char MarkOf(const char cell[])
{
  return strchr(cell, ',') ? ',' : '.';
}

bool CellIsNumber(const char cell[])
{
  double value;

  return TextToNumber(cell, MarkOf(cell), &value);
}

bool CellIsFailed(const char text[])
{
  static const char *const marks[] = {"###",   "#N/A",   "#NV",    "#DIV/0", "#VALUE!", "#NUM!",
                                      "#REF!", "#NAME?", "#NULL!", "#WERT!", "#ZAHL!",  "#BEZUG!"};

  for (size_t i = 0; i < sizeof(marks) / sizeof(marks[0]); i++)
    if (!strncmp(text, marks[i], strlen(marks[i]))) return true;
  return false;
}

bool CellIsNamed(const char cell[], const char name[])
{
  const size_t n = strlen(name);

  if (!strcmp(name, "t") && TextSameLetters(cell, "time", 4)) cell += 4;
  else if (TextSameLetters(cell, name, n)) cell += n + (!strcmp(name, "x") && cell[n] == '0');
  else return false;
  return !*cell || strchr(" ([/", *cell);
}

/* Moves both texts past the start that they share. The cell may be in Latin-1, as Windows saves a degree sign. */
static void SkipShared(const char **cell, const char **name, bool any_case)
{
  for (; **cell && **name; ++*cell, ++*name) {
    const unsigned char c = (unsigned char)**cell, *n = (const unsigned char *)*name;

    if (c == *n && (c < 0xc2 || c > 0xc3 || ((*cell)[1] & 0xc0) == 0x80)) continue;
    if (c >= 0x80 && n[0] == (0xc0 | c >> 6) && n[1] == (c & 0xbf)) ++*name;
    else if (!any_case || !TextSameLetters(*cell, *name, 1)) return;
  }
}

static bool StartsWithUnit(const char text[])
{
  const char *start = text + strspn(text, " ");

  return (*start && strchr("([{/,", *start)) || !strncmp(text, " in ", 4) || !strncmp(text, "_in_", 4);
}

int CellFitsHeader(const char cell[], const char name[])
{
  for (int any_case = 0; any_case < 2 && *name; any_case++) {
    const char *c = cell, *n = name;

    SkipShared(&c, &n, any_case);
    if (!*n && (!*c || StartsWithUnit(c))) return CELL_FITS_EXACTLY - 2 * any_case - (*c != 0);
    /* The unit may stand in the next row, or after a space. */
    if (any_case && *cell && !*c && StartsWithUnit(n)) return 2;
    if (any_case && !*n && *c == ' ' && !strchr(c + 1, ' ')) return 1;
  }
  return 0;
}

static bool JoinCells(const Cells *cells, int start, int count, char text[MAX_STAMP])
{
  size_t n = 0;

  *text = 0;
  for (int i = start; i < start + count && i < cells->count && n < MAX_STAMP; i++)
    n += (size_t)snprintf(text + n, MAX_STAMP - n, "%s%s", i > start ? " " : "", cells->cell[i]);
  return n < MAX_STAMP;
}

int CellsFindStamp(const Cells *cells, int start, Stamp *stamp)
{
  char text[MAX_STAMP];
  int  found = 0;

  for (int n = 1; n <= MAX_STAMP_CELLS && start + n <= cells->count; n++) {
    const char *last = cells->cell[start + n - 1];
    Stamp       longer;

    if (!*last || (found && CellIsNumber(last)) || !JoinCells(cells, start, n, text)) break; /* -5 is no time zone */
    if (!StampParse(text, &longer)) continue;
    *stamp = longer;
    found  = n;
  }
  return found;
}

static bool RefuseHidden(const char cell[], long long line, Failure *failure)
{
  return Fail(failure,
              "line %lld: '%s' is a cell that was too narrow to show; widen the column, and save the sheet again", line,
              TextExcerpt(cell).text);
}

bool CellsReadStamp(const Cells *cells, int start, int count, int64_t line, Stamp *stamp, Failure *failure)
{
  char text[MAX_STAMP];

  if (JoinCells(cells, start, count, text) && StampParse(text, stamp) && !stamp->impossible &&
      start + count <= cells->count)
    return true;
  if (strstr(text, "###")) return RefuseHidden(text, line, failure);
  if (!*text) return Fail(failure, "line %lld: the time is missing; fill it in or remove the row", (long long)line);
  return Fail(failure,
              "line %lld: '%s' is not a date or time; write it as in the other rows, or as 2026-03-01 14:30:00",
              (long long)line, TextExcerpt(text).text);
}

/* As in 1,234 or -12.500 */
static bool MayBeGrouped(const char cell[])
{
  const char  *digits = cell + strspn(cell, "+-");
  const size_t n      = strcspn(digits, ".,");

  return n >= 1 && n <= 3 && *digits != '0' && strspn(digits + n + 1, "0123456789") == 3 && !digits[n + 4];
}

bool CellRead(const char cell[], int64_t line, DecimalMark *seen, double *value, Failure *failure)
{
  const char      mark   = MarkOf(cell);
  const long long number = line;

  if (!*cell) return Fail(failure, "line %lld: a cell is empty; fill it in or remove the row", number);
  if (!strncmp(cell, "###", 3)) return RefuseHidden(cell, number, failure);
  if (!TextToNumber(cell, mark, value))
    return Fail(
        failure,
        "line %lld: '%s' is not a finite number; write numbers like -1234.5 or 1.2e-3, and start a comment with #",
        number, TextExcerpt(cell).text);
  if (!isfinite(*value))
    return Fail(failure, "line %lld: %s is too large for double precision", number, TextExcerpt(cell).text);
  if (!strchr(cell, mark)) return true;
  if (!seen->mark) *seen = (DecimalMark){.mark = mark, .line = line, .example = TextExcerpt(cell)};
  if (seen->mark != mark)
    return Fail(failure, "line %lld has %s but line %lld has %s; use one decimal mark, and no thousands separator",
                number, TextExcerpt(cell).text, (long long)seen->line, seen->example.text);
  if (!seen->certain) seen->certain = !MayBeGrouped(cell);
  return true;
}

bool DecimalMarkIsClear(const DecimalMark *seen, char delimiter, Failure *failure)
{
  const char usual = delimiter == ';' ? ',' : '.';

  if (!seen->mark || seen->mark == usual || seen->certain) return true;
  return Fail(failure,
              "line %lld: the '%c' in %s may be a decimal mark or a thousands separator; write decimals with '%c', and "
              "no separator",
              (long long)seen->line, seen->mark, seen->example.text, usual);
}
