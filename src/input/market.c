/* Matrix Market: a banner, comments, a line of sizes, and then one entry on each line. */
#include "input/cells.h"
#include "input/entries.h"

#include <math.h>
#include <string.h>

#define PADDING " \t\v\f,;\"" /* what a spreadsheet may put round the words of a line */

typedef struct {
  TextFile   *file;
  Entries    *entries;
  Failure    *failure;
  bool        dense, pattern;
  int         mirror; /* a_ji = mirror a_ij; 0 for a general matrix */
  char        delimiter;
  Cells       cells;
  DecimalMark mark;
  long long   triangle_line[2]; /* of an entry below, and of one above, the diagonal */
} Market;

static bool Is(const char word[], const char keyword[])
{
  return TextSameLetters(word, keyword, SIZE_MAX);
}

static bool ReadBanner(Market *m)
{
  const char *word[5];
  char       *rest = NULL;
  long long   line;

  while (!rest && TextNextLine(m->file, m->failure)) {
    char *start;

    TextSimplify(m->file->line);
    start = m->file->line + strspn(m->file->line, PADDING);
    if (*start == '%' && TextSameLetters(start + strspn(start, "% "), "MatrixMarket", 12))
      rest = start + strspn(start, "% ");
    else if (*start && !start[strspn(start, PADDING "0123456789+-.eE")]) break; /* numbers, where a title may be */
  }
  if (m->file->failed) return false;
  if (!rest)
    return Fail(m->failure, "the file does not start with a line such as '%%%%MatrixMarket matrix coordinate real "
                            "general', and is not a PETSc binary file");
  line = m->file->number;
  for (int i = 0; i < 5; i++)
    if (!(word[i] = strtok_r(i ? NULL : rest, PADDING, &rest)))
      return Fail(
          m->failure,
          "line %lld: the banner needs four words after %%%%MatrixMarket, such as 'matrix coordinate real general'",
          line);
  m->dense   = Is(word[2], "array");
  m->pattern = Is(word[3], "pattern") && !m->dense;
  m->mirror  = Is(word[4], "symmetric") || Is(word[4], "hermitian") ? 1 : Is(word[4], "skew-symmetric") ? -1 : 0;
  if (!Is(word[1], "matrix"))
    return Fail(m->failure, "line %lld: the file holds a '%s', not a matrix", line, TextExcerpt(word[1]).text);
  if (!m->dense && !Is(word[2], "coordinate"))
    return Fail(m->failure, "line %lld: the format is '%s'; it must be coordinate or array", line,
                TextExcerpt(word[2]).text);
  if (!m->pattern && !Is(word[3], "real") && !Is(word[3], "double") && !Is(word[3], "integer"))
    return Fail(m->failure, "line %lld: the entries are '%s'; they must be real, integer or, with coordinates, pattern",
                line, TextExcerpt(word[3]).text);
  if (!m->mirror && !Is(word[4], "general"))
    return Fail(m->failure, "line %lld: the symmetry is '%s'; it must be general, symmetric or skew-symmetric", line,
                TextExcerpt(word[4]).text);
  return true;
}

/* Splits the next line that is neither blank nor a comment. The first, of sizes, shows the delimiter. */
static bool NextCells(Market *m)
{
  while (TextNextLine(m->file, m->failure)) {
    char *line = m->file->line;

    TextSimplify(line);
    for (char *p = line; (p = strpbrk(p, "%#")); p++)
      if (p == line || strchr(PADDING, p[-1])) {
        *p = 0;
        break;
      }
    if (!line[strspn(line, PADDING)]) continue;
    if (!m->delimiter) m->delimiter = (char)(strchr(line, ';') ? ';' : strchr(line, ',') ? ',' : ' ');
    CellsSplit(line, m->delimiter, &m->cells);
    return true;
  }
  return false;
}

