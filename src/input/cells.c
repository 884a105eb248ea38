#include "input/cells.h"

#include <math.h>
#include <string.h>

void CellsSplit(char line[], char delimiter, Cells *cells)
{
  const char  one[] = {delimiter, 0};
  const char *ends = delimiter == ' ' ? " \t\v\f" : one, *space = delimiter == '\t' ? " " : " \t\v\f";
  int         n = 0;

  cells->count    = 0;
  cells->too_many = false;
  for (bool more = true; more; n++) {
    char *start = line + strspn(line, space),
         *close = *start == '"' || *start == '\'' ? strchr(start + 1, *start) : NULL;
    char *end   = close ? close : start;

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
