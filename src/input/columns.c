#include "input/columns.h"
#include "input/heading.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
  TableHeading heading;
  Columns     *columns;
  Failure     *failure;
} Choice;

/* The column that the user gave by its number or its header. */
static bool Resolve(const Choice *c, const char name[], int *column)
{
  const size_t  digits = strspn(name, "0123456789");
  const long    number = digits && digits < 9 && !name[digits] ? strtol(name, NULL, 10) : 0;
  const Excerpt shown  = TextExcerpt(name);
  int           fit;

  *column = HeadingFind(&c->heading, name, &fit);
  if (number >= 1 && number <= c->columns->count) {
    if (*column >= 0 && *column != number - 1 && fit == CELL_FITS_EXACTLY)
      return Fail(c->failure, "%ld is both the number of a column and the header of column %d; change that header",
                  number, *column + 1);
    *column = (int)number - 1;
  }
  if (*column >= 0) return true;
  if (*column == SEVERAL_COLUMNS)
    Fail(c->failure, "several columns are called '%s'; give the number of one", shown.text);
  else
    Fail(c->failure, "there is no column '%s'; give a header, or a number from 1 to %d", shown.text, c->columns->count);
  return HeadingList(&c->heading, c->failure);
}

/* T is mostly a temperature. */
static bool IsAxisName(const char cell[], const char axis[])
{
  return CellIsNamed(cell, axis) && !(*cell == 'T' && !TextIsLetter(cell[1]));
}

/* The positions of the chosen values: the nearest column before them that is named so, the dates, or the first. */
static bool FindAxis(const Choice *c)
{
  static const char *const words[] = {"time", "date", "elapsed", "zeit", "datum", NULL};
  const TableRequest      *request = c->heading.preamble->request;
  Columns                 *columns = c->columns;
  const int                first   = columns->margin + HeadingStartsWithCounter(&c->heading);
  int                      named = NO_COLUMN, rival = NO_COLUMN;
  bool                     plain = false; /* that the first column is a time */
  Cells                    names;

  for (int k = 0; k < PREAMBLE_HEADERS && named == NO_COLUMN; k++) {
    if (!HeadingGetNames(&c->heading, k, &names)) continue;
    for (int i = 0; i < names.count; i++) {
      if (i == columns->value) continue;
      if (IsAxisName(names.cell[i], request->axis) && (named == NO_COLUMN || i < columns->value)) named = i;
      if (request->length > 0 || !HeadingIsAnyOf(names.cell[i], words, true)) continue;
      if (i == first) plain = true;
      else rival = i;
    }
  }
  if (c->heading.stamp != NO_COLUMN) {
    columns->axis = named != NO_COLUMN && c->heading.shape.kind[named] == CELL_STAMP ? named : c->heading.stamp;
    rival         = named != NO_COLUMN && c->heading.shape.kind[named] == CELL_NUMBER ? named : NO_COLUMN;
  } else {
    columns->axis = named != NO_COLUMN ? named : first < columns->value ? first : NO_COLUMN;
    if (named != NO_COLUMN || plain) rival = NO_COLUMN;
  }
  if (named != NO_COLUMN || c->heading.stamp != NO_COLUMN) columns->margin = 0;
  if (rival == NO_COLUMN || columns->axis == NO_COLUMN) return true;
  Fail(c->failure, "the times may be in column %d or %d; write FILE:%d@%d or FILE:%d@%d", columns->axis + 1, rival + 1,
       columns->value + 1, columns->axis + 1, columns->value + 1, rival + 1);
  return HeadingList(&c->heading, c->failure);
}

static bool ChooseBySelector(const Choice *c)
{
  const Preamble *p       = c->heading.preamble;
  Columns        *columns = c->columns;
  char            name[TABLE_MAX_SELECTOR], *at;
  Cells           names;
  int             fit;

  if (p->delimiter != ' ') columns->count = c->heading.shape.width;
  for (int k = 0; k < PREAMBLE_HEADERS && p->delimiter != ' '; k++)
    if (!p->headers[k].is_comment && HeadingGetNames(&c->heading, k, &names) && names.count > columns->count)
      columns->count = names.count;
  if (p->delimiter == ',' && p->above.number == p->headers[0].number &&
      PreambleFindColumn(p, ',', p->request->axis) >= 0 && !HeadingGetNames(&c->heading, 0, &names))
    return Fail(c->failure,
                "line %lld has more cells than the header of line %lld; write decimals with '.', and name every column",
                c->heading.first->number, p->above.number);
  columns->picked = true;
  (void)snprintf(name, sizeof(name), "%s", p->selector);
  (void)HeadingFind(&c->heading, name, &fit);
  at = fit == CELL_FITS_EXACTLY ? NULL : strrchr(name, '@');
  if (at) *at = 0;
  if (!Resolve(c, name, &columns->value)) return false;
  if (!at) return FindAxis(c);
  columns->margin = 0;
  return !at[1] || Resolve(c, at + 1, &columns->axis);
}

