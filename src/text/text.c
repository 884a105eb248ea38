#include "text/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

bool Fail(Failure *failure, const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(failure->text, sizeof(failure->text), format, arguments);
  va_end(arguments);
  return false;
}

Excerpt TextExcerpt(const char text[])
{
  Excerpt excerpt = {{0}};
  size_t  n       = 0;

  for (; text[n] && n < sizeof(excerpt.text) - 4; n++) {
    const unsigned char c = (unsigned char)text[n];

    excerpt.text[n] = (char)(c == '\t' ? ' ' : c < ' ' || c == 0x7f ? '?' : c);
  }
  if (text[n]) memcpy(excerpt.text + n, "...", 4);
  return excerpt;
}

FILE *TextOpenStream(const char path[], Failure *failure)
{
  struct stat status;
  FILE       *stream = NULL;

  if (stat(path, &status)) Fail(failure, "cannot open the file: %s", strerror(errno));
  else if (S_ISDIR(status.st_mode)) Fail(failure, "this is a folder; name a file");
  else if (!(stream = fopen(path, "rb"))) Fail(failure, "cannot open the file: %s", strerror(errno));
  return stream;
}

bool TextBegin(FILE *stream, TextFile *file, Failure *failure)
{
  static const struct {
    const char *bytes;
    int         size, width;
    bool        big_endian;
  } marks[] = {
      {"\xff\xfe\0\0", 4, 4, false}, {"\0\0\xfe\xff", 4, 4, true},  {"\xff\xfe", 2, 2, false},
      {"\xfe\xff", 2, 2, true},      {"\xef\xbb\xbf", 3, 1, false},
  };
  static const char *const foreign[][2] = {
      {"\x1f\x8b", "is compressed with gzip; unpack it first"},
      {"PK\3\4", "is a zip archive or a spreadsheet; unpack it, or save it as CSV"},
      {"\xd0\xcf\x11\xe0", "is a spreadsheet; save it as CSV"},
      {"\x93NUM", "is in NumPy's binary format; save it with numpy.savetxt()"},
      {"\x89HDF", "is in HDF5 format, where text is expected"},
  };
  const unsigned char *head = file->head;

  *file           = (TextFile){.stream = stream, .width = 1, .line = malloc(TEXT_MAX_LINE + 4)};
  file->head_size = (int)fread(file->head, 1, sizeof(file->head), stream);
  if (!file->line) return Fail(failure, "out of memory");
  for (size_t i = 0; i < COUNT(foreign); i++)
    if (!memcmp(head, foreign[i][0], strlen(foreign[i][0]))) return Fail(failure, "the file %s", foreign[i][1]);
  for (size_t i = 0; i < COUNT(marks); i++) {
    if (file->head_size < marks[i].size || memcmp(head, marks[i].bytes, (size_t)marks[i].size) != 0) continue;
    file->head_used  = marks[i].size;
    file->width      = marks[i].width;
    file->big_endian = marks[i].big_endian;
    return true;
  }
  /* Without a mark, UTF-16 shows in the zero byte of each ASCII character. */
  if (file->head_size == 4 && !head[0] != !head[1] && !head[0] == !head[2] && !head[1] == !head[3]) {
    file->width      = 2;
    file->big_endian = !head[0];
  }
  return true;
}

void TextEnd(TextFile *file)
{
  free(file->line);
  file->line = NULL;
}

/* The next code unit, or EOF. */
static int64_t NextUnit(TextFile *file)
{
  int64_t unit = 0;

  for (int i = 0; i < file->width; i++) {
    const int64_t byte =
        file->head_used < file->head_size ? file->head[file->head_used++] : getc_unlocked(file->stream);

    if (byte == EOF) return EOF;
    unit = file->big_endian ? unit << 8 | byte : unit | byte << 8 * i;
  }
  file->bytes += file->width;
  return unit;
}

/* Writes a code point as UTF-8, and returns its length. */
static size_t Encode(int64_t point, char out[])
{
  static const unsigned char lead[] = {0, 0, 0xc0, 0xe0, 0xf0};
  const size_t               n      = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;

  for (size_t i = n - 1; i > 0; i--, point >>= 6) out[i] = (char)(0x80 | (point & 0x3f));
  out[0] = (char)(lead[n] | (point & 0x7f));
  return n;
}

