#include "cli/arguments.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define MAX_NAME  200
#define MAX_DEPTH 8         /* of options files that name others */
#define MAX_FILES 256       /* read in all */
#define MAX_SIZE  (1 << 24) /* bytes of all arguments */
#define MAX_WORDS 256       /* on a line of a file */

typedef struct {
  Arguments  *arguments;
  const char *help;
  int         depth, files;
  Failure    *failure;
} Expansion;

size_t ArgumentsNameLength(const char text[])
{
  size_t n = 0;

  if (isalpha((unsigned char)*text))
    while (isalnum((unsigned char)text[n]) || text[n] == '_') n++;
  return n;
}

const char *HelpNextOption(const char help[], const char *from)
{
  /* An option starts an indented line, or follows another in the first column of such a line. */
  for (; (from = strchr(from, '-')); from++) {
    const char *line = from, *first, *gap;

    while (line > help && line[-1] != '\n') line--;
    first = line + strspn(line, " ");
    gap   = strstr(first, "  ");
    if (first == line || *first != '-' || from[-1] != ' ' || (gap && gap < from)) continue;
    if (ArgumentsNameLength(from + 1)) return from;
  }
  return NULL;
}

HelpKind HelpFind(const char help[], const char name[])
{
  const size_t n = strlen(name);

  for (const char *option = help; (option = HelpNextOption(help, option)); option++) {
    const char *after = option + 1 + ArgumentsNameLength(option + 1);

    if (after != option + 1 + n || strncasecmp(option + 1, name, n) != 0) continue;
    if (after[0] != ' ' || !isgraph((unsigned char)after[1]) || after[1] == '-') return HELP_FLAG;
    return after[1] == 'F' || !strncmp(after + 1, "PATH", 4) ? HELP_FILE : HELP_VALUE;
  }
  return HELP_ABSENT;
}

static bool Append(Arguments *arguments, const char before[], const char text[], Failure *failure)
{
  const size_t n = strlen(before) + strlen(text) + 1;

  if (arguments->size + n > MAX_SIZE) return Fail(failure, "the options are longer than the limit of 16 MiB");
  if (arguments->size + n > arguments->capacity) {
    const size_t capacity = 2 * (arguments->size + n);
    char        *larger   = realloc(arguments->text, capacity);

    if (!larger) return Fail(failure, "out of memory");
    arguments->text     = larger;
    arguments->capacity = capacity;
  }
  (void)snprintf(arguments->text + arguments->size, n, "%s%s", before, text);
  arguments->size += n;
  return true;
}

bool ArgumentsAdd(Arguments *arguments, const char text[], Failure *failure)
{
  return Append(arguments, "", text, failure);
}

static bool IsOneOf(const char word[], const char *const list[])
{
  while (*list && strcasecmp(word, *list) != 0) list++;
  return *list;
}

/* Whether word has the shape -name, --name or --long-name, each with or without =value. */
static bool SplitOption(const char word[], char name[MAX_NAME], const char **value)
{
  static const char *const numbers[] = {"-inf", "-infinity", "-nan", NULL};
  const size_t             dashes    = strspn(word, "-");
  const size_t             n         = strcspn(word + dashes, "=");

  if (dashes < 1 || dashes > 2 || !n || n >= MAX_NAME || IsOneOf(word, numbers)) return false;
  memcpy(name, word + dashes, n);
  name[n] = 0;
  for (char *dash = name; dashes == 2 && (dash = strchr(dash, '-'));) *dash = '_';
  *value = word[dashes + n] ? word + dashes + n + 1 : NULL;
  return ArgumentsNameLength(name) == n;
}

/* Whether word, which follows the option `name`, is its value. In "-b -x" it is, and in "-b -n 10" it is not. */
static bool IsValue(const char help[], const char name[], const char word[])
{
  static const char *const general[] = {"h", "help", "version", "info", NULL};
  char                     next[MAX_NAME];
  const char              *value;

  if (!SplitOption(word, next, &value)) return true;
  return HelpFind(help, name) == HELP_VALUE && !HelpFind(help, next) && !strchr(next, '_') && !IsOneOf(next, general);
}

static bool EndsWith(const char text[], const char end[])
{
  return strlen(text) >= strlen(end) && !strcasecmp(text + strlen(text) - strlen(end), end);
}

static bool AddWords(Expansion *x, int count, char *const words[]);

/* Splits a line into words, in place. Quotes hold a word together, and # starts a comment. */
static bool SplitLine(char *in, int *count, char *words[MAX_WORDS], Failure *failure)
{
  for (*count = 0; in += strspn(in, " \t"), *in && *in != '#';) {
    char *out = in, quote = 0, end;

    if (*count == MAX_WORDS) return Fail(failure, "more than %d words on one line", MAX_WORDS);
    words[(*count)++] = out;
    for (; *in && (quote || !strchr(" \t#", *in)); in++) {
      if (*in == quote) quote = 0;
      else if (!quote && strchr("\"'", *in) && (out == words[*count - 1] || out[-1] == '=')) quote = *in;
      else *out++ = *in;
    }
    if (quote) return Fail(failure, "the quote %c is not closed", quote);
    end  = *in;
    *out = 0;
    if (!end || end == '#') break;
    in++;
  }
  return true;
}

/* Adds to the end of the last argument. */
static bool Extend(Expansion *x, const char before[], const char text[])
{
  x->arguments->size--;
  return Append(x->arguments, before, text, x->failure);
}