static int FindName(const Cells *names, int from, const char name[], bool (*is)(const char[], const char[]))
{
  int found = NO_COLUMN;

  for (int i = from; i < names->count; i++)
    if (is(names->cell[i], name)) found = found == NO_COLUMN ? i : SEVERAL_COLUMNS;
  return found;
}

/* With no selector: sets axis and value if a header has the request's names, or leaves no choice. */
static bool ChooseByNames(const Choice *c)
{
  const TableRequest *request = c->heading.preamble->request;
  Columns            *columns = c->columns;
  const int           margin  = columns->margin,
            stamp_cells       = c->heading.stamp == NO_COLUMN ? 1 : HeadingStampCells(&c->heading, c->heading.stamp);
  const int used              = columns->count - margin - (stamp_cells - 1);

  for (int k = 0; k < PREAMBLE_HEADERS; k++) {
    Cells names;
    int   axis, value;
    bool  counted;

    if (!HeadingGetNames(&c->heading, k, &names)) continue;
    counted = !margin && (!*names.cell[0] || (c->heading.stamp == 1 && HeadingStartsWithCounter(&c->heading)));
    value   = FindName(&names, 0, request->value, CellIsNamed);
    axis    = FindName(&names, 0, request->axis, IsAxisName);
    if (axis == NO_COLUMN && value >= 0 && c->heading.stamp == NO_COLUMN)
      axis = FindName(&names, 0, request->axis, CellIsNamed);
    if (axis == NO_COLUMN && value >= 0 && c->heading.stamp == NO_COLUMN && request->length == 0)
      axis = FindName(&names, 0, "z", CellIsNamed); /* a table of -tables may be in either */
    if (c->heading.stamp != NO_COLUMN && (axis < 0 || value < 0 || c->heading.shape.kind[axis] != CELL_NUMBER))
      axis = c->heading.stamp;
    if (axis >= 0 && value >= 0 && names.count - margin > 2) {
      columns->picked = true;
      columns->margin = 0;
      if (c->heading.preamble->delimiter != ' ') columns->count = names.count;
    } else if (counted && (used == 2 || used == 3) && axis < 0) {
      if (!k && c->heading.preamble->headers[1].text && !HeadingStartsWithCounter(&c->heading)) continue;
      axis  = used == 3 ? 1 : NO_COLUMN;
      value = used - 1;
    } else if (axis >= margin && axis < columns->count && (used == 2 || (used == 3 && counted && axis >= 1)))
      value = axis + stamp_cells < columns->count ? columns->count - 1 : axis - 1;
    else if (axis < 0 || value < 0) continue;
    columns->axis  = axis;
    columns->value = value;
    return true;
  }
  return false;
}

static bool ChooseByDefault(const Choice *c)
{
  const Preamble     *p       = c->heading.preamble;
  const TableRequest *request = p->request;
  Columns            *columns = c->columns;
  const int           used    = columns->count - columns->margin - c->heading.shape.total[CELL_REST];

  if (c->heading.shape.total[CELL_NUMBER] == 1 && used > 1 && c->heading.stamp == NO_COLUMN &&
      PreambleFindColumn(p, p->delimiter, request->axis) < 0 &&
      (columns->value = PreambleFindColumn(p, p->delimiter, request->value)) >= 0) {
    columns->labelled = true;
    return true;
  }
  if (ChooseByNames(c)) return true;
  if (used > 2) {
    Fail(c->failure, "line %lld has %d columns; choose the values as FILE:COLUMN, by its number or header",
         c->heading.first->number, columns->count - columns->margin);
    return HeadingList(&c->heading, c->failure);
  }
  columns->axis  = c->heading.stamp != NO_COLUMN ? c->heading.stamp : used == 2 ? columns->margin : NO_COLUMN;
  columns->value = c->heading.stamp > columns->margin ? columns->margin : columns->count - 1;
  return true;
}

/* As in 5s, 20d and 14n, which gauges' RDB files give for a column's width and type. */
static bool IsFormat(const char cell[])
{
  const size_t digits = strspn(cell, "0123456789");

  return digits && cell[digits] && strchr("sdnSDN", cell[digits]) && !cell[digits + 1];
}

static bool StartsAsNumber(const char cell[])
{
  cell += strspn(cell, "+-.");
  return *cell >= '0' && *cell <= '9';
}