bool TextNextLine(TextFile *file, Failure *failure)
{
  const long long number = ++file->number;
  size_t          n      = 0;
  int64_t         unit   = NextUnit(file);

  if (file->after_return && unit == '\n') unit = NextUnit(file);
  for (; unit != EOF && unit != '\n' && unit != '\r' && unit && n < TEXT_MAX_LINE; unit = NextUnit(file)) {
    if (file->width == 2 && (unit & 0xfc00) == 0xd800)
      unit = 0x10000 + ((unit & 0x3ff) << 10 | (NextUnit(file) & 0x3ff));
    if (file->width == 1) file->line[n++] = (char)unit;
    else n += Encode(unit, file->line + n);
  }
  if (unit == EOF && n && file->line[n - 1] == 0x1a) n--; /* the end-of-file mark of DOS */
  file->line[n]      = 0;
  file->after_return = unit == '\r';
  file->ended        = unit == '\r' || unit == '\n';
  file->failed       = true;
  if (unit == EOF && ferror(file->stream)) return Fail(failure, "cannot read line %lld: %s", number, strerror(errno));
  if (!unit) return Fail(failure, "line %lld holds a zero byte: the file is damaged, or is not text", number);
  if (unit != EOF && !file->ended)
    return Fail(failure, "line %lld is longer than the limit of %d bytes", number, TEXT_MAX_LINE);
  if (file->bytes > TEXT_MAX_BYTES) return Fail(failure, "the file is larger than the limit of 32 GiB for text");
  file->failed = false;
  return n || file->ended;
}

void TextSimplify(char text[])
{
  static const char *const forms[][2] = {
      {"\u2212", "-"}, {"\u2013", "-"}, {"\u2010", "-"},  {"\u2011", "-"},  {"\u00a0", " "}, {"\u202f", " "},
      {"\u2009", " "}, {"\u3000", " "}, {"\u201c", "\""}, {"\u201d", "\""}, {"\u2018", "'"}, {"\u2019", "'"},
      {"\ufeff", ""},  {"\u200b", ""},  {"\u200e", ""},   {"\u200f", ""},
  };
  char *out = text;

  for (const char *in = text; *in;) {
    size_t i = (unsigned char)*in < 0x80 ? COUNT(forms) : 0;

    while (i < COUNT(forms) && strncmp(in, forms[i][0], strlen(forms[i][0])) != 0) i++;
    if (i == COUNT(forms)) *out++ = *in++;
    else {
      in += strlen(forms[i][0]);
      if (forms[i][1][0]) *out++ = forms[i][1][0];
    }
  }
  *out = 0;
}

char *TextTrim(char text[])
{
  static const char space[] = " \t\v\f\r\n";
  size_t            n;

  text += strspn(text, space);
  for (n = strlen(text); n && strchr(space, text[n - 1]);) n--;
  text[n] = 0;
  return text;
}

bool TextIsLetter(char c)
{
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

bool TextSameLetters(const char a[], const char b[], size_t n)
{
  for (size_t i = 0; i < n && (a[i] || b[i]); i++)
    if (a[i] != b[i] && !(TextIsLetter(a[i]) && (a[i] ^ b[i]) == 'a' - 'A')) return false;
  return true;
}

size_t TextItemLength(const char list[])
{
  size_t n = 0;

  for (int depth = 0; list[n] && (list[n] != ',' || depth > 0); n++) depth += (list[n] == '(') - (list[n] == ')');
  return n;
}

static size_t Digits(const char text[])
{
  size_t n = 0;

  while (text[n] >= '0' && text[n] <= '9') n++;
  return n;
}

/* strtod() takes its decimal mark from the locale, so it gets none: 1.25e3 goes to it as 125e1. */
bool TextToNumber(const char text[], char mark, double *value)
{
  char         plain[528], *end = plain;
  const size_t sign = *text == '+' || *text == '-', whole = Digits(text + sign);
  const bool   marked   = text[sign + whole] == mark;
  const size_t fraction = marked ? Digits(text + sign + whole + 1) : 0;
  const char  *exponent = text + sign + whole + marked + fraction;
  int          power    = 0;

  if (!(whole + fraction) || strlen(text) > 510) return false;
  if (*exponent) {
    const bool lettered = strchr("eEdDqQ", *exponent);
    size_t     signs, digits;

    exponent += lettered;
    signs  = *exponent == '+' || *exponent == '-';
    digits = Digits(exponent + signs);
    if (!digits || exponent[signs + digits]) return false;
    /* Fortran drops the letter to make room for a third digit. */
    if (!lettered && !(fraction && whole <= 1 && signs && digits == 3)) return false;
    for (const char *digit = exponent + signs; *digit && power < 900; digit++) power = 10 * power + *digit - '0';
    if (*exponent == '-') power = -power;
  }
  power -= (int)fraction;
  for (size_t i = 0; i < sign + whole + marked + fraction; i++)
    if (text[i] != mark) *end++ = text[i];
  *end++ = 'e';
  *end++ = power < 0 ? '-' : '+';
  for (int place = 1000; place; place /= 10) *end++ = (char)('0' + abs(power) / place % 10);
  *end   = 0;
  *value = strtod(plain, NULL);
  return true;
}
