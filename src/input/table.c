/* A file is a preamble (titles, comments, a header) and then rows. The first row shows the delimiter and the number of
   columns, and every other row must match it. */
#include "input/table.h"
#include "input/cells.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define MAX_HEADERS 3    /* lines above the first row that may name the columns */
#define MAX_WAITING 1000 /* rows kept while a comma may be either a delimiter or a decimal mark */

typedef struct {
  char     *text;
  long long number;
} Line;

typedef struct {
  const TableRequest *request;
  Table              *table;
  Failure            *failure;
  char               *scratch;
  Line                headers[MAX_HEADERS]; /* nearest first; comments count */
  Line                above;                /* the nearest that is no comment */
  Line                waiting[MAX_WAITING];
  int                 nwaiting;
  char                delimiter;       /* 0 in the preamble */
  int                 margin, columns; /* empty cells before the first column, and all cells */
  int                 axis, value;     /* the columns to read; axis is -1 if there is none */
  bool                labelled;        /* the other columns hold no numbers */
  long long           first, previous; /* lines of rows */
  int64_t             capacity;
  DecimalMark         mark;
} Reader;

static void SplitCopy(const Reader *r, const char text[], char delimiter, Cells *cells)
{
  CellsSplit(memcpy(r->scratch, text, strlen(text) + 1), delimiter, cells);
}

static bool Keep(const Reader *r, Line *line, const char text[], long long number)
{
  free(line->text);
  *line = (Line){strdup(text), number};
  return line->text || Fail(r->failure, "out of memory");
}

