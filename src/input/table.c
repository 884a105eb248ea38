/* A file is a preamble and then rows. The first row shows the delimiter and the columns, and the others must match it.
 */
#include "input/table.h"
#include "input/columns.h"
#include "input/heading.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define DAY 86400e9 /* in nanoseconds, which are the positions of dated rows until the end */

typedef struct {
  Stamp     stamp;
  double    value;
  long long line;
} DatedRow;

/* What the dates and clock times have shown so far. */
typedef struct {
  int       named, orders; /* the user's order of day, month and year; those that every row allows */
  DatedRow  first;
  Excerpt   example; /* the first row's text */
  double    days;    /* midnights that bare clock times have passed */
  DatedRow *waiting; /* while several orders are left */
  int64_t   count, capacity;
} Calendar;

typedef struct {
  Preamble    preamble;
  Columns     columns;
  Calendar    calendar;
  DecimalMark mark;
  Table      *table;
  int64_t     capacity;
  long long   previous; /* the line of the last row that was stored */
  Failure    *failure;
} TableReader;

static bool Grow(double **array, int64_t capacity)
{
  double *larger = realloc(*array, (size_t)capacity * sizeof(double));

  if (larger) *array = larger;
  return larger;
}

static bool CheckOrder(const TableReader *r, double position, long long number)
{
  const Table *table = r->table;
  const double last  = table->axis[table->rows - 1];
  const char  *axis  = r->preamble.request->axis;

  if (position != last && (table->rows == 1 || (position > last) == (last > table->axis[0]))) return true;
  if (table->dated && position == last)
    return Fail(r->failure,
                "lines %lld and %lld give two values at one time; save the times with their seconds, or remove a row",
                r->previous, number);
  if (table->dated)
    return Fail(r->failure,
                "line %lld is out of order, by %g s against line %lld; sort the rows by time, or where the clocks were "
                "changed, give each time its offset, as +01:00",
                number, fabs(position - last) / 1e9, r->previous);
  if (position == last)
    return Fail(r->failure, "lines %lld and %lld give two values at %s = %.15g; for a jump, move one of them a little",
                r->previous, number, axis, position);
  return Fail(r->failure, "line %lld: %s = %.15g is out of order after %.15g; sort the rows by %s", number, axis,
              position, last, axis);
}

static bool CheckRoom(const TableReader *r, int64_t rows, long long number)
{
  return rows < r->preamble.request->max_text_rows ||
         Fail(r->failure, "line %lld: more rows than the limit of %lld", number, (long long)rows);
}

static bool Store(TableReader *r, double position, double value, long long number)
{
  Table        *table  = r->table;
  const int64_t n      = table->rows;
  const bool    paired = r->columns.axis >= 0;

  if (paired && n) {
    double *last = &table->axis[n - 1];

    if (position == *last && value == table->value[n - 1]) return true;
    /* In Modelica's tables a time that is given twice is a jump. */
    if (position == *last && r->preamble.declared.line && position > -DBL_MAX &&
        (n == 1 || last[-1] < nextafter(position, -INFINITY)))
      *last = nextafter(position, -INFINITY);
    if (!CheckOrder(r, position, number)) return false;
  }
  if (!CheckRoom(r, n, number)) return false;
  if (n == r->capacity) {
    r->capacity = n + n / 2 + 256;
    if (!Grow(&table->value, r->capacity) || (paired && !Grow(&table->axis, r->capacity)))
      return Fail(r->failure, "out of memory at line %lld", number);
  }
  if (paired) table->axis[n] = position;
  table->value[table->rows++] = value;
  r->previous                 = number;
  return true;
}

static bool StoreWaitingRows(TableReader *r, int order)
{
  Calendar *c = &r->calendar;

  for (int64_t i = 0; i < c->count; i++) {
    const DatedRow *row = &c->waiting[i];

    if (!Store(r, StampElapsed(&c->first.stamp, &row->stamp, order), row->value, row->line)) return false;
  }
  c->count = 0;
  return true;
}

/* A clock that goes back by half a day or more has passed midnight. */
static bool AddClockRow(TableReader *r, const DatedRow *row)
{
  Calendar    *c       = &r->calendar;
  const double elapsed = StampElapsed(&c->first.stamp, &row->stamp, 0);
  const double back    = r->table->rows ? r->table->axis[r->table->rows - 1] - (elapsed + c->days * DAY) : 0;

  if (back >= DAY / 2 && back <= DAY && 1e9 * row->stamp.second + back <= DAY) c->days++;
  return Store(r, elapsed + c->days * DAY, row->value, row->line);
}