/* The line's numbers, of which the first `whole` must be integers. */
static bool ReadNumbers(Market *m, int count, int whole, const char meaning[], double x[])
{
  const long long line = m->file->number;

  if (m->cells.count != count)
    return Fail(m->failure, "line %lld should hold %s, but a cell is %s", line, meaning,
                m->cells.count < count ? "empty" : "extra");
  for (int i = 0; i < count; i++) {
    if (!CellRead(m->cells.cell[i], line, &m->mark, &x[i], m->failure)) return false;
    if (i < whole && x[i] != floor(x[i]))
      return Fail(m->failure, "line %lld should hold %s, but %s is not a whole number", line, meaning,
                  TextExcerpt(m->cells.cell[i]).text);
  }
  return true;
}

static bool ReadSizes(Market *m, int64_t *count)
{
  const int n    = m->dense ? 2 : 3;
  double    x[3] = {0};

  if (!NextCells(m)) return !m->file->failed && Fail(m->failure, "the file ends before the line of sizes");
  if (!ReadNumbers(m, n, n, m->dense ? "the numbers of rows and columns" : "the numbers of rows, columns and entries",
                   x))
    return false;
  if (m->mirror && x[0] != x[1])
    return Fail(m->failure, "line %lld: a matrix with a symmetry must be square", (long long)m->file->number);
  if (m->dense) x[2] = m->mirror ? x[0] * (x[0] + m->mirror) / 2 : x[0] * x[1];
  if (!EntriesSetSize(m->entries, x[0], x[1], x[2], m->failure)) return false;
  *count = (int64_t)x[2];
  return true;
}

static bool Add(Market *m, int64_t i, int64_t j, double value)
{
  const long long line = m->file->number;

  if (m->mirror < 0 && i == j && value != 0)
    return Fail(m->failure, "line %lld: a skew-symmetric matrix has zeros on its diagonal", line);
  if (m->mirror && i != j) {
    m->triangle_line[i < j] = line;
    if (m->triangle_line[i > j])
      return Fail(
          m->failure,
          "lines %lld and %lld lie on both sides of the diagonal; keep one triangle, or write 'general' in the banner",
          m->triangle_line[i > j], line);
    if (!EntriesAdd(m->entries, j, i, m->mirror * value, m->failure)) return false;
  }
  return EntriesAdd(m->entries, i, j, value, m->failure);
}

static bool ReadCoordinates(Market *m)
{
  const double rows = (double)m->entries->rows, columns = (double)m->entries->columns;
  double       x[3] = {0, 0, 1};

  if (!ReadNumbers(m, m->pattern ? 2 : 3, 2, m->pattern ? "a row and a column" : "a row, a column and a value", x))
    return false;
  if (x[0] < 1 || x[0] > rows || x[1] < 1 || x[1] > columns)
    return Fail(m->failure, "line %lld: row %.15g, column %.15g is outside the %.0f x %.0f matrix; both count from 1",
                (long long)m->file->number, x[0], x[1], rows, columns);
  return Add(m, (int64_t)x[0] - 1, (int64_t)x[1] - 1, x[2]);
}

bool EntriesReadMarket(TextFile *file, Entries *entries, Failure *failure)
{
  Market  m     = {.file = file, .entries = entries, .failure = failure};
  int64_t count = 0, k = 0;

  if (!ReadBanner(&m) || !ReadSizes(&m, &count)) return false;
  /* An array goes down each column in turn: from the top, from the diagonal if symmetric, or from below it if skew. */
  for (int64_t i = m.mirror < 0, j = 0; NextCells(&m); k++) {
    double value = 0;

    if (k == count)
      return Fail(failure, "line %lld: there are more entries than the %lld that the line of sizes gives",
                  (long long)file->number, (long long)count);
    if (!m.dense && !ReadCoordinates(&m)) return false;
    if (m.dense && (!ReadNumbers(&m, 1, 0, "one value", &value) || (value != 0 && !Add(&m, i, j, value)))) return false;
    if (++i < entries->rows) continue;
    j++;
    i = m.mirror ? j + (m.mirror < 0) : 0;
  }
  if (file->failed) return false;
  if (k < count)
    return Fail(failure, "the file ends at line %lld, after %lld of its %lld entries; it may be cut short",
                (long long)file->number - 1, (long long)k, (long long)count);
  return DecimalMarkIsClear(&m.mark, m.delimiter, failure);
}
