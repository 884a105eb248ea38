#include "input/lines.h"
#include "input/cells.h"

#include <stdlib.h>
#include <string.h>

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

static bool ReadAhead(Lines *lines)
{
  char *text = lines->file.line;
  Line  line = {0};

  while (TextNextLine(&lines->file, lines->failure)) {
    size_t size;

    TextSimplify(text);
    if (IsBlank(text)) {
      if (!line.blank) line.blank = lines->file.number;
      continue;
    }
    size       = strlen(text) + 1;
    line.whole = malloc(2 * size);
    if (!line.whole) {
      lines->failed = true;
      return Fail(lines->failure, "out of memory");
    }
    line.text       = memcpy(line.whole + size, memcpy(line.whole, text, size), size);
    line.number     = lines->file.number;
    line.is_comment = IsComment(text);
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

Line *LinesPeek(Lines *lines, int k)
{
  if (k >= LINES_AHEAD) return NULL;
  while (!lines->ended && lines->count <= k) lines->ended = !ReadAhead(lines);
  return k < lines->count && !lines->failed ? &lines->ahead[(lines->start + k) % LINES_AHEAD] : NULL;
}

Line *LinesPeekData(Lines *lines, int *k)
{
  Line *line;

  while ((line = LinesPeek(lines, *k)) && line->is_comment) ++*k;
  return line;
}

Line LinesTake(Lines *lines)
{
  const Line line = lines->ahead[lines->start];

  lines->start = (lines->start + 1) % LINES_AHEAD;
  lines->count--;
  return line;
}

void LinesEnd(Lines *lines)
{
  while (lines->count) free(LinesTake(lines).whole);
  TextEnd(&lines->file);
}
