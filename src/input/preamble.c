#include "input/preamble.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAX_SETTINGS 100 /* lines between a logger's setting that looks like a row, and the header */

void PreambleSplit(const Preamble *p, const char text[], char delimiter, Cells *cells)
{
  CellsSplit(memcpy(p->scratch, text, strlen(text) + 1), delimiter, cells);
}

void PreambleGetShape(const Preamble *p, const char text[], char delimiter, RowShape *shape)
{
  Cells cells;

  PreambleSplit(p, text, delimiter, &cells);
  *shape = (RowShape){.count = cells.count, .width = cells.width};
  for (int i = 0, rest = 0; i < cells.count; i++) {
    CellKind kind = !*cells.cell[i] ? CELL_GAP : CellIsNumber(cells.cell[i]) ? CELL_NUMBER : CELL_WORD;
    Stamp    stamp;

    if (rest > 0) kind = CELL_REST;
    else if (p->request->length == 0 && (rest = CellsFindStamp(&cells, i, &stamp))) kind = CELL_STAMP;
    rest--;
    shape->kind[i] = kind;
    shape->total[kind]++;
  }
}

int PreambleFindColumn(const Preamble *p, char delimiter, const char name[])
{
  Cells names;

  PreambleSplit(p, p->above.text ? p->above.text : "", delimiter, &names);
  for (int i = 0; i < names.count; i++)
    if (CellIsNamed(names.cell[i], name)) return i;
  return -1;
}

/* Tabs may just line the columns up. Then two of them hold no empty cell between them. */
static bool TabsMayAlign(const Preamble *p, const RowShape *row)
{
  RowShape header;

  if (*p->selector || row->total[CELL_WORD] || row->total[CELL_STAMP]) return false;
  PreambleGetShape(p, p->above.text ? p->above.text : "", '\t', &header);
  if (header.count > 2 && !header.total[CELL_GAP] && row->width == header.count) return false;
  return row->total[CELL_GAP] || row->total[CELL_NUMBER] == 2;
}

/* The delimiter under which the line could be a row, or 0. A row may also hold words, such as labels. */
static char FindDelimiter(const Preamble *p, const char text[])
{
  char fallback = 0;

  for (const char *d = ";\t|, "; *d; d++) {
    RowShape shape;
    Cells    cells;
    int      numbers, stamps, named;

    if (*d != ' ' && !strchr(text, *d)) continue;
    PreambleGetShape(p, text, *d, &shape);
    numbers = shape.total[CELL_NUMBER];
    stamps  = shape.total[CELL_STAMP];
    if (!numbers || (*d == '\t' && TabsMayAlign(p, &shape))) continue;
    if (!shape.total[CELL_WORD] && !(fallback && stamps)) return *d;
    if (fallback || (*d == ' ' && !stamps && !*p->selector)) continue;
    PreambleSplit(p, text, *d, &cells);
    if (CellIsNamed(cells.cell[0], p->request->axis)) return 0; /* a header, such as time,254,280 */
    named = *d == ' ' ? -1 : PreambleFindColumn(p, *d, p->request->value);
    for (int i = 0; i < cells.count; i++) numbers += CellIsFailed(cells.cell[i]);
    if (numbers + stamps >= 2 || (named >= 0 && shape.kind[named] == CELL_NUMBER)) fallback = *d;
  }
  return fallback;
}

static bool HasShape(const Preamble *p, const TableLine *line, char delimiter, const RowShape *shape)
{
  RowShape own;

  if (!line) return false;
  PreambleGetShape(p, line->text, delimiter, &own);
  for (int i = 0; i < own.count && i < shape->count; i++)
    if (own.kind[i] != shape->kind[i] && own.kind[i] != CELL_GAP && shape->kind[i] != CELL_GAP) return false;
  return own.count == shape->count || own.width == shape->width;
}

/* Loggers write their settings above the header, and `Range,0,100` looks like a row. It is none if a header follows,
   and under that a row of another shape. */