static bool AddDatedRow(TableReader *r, const DatedRow *row, const char text[])
{
  Calendar    *c     = &r->calendar;
  const Stamp *stamp = &row->stamp, *first = &c->first.stamp;
  const int    own = StampPossibleOrders(stamp, c->named & stamp->orders ? c->named : stamp->usual);

  if (!c->first.line) {
    c->first   = *row;
    c->example = TextExcerpt(text);
    c->orders  = own;
  }
  if (!stamp->orders != !first->orders || stamp->has_zone != first->has_zone)
    return Fail(r->failure, "one of lines %lld and %lld has a %s and the other has none; write all times alike",
                c->first.line, row->line, stamp->has_zone != first->has_zone ? "time zone" : "date");
  if (!stamp->orders) return AddClockRow(r, row);
  if (!own)
    return Fail(r->failure,
                "line %lld: the date of '%s' does not exist; correct it, or give the order of day, month and year by "
                "adding :dmy, :mdy or :ymd",
                row->line, TextExcerpt(text).text);
  if (!(c->orders &= own))
    return Fail(r->failure,
                "line %lld: '%s' has day, month and year in another order than the rows above; write all dates alike",
                row->line, TextExcerpt(text).text);
  if (!CheckRoom(r, c->count, row->line)) return false;
  if (c->count == c->capacity) {
    DatedRow *larger = realloc(c->waiting, (size_t)(c->capacity = c->count + c->count / 2 + 16) * sizeof(DatedRow));

    if (!larger) return Fail(r->failure, "out of memory at line %lld", row->line);
    c->waiting = larger;
  }
  c->waiting[c->count++] = *row;
  return (c->orders & (c->orders - 1)) || StoreWaitingRows(r, c->orders);
}

/* Several orders may be left if they give the same times, as within one day. The earliest row is at time 0. */
static bool FinishDates(TableReader *r)
{
  const Calendar *c     = &r->calendar;
  const int       order = c->orders & -c->orders;
  Table          *table = r->table;
  double          start;

  for (int64_t i = 0; i < c->count; i++)
    for (int other = 2 * order; other <= c->orders; other *= 2)
      if ((c->orders & other) && StampElapsed(&c->first.stamp, &c->waiting[i].stamp, other) !=
                                     StampElapsed(&c->first.stamp, &c->waiting[i].stamp, order))
        return Fail(r->failure,
                    "line %lld: in '%s' the %s could be either way round, and no row settles it; add %s after the file "
                    "or column, or write dates as 2026-03-01",
                    c->first.line, c->example.text,
                    c->orders & DATE_MDY && c->orders & DATE_DMY ? "day and month" : "day and year",
                    c->orders & DATE_YMD ? ":dmy, :mdy or :ymd" : ":dmy (day first) or :mdy (month first)");
  if (!StoreWaitingRows(r, order)) return false;
  start = fmin(0, table->axis[table->rows - 1]);
  for (int64_t i = 0; i < table->rows; i++)
    table->axis[i] = (table->axis[i] - start) / (1e9 * r->preamble.request->time_unit);
  return true;
}

/* With white space for a delimiter, an empty cell shifts the others. Otherwise named columns keep their places. */
static bool HasColumns(const TableReader *r, const Cells *cells)
{
  const Columns *c = &r->columns;
  const bool     may_lack =
      r->preamble.delimiter != ' ' && cells->width >= r->preamble.declared.columns && (c->labelled || c->picked);
  bool fits = cells->count == c->count || (may_lack && cells->count < c->count);

  fits = fits && c->axis < cells->count && c->value < cells->count;
  for (int i = 0; fits && i < c->margin; i++) fits = !*cells->cell[i];
  for (int i = 0; fits && c->labelled && i < cells->count; i++) fits = i == c->value || !CellIsNumber(cells->cell[i]);
  return fits;
}

