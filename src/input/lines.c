#include "input/lines.h"
#include "input/cells.h"

#include <stdlib.h>
#include <string.h>

#define MAX_CELL_LINES 50

/* Whether the text starts with a cell that a spreadsheet could not show. A rule of # signs, bare or round a title, is
   none. */
static bool StartsWithFailedCell(const char text[])
{
  const size_t signs = strspn(text, "#");
  const char  *after = text + signs + strspn(text + signs, "\" "), *next = after + strspn(after, ",;|\t\" ");

  if (signs < 3) return CellIsFailed(text);
  if (!*next) return false;
  if (strchr(",;|", *after)) return true;
  if (*after == '\t' && strpbrk(next, "\t0123456789")) return true;
  next += strspn(next, "+-.");
  return signs > 3 && *next >= '0' && *next <= '9' && next[strlen(next) - 1] != '#';
}

static bool IsComment(const char text[])
{
  text += strspn(text, " \t\"");
  return (*text && strchr("#%!", *text) && !StartsWithFailedCell(text)) || !strncmp(text, "//", 2) ||
         !strncmp(text, "```", 3);
}

/* Whether the sign belongs to a cell of words, as in `RH %,T` or `0,see #3,5`. */
static bool IsWithinCell(const char text[], const char *sign)
{
  const char *delimiter = strpbrk(sign, ",;|\t"), *before = sign;

  while (before > text && before[-1] == ' ') before--;
  if (*sign == '%' && (!sign[1 + strspn(sign + 1, " \t")] || delimiter == sign + 1)) return true;
  return delimiter && before > text && TextIsLetter(before[-1]) && strchr(text, *delimiter) < sign;
}

static void CutComment(char text[])
{
  char *sign = strpbrk(text + 1, "#%!");

  for (int tries = 0; sign && tries < CELLS_MAX; tries++, sign = strpbrk(sign + 1, "#%!")) {
    if (!strchr(" \t\v\f", sign[-1]) || StartsWithFailedCell(sign) || IsWithinCell(text, sign)) continue;
    *sign = 0;
    return;
  }
}

/* A lone "" is how a single column marks an empty cell. */
static bool IsBlank(const char text[])
{
  return !text[strspn(text, " \t\v\f,;|\"")] && strcmp(text, "\"\"") != 0;
}

/* Whether the text ends within a cell that starts with a quote after a delimiter. A lone quote means ditto. */
static bool EndsInQuote(const char text[])
{
  const char *open = NULL;

  for (const char *quote = text; (quote = strchr(quote, '"')); quote++) {
    if (open && quote[1] == '"') quote++;
    else if (open) open = NULL;
    else if (quote == text || strchr(",;|\t", quote[-1])) open = quote;
  }
  return open && open > text && open[1] && !strchr(",;|\t", open[1]);
}

/* A spreadsheet's cell may hold several lines. They are joined with spaces, in the file's own buffer. */
static bool JoinQuotedLines(Lines *lines)
{
  char           *text  = lines->file.line;
  const long long first = lines->file.number;

  while (EndsInQuote(text)) {
    const size_t n     = strlen(text);
    char        *start = strdup(text);
    const bool   ok    = start && lines->file.number < first + MAX_CELL_LINES &&
                    TextNextLine(&lines->file, lines->failure) && n + strlen(text) < TEXT_MAX_LINE;

    if (ok) {
      TextSimplify(text);
      memmove(text + n + 1, text, strlen(text) + 1);
      memcpy(text, start, n);
      text[n] = ' ';
    }
    free(start);
    if (!ok) return !lines->file.failed && Fail(lines->failure, "line %lld: a quote is not closed", first);
  }
  return true;
}

static bool ReadAhead(Lines *lines)
{
  char     *text = lines->file.line;
  TableLine line = {0};

  while (TextNextLine(&lines->file, lines->failure)) {
    size_t size;

    TextSimplify(text);
    if (IsBlank(text)) {
      if (!line.blank) line.blank = lines->file.number;
      continue;
    }
    line.number     = lines->file.number;
    line.is_comment = IsComment(text);
    lines->failed   = !line.is_comment && !JoinQuotedLines(lines);
    if (lines->failed) return false;
    size          = strlen(text) + 1;
    line.whole    = malloc(2 * size);
    lines->failed = !line.whole;
    if (!line.whole) return Fail(lines->failure, "out of memory");
    line.text = memcpy(line.whole + size, memcpy(line.whole, text, size), size);
    if (!line.is_comment) CutComment(line.text);
    lines->ahead[(lines->start + lines->count++) % LINES_AHEAD] = line;
    return true;
  }
  lines->failed = lines->file.failed;
  return false;
}

bool LinesBegin(FILE *stream, Lines *lines, Failure *failure)
{
  *lines = (Lines){.failure = failure};
  return TextBegin(stream, &lines->file, failure);
}

TableLine *LinesPeek(Lines *lines, int k)
{
  if (k >= LINES_AHEAD) return NULL;
  while (!lines->ended && lines->count <= k) lines->ended = !ReadAhead(lines);
  return k < lines->count && !lines->failed ? &lines->ahead[(lines->start + k) % LINES_AHEAD] : NULL;
}

TableLine *LinesPeekData(Lines *lines, int *k)
{
  TableLine *line;

  while ((line = LinesPeek(lines, *k)) && line->is_comment) ++*k;
  return line;
}

TableLine LinesTake(Lines *lines)
{
  const TableLine line = lines->ahead[lines->start];

  lines->start = (lines->start + 1) % LINES_AHEAD;
  lines->count--;
  return line;
}

void LinesEnd(Lines *lines)
{
  while (lines->count) free(LinesTake(lines).whole);
  TextEnd(&lines->file);
}