static bool IsSetting(const Preamble *p, Lines *lines, char delimiter)
{
  const TableLine *previous = NULL, *line;
  RowShape         shape, other;
  int              k = 1;
  bool             repeats;

  PreambleGetShape(p, LinesPeek(lines, 0)->text, delimiter, &shape);
  if (p->declared.line) return false;
  repeats = HasShape(p, LinesPeekData(lines, &k), delimiter, &shape);
  PreambleGetShape(p, p->above.text ? p->above.text : "", delimiter, &other);
  if (delimiter == ' ' && shape.total[CELL_WORD] && !repeats && other.count != shape.count)
    return true; /* a sentence */
  if (repeats && (shape.total[CELL_STAMP] || !shape.total[CELL_WORD])) return false;
  if (other.count >= shape.count && PreambleFindColumn(p, delimiter, p->request->axis) >= 0 &&
      !other.total[CELL_NUMBER] && !other.total[CELL_STAMP])
    return false;
  for (k = 1; k < MAX_SETTINGS && (line = LinesPeek(lines, k)); k++) {
    const char own = line->is_comment ? 0 : FindDelimiter(p, line->text);

    if (own && previous) {
      RowShape header;

      PreambleGetShape(p, line->text, own, &other);
      PreambleGetShape(p, previous->whole, own, &header);
      if (header.total[CELL_WORD] >= 2 && header.count >= other.count && !header.total[CELL_STAMP] &&
          other.total[CELL_WORD] < header.total[CELL_WORD])
        return own != delimiter || !HasShape(p, line, delimiter, &shape);
    }
    previous = own ? NULL : line->is_comment && shape.kind[0] != CELL_WORD ? previous : line;
  }
  return false;
}

/* Is 0,5 one number or two? A row may tell, or the header; or the first numbers may run from one end of the axis to the
   other. */
static bool JudgeComma(Preamble *p, Lines *lines, Failure *failure)
{
  const TableLine *line, *example = NULL;
  const char      *earlier[2] = {"", ""};
  double           first = NAN, last = 0, value;
  bool             all = true, is_mark = false;
  Cells            cells;

  for (int k = 0; !is_mark && (line = LinesPeekData(lines, &k)); k++) {
    const char  *row = TextTrim(line->text), *comma = strchr(row, ',');
    const size_t whole = strcspn(row, ",") + 1;

    if (!TextToNumber(row, ',', &value)) return true;
    if (comma && (!comma[1] || !strchr("0123456789", comma[1]) || comma == row)) return true;
    /* No number starts with 05, and positions do not repeat. */
    is_mark    = comma && ((comma[1] == '0' && comma[2] >= '0' && comma[2] <= '9') ||
                        (!strncmp(row, earlier[0], whole) && !strncmp(row, earlier[1], whole)));
    earlier[1] = earlier[0];
    earlier[0] = row;
    all        = all && comma;
    if (comma && !example) example = line;
    PreambleSplit(p, row, ',', &cells);
    (void)TextToNumber(cells.cell[0], '.', &last);
    if (!k) first = last;
  }
  if (lines->failed) return false;
  PreambleSplit(p, p->above.text ? p->above.text : "", ',', &cells);
  if (is_mark || !example || (cells.count == 1 && CellIsNamed(cells.cell[0], p->request->value))) p->delimiter = ' ';
  else if (!(cells.count == 2 && (*p->selector || CellIsNamed(cells.cell[0], p->request->axis))) &&
           !(all && fmin(first, last) == 0 && fmax(first, last) == p->request->length))
    return Fail(failure, "line %lld: %s may be one number or two; put the header '%s' or '%s,%s' above the rows",
                example->number, TextExcerpt(example->text).text, p->request->value, p->request->axis,
                p->request->value);
  return true;
}

/* A spreadsheet that saves the file splits the line at its comma, or quotes it. */
bool DeclarationParse(const TableLine *line, Declaration *d)
{
  const char *at   = line->text + strspn(line->text, " \t\"");
  int         used = 0;

  if (strncmp(at, "double", 6) != 0 && strncmp(at, "float", 5) != 0) return false;
  *d = (Declaration){.line = line->number};
  at += *at == 'd' ? 6 : 5;
  // NOLINTNEXTLINE(cert-err34-c): the widths leave no room for an overflow
  (void)sscanf(at, "%*[ \t,;]%63[^( \t] ( %18lld%*[ \t,;|\"]%18lld )%n", d->name, &d->rows, &d->columns, &used);
  return used > 0;
}