/* The line above the first row passed for a title. It must not be a row with a slip in it. */
static bool CheckLineAbove(const Choice *c)
{
  static const char *const missing[] = {"nan", "na", "n/a", "inf", "-inf", "-nan", "infinity", "null", "none", NULL};
  const Preamble          *p         = c->heading.preamble;
  const Columns           *columns   = c->columns;
  const char              *axis, *value;
  Cells                    cells;
  Stamp                    stamp;
  double                   number;
  bool                     suspect;

  if (!p->above.text || p->above.number < p->declared.line) return true;
  PreambleSplit(p, p->above.text, p->delimiter, &cells);
  if (cells.count > columns->count || (cells.width == 1 && columns->count > 1)) return true;
  axis  = columns->axis >= 0 && columns->axis < cells.count ? cells.cell[columns->axis] : "";
  value = columns->value < cells.count ? cells.cell[columns->value] : "";
  if (CellIsNamed(axis, p->request->axis) || (IsFormat(axis) && IsFormat(value))) return true;
  suspect = CellIsFailed(axis) || CellIsFailed(value) || CellIsNumber(value);
  if (columns->stamp_cells)
    suspect |= StartsAsNumber(axis) && (cells.count > 1 || CellsFindStamp(&cells, columns->axis, &stamp));
  else if (columns->axis >= 0) suspect |= cells.count > 1 && StartsAsNumber(axis) && !strchr(axis, ' ');
  else suspect |= (StartsAsNumber(value) && !strchr(value, ' ')) || HeadingIsAnyOf(value, missing, false);
  if (!suspect) return true;
  if (columns->stamp_cells
          ? !CellsReadStamp(&cells, columns->axis, columns->stamp_cells, p->above.number, &stamp, c->failure)
          : columns->axis >= 0 && !CellRead(axis, p->above.number, &(DecimalMark){0}, &number, c->failure))
    return false;
  return CellRead(value, p->above.number, &(DecimalMark){0}, &number, c->failure);
}

static bool CheckOneColumn(const Choice *c)
{
  const Preamble     *p       = c->heading.preamble;
  const TableRequest *request = p->request;
  const long long     number  = c->heading.first->number;

  if (*p->selector)
    return request->length > 0 ||
           Fail(c->failure, "no column before column %d holds the times; choose another, or write FILE:VALUES@TIMES",
                c->columns->value + 1);
  for (const char *d = ";\t, "; *d && p->above.text; d++) {
    Cells names;

    HeadingSplit(p, &p->above, false, *d, &names);
    if (names.count >= 1 && names.count <= 2 && FindName(&names, 0, request->axis, CellIsNamed) != NO_COLUMN &&
        (names.count == 2 || *d == ' '))
      return Fail(c->failure, "line %lld: a cell is empty; under the header of line %lld each row needs %s and %s",
                  number, p->above.number, request->axis, request->value);
  }
  return request->length > 0 ||
         Fail(c->failure, "line %lld has one value; each row needs %s and %s", number, request->axis, request->value);
}

/* Clock times alone cannot show a day without rows, so a column of dates must not be passed over. */
static bool CheckBareClock(const Choice *c)
{
  static const char *const words[] = {"date", "datum", "day", NULL};
  const TableHeading      *h       = &c->heading;
  int                      dates   = NO_COLUMN;
  Cells                    cells;
  Stamp                    stamp;

  PreambleSplit(h->preamble, h->first->text, h->preamble->delimiter, &cells);
  if (strchr(h->preamble->selector, '@') || !CellsFindStamp(&cells, c->columns->axis, &stamp) || stamp.orders)
    return true;
  for (int i = 0; i < cells.count; i++)
    if (CellsFindStamp(&cells, i, &stamp) && stamp.orders) dates = i;
  for (int k = 0; k < PREAMBLE_HEADERS; k++)
    for (int i = HeadingGetNames(h, k, &cells) ? cells.count - 1 : -1; i >= 0; i--)
      if (i != c->columns->axis && HeadingIsAnyOf(cells.cell[i], words, false)) dates = i;
  return dates == NO_COLUMN || Fail(c->failure,
                                    "the dates of column %d cannot be joined to the times of column %d; put them side "
                                    "by side, as in 2026-03-01, or write FILE:%d@%d for the times alone",
                                    dates + 1, c->columns->axis + 1, c->columns->value + 1, c->columns->axis + 1);
}

bool ColumnsChoose(const Preamble *p, const TableLine *first, const TableLine *second, Columns *columns,
                   Failure *failure)
{
  Choice c = {.columns = columns, .failure = failure};

  HeadingBegin(p, first, second, &c.heading);
  *columns = (Columns){.margin = c.heading.margin, .count = c.heading.shape.count, .axis = NO_COLUMN};
  if (p->declared.line && (c.heading.shape.count > p->declared.columns || c.heading.shape.width < p->declared.columns))
    return Fail(failure, "line %lld has %d columns, but line %lld declares %lld; write each row on one line",
                first->number, c.heading.shape.count, p->declared.line, p->declared.columns);
  if (!(*p->selector ? ChooseBySelector(&c) : ChooseByDefault(&c))) return false;
  if (columns->axis == NO_COLUMN) return CheckLineAbove(&c) && CheckOneColumn(&c);
  while (c.heading.shape.kind[columns->axis] == CELL_REST) columns->axis--;
  if (c.heading.shape.kind[columns->axis] == CELL_STAMP)
    columns->stamp_cells = HeadingStampCells(&c.heading, columns->axis);
  if (columns->value == columns->axis || c.heading.shape.kind[columns->value] >= CELL_STAMP) {
    Fail(failure, "column %d holds %s, not values; choose another as FILE:COLUMN", columns->value + 1,
         p->request->length > 0 ? "positions" : "times");
    return HeadingList(&c.heading, failure);
  }
  return CheckLineAbove(&c) && CheckBareClock(&c);
}