/* PETSc parses YAML, but only from UTF-8, so it gets the decoded text. A first comment tells where that came from. */
static bool AddYAML(Expansion *x, const char path[], TextFile *file)
{
  bool ok = Append(x->arguments, "-", "options_string_yaml", x->failure) &&
            Append(x->arguments, ARGUMENTS_YAML_MARK, "", x->failure);

  for (const char *c = path; ok && *c; c++) ok = Extend(x, "", (char[]){isprint((unsigned char)*c) ? *c : '?', 0});
  do ok = ok && Extend(x, "\n", file->line[strspn(file->line, " \t")] == '#' ? "" : file->line);
  while (ok && TextNextLine(file, x->failure));
  return ok;
}

/* Sets *native, and adds nothing, for a file that defines aliases, which only PETSc can do. */
static bool AddStream(Expansion *x, const char path[], bool yaml, FILE *stream,
                      bool *native) // NOLINT(misc-no-recursion): bounded by MAX_DEPTH
{
  const size_t start = x->arguments->size;
  TextFile     file;
  bool         ok = TextBegin(stream, &file, x->failure);

  while (ok && !*native && TextNextLine(&file, x->failure)) {
    char *words[MAX_WORDS];
    int   count;

    if (file.number == 1 && (yaml || !strncmp(file.line, "---", 3) || !strncmp(file.line, "%YAML ", 6))) {
      ok = AddYAML(x, path, &file);
      break;
    }
    TextSimplify(file.line);
    *native = !strncasecmp(file.line, "alias ", 6);
    ok      = *native || (SplitLine(file.line, &count, words, x->failure) && AddWords(x, count, words));
    if (!ok) {
      const Failure cause = *x->failure;

      Fail(x->failure, "line %lld: %.900s", (long long)file.number, cause.text);
    }
  }
  if (*native) x->arguments->size = start;
  TextEnd(&file);
  return ok && !file.failed;
}

static bool AddFile(Expansion *x, const char name[], const char path[]) // NOLINT(misc-no-recursion)
{
  const bool yaml =
      EndsWith(name, "yaml") || EndsWith(path, ".yaml") || EndsWith(path, ".yml") || EndsWith(path, ".json");
  bool ok = true, native = EndsWith(path, ":yaml") || strstr(path, "${"); /* names that PETSc rewrites */

  if (x->depth == MAX_DEPTH || x->files++ == MAX_FILES)
    return Fail(x->failure, "options files name each other in a loop");
  if (!native) {
    FILE *stream = TextOpenStream(path, x->failure);

    x->depth++;
    ok = stream && AddStream(x, path, yaml, stream, &native);
    x->depth--;
    if (stream) (void)fclose(stream);
  }
  if (!ok) {
    const Failure cause = *x->failure;

    return x->depth > 1 ? false : Fail(x->failure, "-%s %.200s: %.750s", name, path, cause.text);
  }
  return !native || (Append(x->arguments, "-", name, x->failure) && Append(x->arguments, "", path, x->failure));
}

static bool FailStray(const char word[], const char previous[], Failure *failure)
{
  const Excerpt stray = TextExcerpt(word);

  if (!strncmp(word, "\u2013", 3) || !strncmp(word, "\u2014", 3) || !strncmp(word, "\u2212", 3))
    return Fail(failure, "'%s' starts with a typographic dash; type a plain - instead", stray.text);
  if (EndsWith(word, ":")) return Fail(failure, "'%s' is not an option; a YAML file's name ends in .yaml", stray.text);
  if (!*previous)
    return Fail(failure, "'%s' is not an option; options have the form -name value (see -help)", stray.text);
  return Fail(failure, "stray argument '%s' after -%s; put a value that holds spaces in quotes", stray.text, previous);
}

static bool AddWords(Expansion *x, int count, char *const words[]) // NOLINT(misc-no-recursion)
{
  static const char *const files[] = {"options_file", "options_file_yaml", NULL};
  char                     name[MAX_NAME], previous[MAX_NAME] = "";

  for (int i = 0; i < count; i++) {
    const char *value;

    if (!SplitOption(words[i], name, &value)) return FailStray(words[i], previous, x->failure);
    memcpy(previous, name, strlen(name) + 1);
    if (!value && i + 1 < count && IsValue(x->help, name, words[i + 1])) value = words[++i];
    if (IsOneOf(name, files)) {
      if (!value || !*value) return Fail(x->failure, "-%s needs the name of a file", name);
      if (!AddFile(x, name, value)) return false;
      continue;
    }
    if (!Append(x->arguments, "-", strcasecmp(name, "h") || HelpFind(x->help, name) ? name : "help", x->failure))
      return false;
    if (value && *value) {
      const size_t dashes = strspn(value, "-");
      const bool   shield = dashes && isalpha((unsigned char)value[dashes]) && strcasecmp(value, "-inf") != 0;

      if (!Append(x->arguments, shield ? " " : "", value, x->failure)) return false;
    }
  }
  return true;
}

bool ArgumentsAddWords(Arguments *arguments, const char help[], int count, char *const words[], Failure *failure)
{
  Expansion x = {.arguments = arguments, .help = help, .failure = failure};

  return AddWords(&x, count, words);
}

bool ArgumentsAddStream(Arguments *arguments, const char help[], FILE *stream, Failure *failure)
{
  Expansion x      = {.arguments = arguments, .help = help, .depth = MAX_DEPTH, .failure = failure};
  bool      native = false;

  return AddStream(&x, "", false, stream, &native);
}