/* A word alone names a table, unless it is in a comment beside the first declaration, where the columns are named. */
static bool IsTableName(const Preamble *p, Lines *lines)
{
  const char      *word = p->selector;
  const TableLine *line;

  if (!strcmp(word, p->declared.name)) return true;
  if (!TextIsLetter(*word) || strpbrk(word, "@ ([/")) return false;
  for (int k = -PREAMBLE_HEADERS; k <= 0 || ((line = LinesPeek(lines, k)) && line->is_comment); k++) {
    if (k <= 0) line = k ? &p->headers[-k - 1] : LinesPeek(lines, 0);
    for (const char *at = line ? line->whole : NULL; at && *at; at++)
      if (TextSameLetters(at, word, strlen(word))) return false;
  }
  return true;
}

/* Goes to the declaration of the table that the selector names, or stays at the first. */
static bool ChooseTable(Preamble *p, Lines *lines, Failure *failure)
{
  const size_t n          = strcspn(p->selector, ":");
  char         names[400] = "";

  if (!p->selector[n] && !IsTableName(p, lines)) return true;
  for (const TableLine *line; (line = LinesPeek(lines, 0)); free(LinesTake(lines).whole)) {
    const size_t used = strlen(names);

    if (!DeclarationParse(line, &p->declared)) continue;
    if (strlen(p->declared.name) == n && !strncmp(p->selector, p->declared.name, n)) {
      p->selector += n + (p->selector[n] != 0);
      p->table_named = true;
      return true;
    }
    (void)snprintf(names + used, sizeof(names) - used, " %s", TextExcerpt(p->declared.name).text);
  }
  return !lines->failed &&
         Fail(failure,
              "there is no table or column '%.*s'; give a column's number as FILE:TABLE:COLUMN. The file holds%s",
              (int)n, p->selector, names);
}

static bool KeepHeader(Preamble *p, TableLine line, Failure *failure)
{
  free(p->headers[PREAMBLE_HEADERS - 1].whole);
  memmove(p->headers + 1, p->headers, (PREAMBLE_HEADERS - 1) * sizeof(TableLine));
  p->headers[0] = line;
  if (line.is_comment) return true;
  free(p->above.text);
  p->above = (TableLine){.text = strdup(line.text), .number = line.number};
  return p->above.text || Fail(failure, "out of memory");
}

bool PreambleRead(Lines *lines, const TableRequest *request, const char selector[], Preamble *p, Failure *failure)
{
  const TableLine *line;
  Declaration      declared;
  double           value;

  *p = (Preamble){.request = request, .selector = selector, .scratch = malloc(TEXT_MAX_LINE + 4)};
  if (!p->scratch) return Fail(failure, "out of memory");
  while ((line = LinesPeek(lines, 0))) {
    if (!p->declared.line && DeclarationParse(line, &declared)) {
      p->declared = declared;
      if (!ChooseTable(p, lines, failure)) return false;
      free(LinesTake(lines).whole);
      continue;
    }
    if (!strcmp(line->text, "\"\"") && PreambleFindColumn(p, ',', request->value) == 0)
      return CellRead("", line->number, &(DecimalMark){0}, &value, failure);
    if (!line->is_comment && (p->delimiter = FindDelimiter(p, line->text)) && !IsSetting(p, lines, p->delimiter))
      return !lines->failed && (request->length == 0 || p->declared.line || JudgeComma(p, lines, failure));
    if (!strcmp(line->text, "\"\"")) free(LinesTake(lines).whole);
    else if (!KeepHeader(p, LinesTake(lines), failure)) return false;
  }
  if (lines->failed) return false;
  if (!p->above.text) return Fail(failure, "the file holds no numbers");
  return Fail(failure, "the file holds no row of numbers; line %lld is '%s'", p->above.number,
              TextExcerpt(p->above.text).text);
}

void PreambleDestroy(Preamble *p)
{
  for (int i = 0; i < PREAMBLE_HEADERS; i++) free(p->headers[i].whole);
  free(p->above.text);
  free(p->scratch);
}
