#include "formula/spelling.h"

#include <ctype.h>
#include <string.h>

static bool IsContinuationByte(char c)
{
  return (c & 0xc0) == 0x80;
}

bool SpellingFailAt(const Spelling *spelling, const char *place, const char reason[], Failure *failure)
{
  const char *text = spelling->text;
  const int   at   = spelling->origin[place - spelling->plain];
  char        shown[128];
  int         start = at > 60 ? at - 60 : 0, n = 0, column = 0, indent = 0;

  while (start < at && IsContinuationByte(text[start])) start++;
  for (int i = 0; i < at; i++) {
    column += !IsContinuationByte(text[i]);
    indent += !IsContinuationByte(text[i]) && i >= start;
  }
  for (; text[start + n] && (n < 100 || (n < 104 && IsContinuationByte(text[start + n]))); n++)
    shown[n] = (char)(iscntrl((unsigned char)text[start + n]) ? ' ' : text[start + n]);
  return Fail(failure, "at position %d: %s\n  %s%.*s%s\n  %*s^", column + 1, reason, start ? "..." : "", n, shown,
              text[start + n] ? "..." : "", indent + (start ? 3 : 0), "");
}

/* The row of forms that text starts with, or NULL. */
static const char *const *Match(const char text[], const char *const forms[][2])
{
  for (; forms[0][0]; forms++)
    if (!strncmp(text, forms[0][0], strlen(forms[0][0]))) return forms[0];
  return NULL;
}

static void Write(Spelling *spelling, int *n, const char plain[], int origin)
{
  for (; *plain; ++*n) {
    spelling->plain[*n]  = *plain++;
    spelling->origin[*n] = (short)origin;
  }
  spelling->plain[*n]  = 0;
  spelling->origin[*n] = (short)origin;
}

/* No replacement is more than twice as long as what it replaces. */
bool SpellingSimplify(const char text[], Spelling *spelling, Failure *failure)
{
  static const char *const forms[][2] = {
      {"**", "^"},     {"\u2212", "-"},  {"\u2013", "-"},  {"\u00d7", "*"},  {"\u00b7", "*"},  {"\u22c5", "*"},
      {"\u00f7", "/"}, {"\u2264", "<="}, {"\u2265", ">="}, {"\u2260", "!="}, {"\u03c0", "pi"}, {"\u00a0", " "},
      {"\u202f", " "}, {"\u2009", " "},  {"\t", " "},      {"\n", " "},      {"\r", " "},      {NULL, NULL},
  };
  static const char *const raised[][2] = {
      {"\u2070", "0"}, {"\u00b9", "1"}, {"\u00b2", "2"}, {"\u00b3", "3"}, {"\u2074", "4"}, {"\u2075", "5"},
      {"\u2076", "6"}, {"\u2077", "7"}, {"\u2078", "8"}, {"\u2079", "9"}, {"\u207b", "-"}, {NULL, NULL},
  };
  int n = 0, i = 0;

  if (strlen(text) > FORMULA_MAX_LENGTH)
    return Fail(failure, "the formula has %zu bytes and the limit is %d; give a table in a file instead", strlen(text),
                FORMULA_MAX_LENGTH);
  spelling->text = text;
  while (text[i]) {
    const char *const *form = Match(text + i, forms);

    if (Match(text + i, raised)) { /* a run of superscripts is one exponent, and only its first may be a sign */
      Write(spelling, &n, "^", i);
      for (const int first = i; (form = Match(text + i, raised)) && (i == first || *form[1] != '-');
           i += (int)strlen(form[0]))
        Write(spelling, &n, form[1], i);
      Write(spelling, &n, form ? "$" : " ", i);
      continue;
    }
    Write(spelling, &n, form ? form[1] : (const char[]){text[i], 0}, i);
    i += form ? (int)strlen(form[0]) : 1;
  }
  Write(spelling, &n, "", i);
  return true;
}