/* A spreadsheet's failed cell starts with # but is no comment. */
static bool IsFailedCell(const char text[])
{
  static const char *const marks[] = {"#N/A", "#NV", "#DIV/0", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"};

  for (size_t i = 0; i < sizeof(marks) / sizeof(marks[0]); i++)
    if (!strncmp(text, marks[i], strlen(marks[i]))) return true;
  return false;
}

static bool IsComment(const char text[])
{
  text += strspn(text, " \t\"");
  return (*text && strchr("#%!", *text) && !IsFailedCell(text)) || !strncmp(text, "//", 2) || !strncmp(text, "```", 3);
}

static void CutComment(char text[])
{
  for (char *p = text + 1; (p = strpbrk(p, "#%!")); p++) {
    if (!isspace((unsigned char)p[-1]) || IsFailedCell(p) || (*p == '%' && !p[1 + strspn(p + 1, " \t")])) continue;
    *p = 0;
    return;
  }
}

/* Whether the cell is the name, perhaps with a unit: z, Z, z (m), z [m], z/m. x also matches x0 and x(z). */
static bool IsNamed(const char cell[], const char name[])
{
  const size_t n = strlen(name);

  if (!strcmp(name, "t") && !strncasecmp(cell, "time", 4)) cell += 4;
  else if (!strncasecmp(cell, name, n)) cell += n + (!strcmp(name, "x") && cell[n] == '0');
  else return false;
  return !*cell || strchr(" ([/", *cell);
}

/* The column that the line above calls by this name, or -1. */
static int FindColumn(const Reader *r, char delimiter, const char name[])
{
  Cells names = {0};

  if (r->above.text) SplitCopy(r, r->above.text, delimiter, &names);
  for (int i = 0; i < names.count; i++)
    if (IsNamed(names.cell[i], name)) return i;
  return -1;
}

/* The delimiter under which the line is a row of numbers, or 0. A row may also hold words, such as labels. */
static char FindDelimiter(const Reader *r, const char text[])
{
  char fallback = 0;

  for (const char *d = ";\t|, "; *d; d++) {
    Cells cells;
    int   numbers = 0, words = 0, gaps = 0, named;

    if (*d != ' ' && !strchr(text, *d)) continue;
    named = FindColumn(r, *d, r->request->value);
    SplitCopy(r, text, *d, &cells);
    for (int i = 0; i < cells.count; i++) {
      if (CellIsNumber(cells.cell[i])) numbers++;
      else if (*cells.cell[i]) words++;
      else gaps++;
    }
    if (*d == '\t' && !words && (gaps || numbers == 2)) continue; /* tabs may just line the columns up */
    if (numbers && !words) return *d;
    if (*d == ' ' || fallback) continue;
    if (numbers >= 2 || (named >= 0 && named < cells.count && CellIsNumber(cells.cell[named]))) fallback = *d;
  }
  return fallback;
}

/* Splits a line into one name for each column of a row, if it can be. */
static bool SplitHeader(const Reader *r, const char text[], int columns, Cells *names)
{
  const char delimiters[] = {r->delimiter, ';', '\t', ',', ' ', 0};

  for (const char *d = delimiters; *d; d++) {
    int n = 0;

    SplitCopy(r, IsComment(text) ? text + strspn(text, "#%!/ \t") : text, *d, names);
    for (int i = 0; i < names->count; i++)
      if (*d != ' ' || !strchr("([", *names->cell[i])) names->cell[n++] = names->cell[i];
    names->count = n;
    if (n == columns) return true;
  }
  return false;
}

/* Sets axis and value if a header names them. */
static bool FindNamedColumns(Reader *r)
{
  const int used = r->columns - r->margin;

  for (int k = 0; k < MAX_HEADERS && r->headers[k].text; k++) {
    Cells names;
    int   axis = -1, value = -1, shift = 0;

    /* R and pandas put a column of row numbers first, with no name. */
    if (!SplitHeader(r, r->headers[k].text, r->columns, &names)) {
      shift = 1;
      if (used < 3 || !SplitHeader(r, r->headers[k].text, r->columns - 1, &names)) continue;
    }
    for (int i = r->margin; i < names.count; i++) {
      if (IsNamed(names.cell[i], r->request->axis)) axis = axis == -1 ? i + shift : -2;
      if (IsNamed(names.cell[i], r->request->value)) value = value == -1 ? i + shift : -2;
    }
    if (!shift && !r->margin && !*names.cell[0] && (used == 2 || used == 3) && axis < 0) {
      r->axis  = used == 3 ? 1 : -1;
      r->value = used - 1;
      return true;
    }
    if (axis >= 0 && used == 2) value = 2 * r->margin + 1 - axis;
    if (axis >= 1 && used == 3 && !r->margin && (shift || !*names.cell[0])) value = 3 - axis;
    if (axis < 0 || value < 0) continue;
    r->axis  = axis;
    r->value = value;
    return true;
  }
  return false;
}

/* The line above the first row passed for a title. It must not be a row with a slip in it. */
static bool CheckLineAbove(Reader *r)
{
  static const char *const missing[] = {"nan", "na", "n/a", "inf", "-inf", "-nan", "infinity", "null", "none"};
  Cells                    cells;
  DecimalMark              ignored = {0};
  double                   value;
  bool                     suspect = false;

  if (!r->above.text) return true;
  SplitCopy(r, r->above.text, r->delimiter, &cells);
  if (cells.count == 1 && r->columns > 1) return true;
  for (int i = 0; i < cells.count && cells.count <= r->columns; i++) {
    const char *cell = cells.cell[i];

    suspect |= isdigit((unsigned char)cell[strspn(cell, "+-.")]) && !strchr(cell, ' ');
    suspect |= IsFailedCell(cell);
    for (size_t k = 0; k < sizeof(missing) / sizeof(missing[0]); k++)
      suspect |= !strcasecmp(cell, missing[k]) && r->columns == 1;
  }
  for (int i = r->margin; suspect && i < cells.count; i++)
    if (!CellRead(cells.cell[i], r->above.number, &ignored, &value, r->failure)) return false;
  return true;
}

static bool ChooseColumns(Reader *r, const char text[], long long number)
{
  const TableRequest *request = r->request;
  Cells               cells;
  int                 numbers = 0;

  SplitCopy(r, text, r->delimiter, &cells);
  r->first   = number;
  r->columns = cells.count;
  while (r->margin < cells.count && !*cells.cell[r->margin]) r->margin++;
  for (int i = 0; i < cells.count; i++) numbers += CellIsNumber(cells.cell[i]);
  if (!CheckLineAbove(r)) return false;
  if (numbers == 1 && r->columns - r->margin > 1 && FindColumn(r, r->delimiter, request->axis) < 0 &&
      (r->value = FindColumn(r, r->delimiter, request->value)) >= 0) {
    r->axis     = -1;
    r->labelled = true;
  } else if (!FindNamedColumns(r)) {
    const int used = r->columns - r->margin;

    if (used > 2)
      return Fail(r->failure,
                  "line %lld has %d%s columns; keep only %s and %s, as columns, or name those two in a header", number,
                  used, cells.too_many ? " or more" : "", request->axis, request->value);
    r->axis  = used == 2 ? r->margin : -1;
    r->value = r->columns - 1;
  }
  if (r->axis >= 0) return true;
  for (int count = 1; count <= 2 && r->above.text; count++)
    if (SplitHeader(r, r->above.text, count, &cells) &&
        (IsNamed(cells.cell[0], request->axis) || IsNamed(cells.cell[count - 1], request->axis)))
      return Fail(r->failure, "line %lld: a cell is empty; under the header of line %lld each row needs %s and %s",
                  number, r->above.number, request->axis, request->value);
  return request->length > 0 ||
         Fail(r->failure, "line %lld has one value; each row needs %s and %s", number, request->axis, request->value);
}

static bool Grow(double **array, int64_t capacity)
{
  double *larger = realloc(*array, (size_t)capacity * sizeof(double));

  if (larger) *array = larger;
  return larger;
}

static bool Store(Reader *r, double position, double value, long long number)
{
  Table        *table = r->table;
  const int64_t n     = table->rows;
  const char   *axis  = r->request->axis;

  if (r->axis >= 0 && n) {
    const double last = table->axis[n - 1];

    if (position == last && value == table->value[n - 1]) return true;
    if (position == last)
      return Fail(r->failure,
                  "lines %lld and %lld give two values at %s = %.15g; for a jump, move one of them a little",
                  r->previous, number, axis, position);
    if (n > 1 && (position > last) != (last > table->axis[0]))
      return Fail(r->failure, "line %lld: %s = %.15g is out of order after %.15g; sort the rows by %s", number, axis,
                  position, last, axis);
  }
  if (n == r->request->max_text_rows)
    return Fail(r->failure, "line %lld: more rows than the limit of %lld", number, (long long)n);
  if (n == r->capacity) {
    r->capacity = n + n / 2 + 256;
    if (!Grow(&table->value, r->capacity) || (r->axis >= 0 && !Grow(&table->axis, r->capacity)))
      return Fail(r->failure, "out of memory at line %lld", number);
  }
  if (r->axis >= 0) table->axis[n] = position;
  table->value[table->rows++] = value;
  r->previous                 = number;
  return true;
}

static bool AddRow(Reader *r, char text[], long long number)
{
  Cells  cells;
  double position = 0, value;
  bool   fits;

  if (!r->first && !ChooseColumns(r, text, number)) return false;
  CellsSplit(text, r->delimiter, &cells);
  if (r->axis >= 0 && r->axis < cells.count && !CellRead(cells.cell[r->axis], number, &r->mark, &position, r->failure))
    return false;
  if (r->value < cells.count && !CellRead(cells.cell[r->value], number, &r->mark, &value, r->failure)) return false;
  /* With white space for a delimiter, an empty cell shifts the others. Otherwise named columns keep their places. */
  fits = cells.count == r->columns ||
         (r->delimiter != ' ' && (r->labelled || r->columns - r->margin > 2) && cells.count < r->columns);
  fits = fits && r->axis < cells.count && r->value < cells.count;
  for (int i = 0; fits && i < r->margin; i++) fits = !*cells.cell[i];
  for (int i = 0; fits && r->labelled && i < cells.count; i++) fits = i == r->value || !CellIsNumber(cells.cell[i]);
  if (fits) return Store(r, position, value, number);
  return Fail(r->failure,
              "line %lld does not have the columns of line %lld: in one of them a cell is empty, extra or not a number",
              number, r->first);
}

typedef enum {
  COMMA_UNKNOWN,
  COMMA_DELIMITS,
  COMMA_IS_MARK
} Comma;

/* Is 0,5 one number or two? The latest of the waiting rows may tell. */
static Comma JudgeComma(const Reader *r)
{
  const char  *row = r->waiting[r->nwaiting - 1].text, *comma = strchr(row, ',');
  const size_t whole = strcspn(row, ",") + 1;
  double       value;

  if (!TextToNumber(row, ',', &value)) return COMMA_DELIMITS;
  if (!comma) return COMMA_UNKNOWN;
  if (!isdigit((unsigned char)comma[1]) || comma == row) return COMMA_DELIMITS;
  if (comma[1] == '0' && isdigit((unsigned char)comma[2])) return COMMA_IS_MARK;
  /* Positions do not repeat. */
  if (r->nwaiting >= 3 && !strncmp(row, r->waiting[r->nwaiting - 2].text, whole) &&
      !strncmp(row, r->waiting[r->nwaiting - 3].text, whole))
    return COMMA_IS_MARK;
  return COMMA_UNKNOWN;
}

/* When no row has told, the header may; or the first numbers may run from one end of the axis to the other. */
static Comma JudgeCommaAtLast(Reader *r)
{
  const double first = strtod(r->waiting[0].text, NULL), last = strtod(r->waiting[r->nwaiting - 1].text, NULL);
  int          commas = 0;
  Cells        names;

  for (int i = 0; i < r->nwaiting; i++) commas += strchr(r->waiting[i].text, ',') != NULL;
  if (!commas) return COMMA_IS_MARK;
  if (r->above.text) {
    SplitCopy(r, r->above.text, ',', &names);
    if (names.count == 2 && IsNamed(names.cell[0], r->request->axis)) return COMMA_DELIMITS;
    if (names.count == 1 && IsNamed(names.cell[0], r->request->value)) return COMMA_IS_MARK;
  }
  return commas == r->nwaiting && fmin(first, last) == 0 && fmax(first, last) == r->request->length ? COMMA_DELIMITS
                                                                                                    : COMMA_UNKNOWN;
}

static bool AddWaitingRows(Reader *r, Comma comma)
{
  bool ok = true;

  if (comma == COMMA_UNKNOWN) comma = JudgeCommaAtLast(r);
  if (comma == COMMA_UNKNOWN) {
    const Line *row = r->waiting;

    while (!strchr(row->text, ',')) row++;
    return Fail(r->failure, "line %lld: %s may be one number or two; put the header '%s' or '%s,%s' above the rows",
                row->number, TextExcerpt(row->text).text, r->request->value, r->request->axis, r->request->value);
  }
  r->delimiter = FindDelimiter(r, r->waiting[0].text);
  if (comma == COMMA_IS_MARK) r->delimiter = ' ';
  for (int i = 0; ok && i < r->nwaiting; i++) ok = AddRow(r, r->waiting[i].text, r->waiting[i].number);
  return ok;
}

static bool KeepHeader(Reader *r, const char text[], long long number)
{
  const Line oldest = r->headers[MAX_HEADERS - 1];

  memmove(r->headers + 1, r->headers, (MAX_HEADERS - 1) * sizeof(Line));
  r->headers[0] = oldest;
  return Keep(r, &r->headers[0], text, number) && (IsComment(text) || Keep(r, &r->above, text, number));
}

static bool AddLine(Reader *r, char text[], long long number)
{
  const bool started = r->delimiter || r->nwaiting;
  Comma      comma;
  double     value;

  TextSimplify(text);
  /* A lone "" is how a single column marks an empty cell. */
  if (!text[strspn(text, " \t\v\f,;|\"")] &&
      (strcmp(text, "\"\"") != 0 || !(started || FindColumn(r, ',', r->request->value) == 0))) {
    if (started && !r->table->blank_line) r->table->blank_line = number;
    return true;
  }
  if (IsComment(text)) return started || KeepHeader(r, text, number);
  CutComment(text);
  if (!strcmp(text, "\"\"")) return CellRead("", number, &r->mark, &value, r->failure);
  if (r->delimiter) return AddRow(r, text, number);
  if (!started) {
    const char delimiter = FindDelimiter(r, text);

    if (!delimiter) return KeepHeader(r, text, number);
    if (r->request->length == 0 || !TextToNumber(TextTrim(memcpy(r->scratch, text, strlen(text) + 1)), ',', &value)) {
      r->delimiter = delimiter;
      return AddRow(r, text, number);
    }
  }
  if (!Keep(r, &r->waiting[r->nwaiting++], TextTrim(text), number)) return false;
  comma = JudgeComma(r);
  return (comma == COMMA_UNKNOWN && r->nwaiting < MAX_WAITING) || AddWaitingRows(r, comma);
}

bool TableRead(FILE *stream, const TableRequest *request, Table *table, Failure *failure)
{
  Reader   r = {.request = request, .table = table, .failure = failure, .scratch = malloc(TEXT_MAX_LINE + 4)};
  TextFile file;
  bool     ok = TextBegin(stream, &file, failure) && (r.scratch || Fail(failure, "out of memory"));

  *table = (Table){0};
  while (ok && TextNextLine(&file, failure)) ok = AddLine(&r, file.line, file.number);
  ok = ok && !file.failed && (r.delimiter || !r.nwaiting || AddWaitingRows(&r, COMMA_UNKNOWN));
  if (ok && !table->rows) {
    if (!r.above.text) ok = Fail(failure, "the file holds no numbers");
    else
      ok = Fail(failure, "the file holds no row of numbers; line %lld is '%s'", r.above.number,
                TextExcerpt(r.above.text).text);
  }
  ok                = ok && DecimalMarkIsClear(&r.mark, r.delimiter, failure);
  table->first_line = r.first;
  if (table->blank_line > r.previous) table->blank_line = 0;
  for (int i = 0; i < MAX_HEADERS; i++) free(r.headers[i].text);
  for (int i = 0; i < r.nwaiting; i++) free(r.waiting[i].text);
  free(r.above.text);
  free(r.scratch);
  TextEnd(&file);
  return ok;
}

void TableDestroy(Table *table)
{
  free(table->axis);
  free(table->value);
  *table = (Table){0};
}