static bool IsGap(const char cell[])
{
  static const char *const marks[] = {"", "-", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", NULL};

  return HeadingIsAnyOf(cell, marks, false);
}

static bool AddRow(TableReader *r, const TableLine *line)
{
  const Columns *c        = &r->columns;
  const bool     in_place = r->preamble.delimiter != ' ' && c->picked;
  DatedRow       row      = {.line = line->number};
  double         position = 0;
  Cells          cells;

  CellsSplit(line->text, r->preamble.delimiter, &cells);
  /* What passed for a comment may be part of a note in another column. */
  if (in_place && (cells.count <= c->value || cells.count <= c->axis))
    CellsSplit(line->whole, r->preamble.delimiter, &cells);
  if (c->stamp_cells ? !CellsReadStamp(&cells, c->axis, c->stamp_cells, row.line, &row.stamp, r->failure)
                     : c->axis >= 0 && c->axis < cells.count &&
                           !CellRead(cells.cell[c->axis], row.line, &r->mark, &position, r->failure))
    return false;
  const bool gap = r->preamble.request->gaps && (c->value < cells.count ? IsGap(cells.cell[c->value]) : in_place);

  if (gap) row.value = NAN;
  else if ((c->value < cells.count || in_place || !cells.count || row.line == r->table->first_line) &&
           !CellRead(c->value < cells.count ? cells.cell[c->value] : "", row.line, &r->mark, &row.value, r->failure))
    return false;
  if (!(gap && in_place) && !HasColumns(r, &cells))
    return Fail(
        r->failure,
        "line %lld does not have the columns of line %lld: in one of them a cell is empty, extra or not a number",
        row.line, (long long)r->table->first_line);
  return c->stamp_cells ? AddDatedRow(r, &row, cells.cell[c->axis]) : Store(r, position, row.value, row.line);
}

/* Among the rows, ######## is a rule only where it cannot be a whole row. */
static bool IsHiddenRow(const TableReader *r, const TableLine *line)
{
  const char  *text  = line->text + strspn(line->text, " \t\"");
  const size_t signs = strspn(text, "#");
  const char  *rest  = text + signs + strspn(text + signs, "\" ");

  return signs >= 3 && (*rest ? !rest[strspn(rest, ",;|\t\" ")] : r->columns.count == 1);
}

static bool ReadRows(TableReader *r, Lines *lines)
{
  const Declaration *declared = &r->preamble.declared;
  Declaration        next;
  long long          rows = 0;
  int                k    = 1;
  const TableLine   *line = LinesPeek(lines, 0), *second = LinesPeekData(lines, &k);

  if (!line || lines->failed || !ColumnsChoose(&r->preamble, line, second, &r->columns, r->failure)) return false;
  r->table->first_line = line->number;
  r->table->dated      = r->columns.stamp_cells > 0;
  for (; (line = LinesPeek(lines, 0)); free(LinesTake(lines).whole)) {
    if (rows && !r->table->blank_line) r->table->blank_line = line->blank;
    if (line->is_comment && !IsHiddenRow(r, line)) continue;
    if (declared->line && DeclarationParse(line, &next)) {
      if (r->preamble.table_named) break;
      return Fail(r->failure, "the file holds the tables %s and %s; choose one as FILE:TABLE:COLUMN",
                  TextExcerpt(declared->name).text, TextExcerpt(next.name).text);
    }
    if (!AddRow(r, line)) return false;
    rows++;
  }
  if (lines->failed) return false;
  if (declared->line && rows != declared->rows)
    return Fail(r->failure, "line %lld declares %lld rows, but %lld follow; %s", declared->line, declared->rows, rows,
                rows < declared->rows ? "the file may be cut short" : "correct that line");
  if (r->table->dated && !FinishDates(r)) return false;
  if (r->table->blank_line > r->previous) r->table->blank_line = 0;
  return DecimalMarkIsClear(&r->mark, r->preamble.delimiter, r->failure);
}

bool TableRead(FILE *stream, const char selector[], const TableRequest *request, Table *table, Failure *failure)
{
  TableReader r = {.table = table, .failure = failure};
  Lines       lines;
  char        columns[TABLE_MAX_SELECTOR], *colon;
  bool        ok;

  *table = (Table){0};
  (void)snprintf(columns, sizeof(columns), "%s", selector);
  TextSimplify(columns);
  colon            = strrchr(columns, ':');
  r.calendar.named = DateOrderFind(colon ? colon + 1 : columns);
  if (r.calendar.named) *(colon ? colon : columns) = 0;
  ok = LinesBegin(stream, &lines, failure) && PreambleRead(&lines, request, TextTrim(columns), &r.preamble, failure) &&
       ReadRows(&r, &lines);
  free(r.calendar.waiting);
  PreambleDestroy(&r.preamble);
  LinesEnd(&lines);
  return ok;
}

void TableDestroy(Table *table)
{
  free(table->axis);
  free(table->value);
  *table = (Table){0};
}
