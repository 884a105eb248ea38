#include "input/heading.h"

#include <string.h>

static int FindStamp(const RowShape *shape)
{
  const unsigned char *found = memchr(shape->kind, CELL_STAMP, (size_t)shape->count);

  return found ? (int)(found - shape->kind) : NO_COLUMN;
}

void HeadingBegin(const Preamble *p, const TableLine *first, const TableLine *second, TableHeading *h)
{
  RowShape next;
  int      later;

  *h = (TableHeading){.preamble = p, .first = first};
  PreambleGetShape(p, first->text, p->delimiter, &h->shape);
  PreambleGetShape(p, second ? second->text : "", p->delimiter, &next);
  later = FindStamp(&next);
  /* A first date that is damaged or missing must not make another column the time. */
  if (FindStamp(&h->shape) == NO_COLUMN && later != NO_COLUMN && next.width == h->shape.width &&
      h->shape.kind[later] != CELL_NUMBER)
    h->shape = next;
  h->stamp = FindStamp(&h->shape);
  while (h->margin < h->shape.count && h->shape.kind[h->margin] == CELL_GAP) h->margin++;
}

void HeadingSplit(const Preamble *p, const TableLine *line, bool whole, char delimiter, Cells *names)
{
  const char *text = whole ? line->whole : line->text;
  int         n    = 0;

  if (line->is_comment && strncmp(text, "#\t", 2) != 0) text += strspn(text, "#%!/ \t");
  PreambleSplit(p, text, delimiter, names);
  if (delimiter != ' ') return;
  for (int i = 0; i < names->count; i++)
    if (!strchr("([", *names->cell[i])) names->cell[n++] = names->cell[i];
  names->count = names->width = n;
}

static void InsertBlanks(Cells *names, int at, int n)
{
  char *blank = strchr(names->cell[0], 0);

  memmove((void *)(names->cell + at + n), (void *)(names->cell + at), (size_t)(names->count - at) * sizeof(char *));
  for (int i = 0; i < n; i++) names->cell[at + i] = blank;
  names->count += n;
}

int HeadingStampCells(const TableHeading *h, int start)
{
  int n = 1;

  while (start + n < h->shape.count && h->shape.kind[start + n] == CELL_REST) n++;
  return n;
}

bool HeadingGetNames(const TableHeading *h, int k, Cells *names)
{
  const Preamble  *p            = h->preamble;
  const TableLine *header       = &p->headers[k];
  char             delimiters[] = {p->delimiter, ';', '\t', ',', ' ', 0};
  const int        count = h->shape.count, rest = h->stamp == NO_COLUMN ? 0 : HeadingStampCells(h, h->stamp) - 1;

  if (!header->text) return false;
  /* Further up, a line with another delimiter is a title. */
  if (k && p->delimiter != ' ' && header->number != p->above.number && !header->is_comment) delimiters[1] = 0;
  for (int whole = 0; whole < 2; whole++) {
    for (const char *d = delimiters; *d; d++) {
      HeadingSplit(p, header, whole, *d, names);
      if (*d == p->delimiter && *d != ' ' && names->count > 1 && names->width >= count) {
        if (names->count < count) InsertBlanks(names, names->count, count - names->count);
        return true;
      }
      if (names->count == count) return true;
      if (p->delimiter != ' ' || !rest || names->count < count - rest || names->count > count ||
          names->count <= h->stamp)
        continue;
      InsertBlanks(names, h->stamp + 1, count - names->count); /* one name for a date and its time */
      return true;
    }
  }
  /* R writes no name for its column of row names, which it quotes. */
  if (count - h->margin < 3 || h->stamp == 0 || (*p->selector && *h->first->text != '"')) return false;
  for (const char *d = delimiters; *d; d++) {
    bool plausible = *h->first->text == '"';

    HeadingSplit(p, header, false, *d, names);
    for (int i = 0; i < names->count; i++) plausible |= CellIsNamed(names->cell[i], p->request->axis);
    if (names->count != count - 1 || !plausible) continue;
    InsertBlanks(names, 0, 1);
    return true;
  }
  return false;
}

bool HeadingList(const TableHeading *h, Failure *failure)
{
  Cells names;
  int   header = NO_COLUMN, most = 1;

  /* Units and formats stand under the names, and titles have fewer cells. */
  for (int k = 0; k < PREAMBLE_HEADERS; k++) {
    int filled = 0;

    if (!HeadingGetNames(h, k, &names) || (header != NO_COLUMN && h->preamble->headers[k].is_comment)) continue;
    for (int i = 0; i < names.count; i++) filled += *names.cell[i] && !CellIsNumber(names.cell[i]);
    if (filled < most) continue;
    most   = filled;
    header = k;
  }
  if (header == NO_COLUMN || !HeadingGetNames(h, header, &names))
    PreambleSplit(h->preamble, h->first->text, h->preamble->delimiter, &names);
  for (int i = 0; i < names.count; i++) {
    const size_t n = strlen(failure->text);

    (void)snprintf(failure->text + n, sizeof(failure->text) - n, "%s %d '%s'",
                   i                     ? ","
                   : header == NO_COLUMN ? ". The first row holds"
                                         : ". The columns are",
                   i + 1, TextExcerpt(names.cell[i]).text);
    if (n < 700 || i + 1 == names.count) continue;
    memcpy(strchr(failure->text, 0), ", ...", 6);
    break;
  }
  return false;
}

/* The column whose header fits the name best: NO_COLUMN, SEVERAL_COLUMNS or its index. *fit gets how well. */
int HeadingFind(const TableHeading *h, const char name[], int *fit)
{
  int found = NO_COLUMN;

  *fit = 0;
  for (int k = 0; k < PREAMBLE_HEADERS && *fit < CELL_FITS_WELL; k++) {
    const int earlier = *fit;
    Cells     names;

    if (!HeadingGetNames(h, k, &names)) continue;
    for (int i = 0; i < names.count; i++) {
      const int own = CellFitsHeader(names.cell[i], name);

      if (own <= earlier || own < *fit) continue;
      found = own == *fit ? SEVERAL_COLUMNS : i;
      *fit  = own;
    }
  }
  return found;
}

bool HeadingIsAnyOf(const char cell[], const char *const words[], bool within)
{
  for (; *words; words++) {
    const size_t n = strlen(*words);

    for (const char *at = cell; at == cell || (within && at[-1]); at++)
      if (TextSameLetters(at, *words, n + !within) && (at == cell || !TextIsLetter(at[-1]))) return true;
  }
  return false;
}

bool HeadingStartsWithCounter(const TableHeading *h)
{
  static const char *const words[] = {"",      "#",   "no",     "no.",    "nr",   "nr.", "id",
                                      "index", "row", "record", "sample", "scan", NULL};
  Cells                    names;
  bool                     found = false;

  for (int k = 0; k < PREAMBLE_HEADERS; k++) {
    if (!HeadingGetNames(h, k, &names) || names.count <= h->margin + 1) continue;
    /* A row of units may have none for the first column. */
    if (*names.cell[h->margin]) return HeadingIsAnyOf(names.cell[h->margin], words, false);
    found = true;
  }
  return found;
}
