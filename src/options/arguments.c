#include "options/arguments.h"
#include "options/yamlfile.h"

#include <ctype.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#define MAX_DEPTH      8         /* of options files that name others */
#define MAX_FILES      256       /* read in all */
#define MAX_SIZE       (1 << 24) /* bytes of all arguments */
#define MAX_WORDS      256       /* on a line of a file */
#define MAX_PARAMETERS (1 << 16) /* bytes */

typedef struct {
  Arguments               *arguments;
  const OptionDeclaration *options;
  int                      depth, files;
  const char              *path; /* of the file being read, or NULL */
  int64_t                  line;
  Failure                 *failure;
} Expansion;

static bool Append(Strings *strings, const char before[], const char text[], Failure *failure)
{
  const size_t n = strlen(before) + strlen(text) + 1;

  if (strings->size + n > MAX_SIZE) return Fail(failure, "the options are longer than the limit of 16 MiB");
  if (strings->size + n > strings->capacity) {
    const size_t capacity = 2 * (strings->size + n);
    char        *larger   = realloc(strings->text, capacity);

    if (!larger) return Fail(failure, "out of memory");
    strings->text     = larger;
    strings->capacity = capacity;
  }
  (void)snprintf(strings->text + strings->size, n, "%s%s", before, text);
  strings->size += n;
  return true;
}

static bool IsOneOf(const char word[], const char *const list[])
{
  while (*list && strcasecmp(word, *list) != 0) list++;
  return *list;
}

/* Whether word has the shape -name, --name or --long-name, each with or without =value. */
static bool SplitOption(const char word[], char name[OPTION_MAX_NAME], const char **value)
{
  static const char *const numbers[] = {"-inf", "-infinity", "-nan", NULL};
  const size_t             dashes    = strspn(word, "-");
  const size_t             n         = strcspn(word + dashes, "=");

  if (dashes < 1 || dashes > 2 || !n || n >= OPTION_MAX_NAME || IsOneOf(word, numbers)) return false;
  memcpy(name, word + dashes, n);
  name[n] = 0;
  for (char *dash = name; dashes == 2 && (dash = strchr(dash, '-'));) *dash = '_';
  *value = word[dashes + n] ? word + dashes + n + 1 : NULL;
  return OptionNameLength(name) == n;
}

static bool TakesFormula(const Expansion *x, const char name[])
{
  const OptionDeclaration *option = DeclaredFind(x->options, NULL, name);

  return option && (option->kind == OPTION_VALUE || option->kind == OPTION_LIST);
}

/* Whether the first of the words after the option `name` is its value. In "-b -x" it is, and in "-b -n 10" it is not.
   A field or parameter may be called as an option is, so in "-b_source -b -n 10" the words are paired from the right.
 */
static bool StartsWithValue(const Expansion *x, const char name[], int count, char *const words[])
{
  char        next[OPTION_MAX_NAME];
  const char *value;
  int         run = 0; /* of words that would need a value if they were options */
  bool        ends_in_value;

  if (!SplitOption(words[0], next, &value)) return true;
  if (!TakesFormula(x, name)) return false;
  while (run < count && SplitOption(words[run], next, &value) && !value && words[run][1] != '-' &&
         TakesFormula(x, next))
    run++;
  if (run == count) ends_in_value = false;
  else if (!SplitOption(words[run], next, &value)) ends_in_value = true;
  else if (DeclaredFind(x->options, NULL, next) || OptionIsGeneral(next)) ends_in_value = false;
  else /* -k_1 is a parameter, unless a value follows */
    ends_in_value = !strchr(next, '_') || (!value && (run + 1 == count || SplitOption(words[run + 1], next, &value)));
  return ends_in_value == (run % 2 == 0);
}

static bool EndsWith(const char text[], const char end[])
{
  return strlen(text) >= strlen(end) && !strcasecmp(text + strlen(text) - strlen(end), end);
}

static bool AddOption(Expansion *x, const char name[], const char value[]);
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

static bool AddFromYaml(void *ctx, const char name[], const char value[], int64_t line)
{
  Expansion *x = ctx;

  x->line = line;
  if (!*name || name[OptionNameLength(name)])
    return Fail(x->failure, "'%s' is not the name of an option", TextExcerpt(name).text);
  return AddOption(x, name, value);
}

/* Sets *native, and adds nothing, for a file that defines aliases, which only PETSc can do. */
static bool AddStream(Expansion *x, bool yaml, FILE *stream,
                      bool *native) // NOLINT(misc-no-recursion): bounded by MAX_DEPTH
{
  const size_t start = x->arguments->words.size;
  TextFile     file;
  bool         ok = TextBegin(stream, &file, x->failure);

  while (ok && !*native && TextNextLine(&file, x->failure)) {
    char *words[MAX_WORDS];
    int   count;

    if (file.number == 1 && (yaml || !strncmp(file.line, "---", 3) || !strncmp(file.line, "%YAML ", 6))) {
      ok = YamlReadOptions(&file, x->options, AddFromYaml, x, x->failure);
      break;
    }
    x->line = file.number;
    TextSimplify(file.line);
    *native = !strncasecmp(file.line, "alias ", 6);
    ok      = *native || (SplitLine(file.line, &count, words, x->failure) && AddWords(x, count, words));
    if (!ok) {
      const Failure cause = *x->failure;

      Fail(x->failure, "line %lld: %.900s", (long long)file.number, cause.text);
    }
  }
  if (*native) x->arguments->words.size = start;
  TextEnd(&file);
  return ok && !file.failed;
}

/* With or without a :COLUMN after its name. */
static bool Exists(const char source[])
{
  char path[PATH_MAX], *colon;

  (void)snprintf(path, sizeof(path), "%s", source);
  while (access(path, F_OK) && (colon = strrchr(path, ':'))) *colon = 0;
  return !access(path, F_OK);
}

/* A file that another names is sought in the current folder, and then beside that other. */
static const char *Locate(const Expansion *x, const char path[], char beside[PATH_MAX])
{
  const char *slash = x->path ? strrchr(x->path, '/') : NULL;

  if (!slash || *path == '/' || *path == ':' || Exists(path)) return path;
  (void)snprintf(beside, PATH_MAX, "%.*s/%s", (int)(slash - x->path), x->path, path);
  return Exists(beside) ? beside : path;
}

/* Appends a list of NAME=FILE as one word, with each file located. */
static bool AddTables(const Expansion *x, const char list[])
{
  Strings *words = &x->arguments->words;

  for (const char *item = list, *end;; item = end + 1) {
    const size_t length = TextItemLength(item), name = strcspn(item, "=,") + 1;
    char         start[OPTION_MAX_NAME], file[PATH_MAX], beside[PATH_MAX];

    end = item + length;
    (void)snprintf(start, sizeof(start), "%.*s", (int)(name < length ? name : length), item);
    (void)snprintf(file, sizeof(file), "%.*s", (int)(name < length ? length - name : 0),
                   name < length ? item + name : "");
    if (!Append(words, start, name < length ? Locate(x, TextTrim(file), beside) : "", x->failure)) return false;
    if (!*end) return true;
    words->text[words->size - 1] = ',';
  }
}

static bool AddFile(Expansion *x, const char name[], const char path[]) // NOLINT(misc-no-recursion)
{
  const bool yaml =
      EndsWith(name, "yaml") || EndsWith(path, ".yaml") || EndsWith(path, ".yml") || EndsWith(path, ".json");
  bool ok = true, native = EndsWith(path, ":yaml") || strstr(path, "${"); /* names that PETSc rewrites */
  char beside[PATH_MAX];

  if (x->depth == MAX_DEPTH || x->files++ == MAX_FILES)
    return Fail(x->failure, "options files name each other in a loop");
  if (!native) {
    Expansion    inner = *x;
    FILE        *stream;
    const size_t before = x->arguments->words.size + x->arguments->idle.size;

    inner.path = path = Locate(x, path, beside);
    inner.depth++;
    stream   = TextOpenStream(path, x->failure);
    ok       = stream && AddStream(&inner, yaml, stream, &native);
    x->files = inner.files;
    if (stream) (void)fclose(stream);
    if (ok && !native && x->arguments->words.size + x->arguments->idle.size == before)
      ok = Append(&x->arguments->idle, "", path, x->failure);
  }
  if (!ok) {
    const Failure cause = *x->failure;

    return Fail(x->failure, "-%s %.200s: %.750s", name, path, cause.text);
  }
  return !native ||
         (Append(&x->arguments->words, "-", name, x->failure) && Append(&x->arguments->words, "", path, x->failure));
}

/* Whether the list has an item that defines the same name as `item`. */
static bool Defines(const char list[], const char item[])
{
  const size_t n = OptionNameLength(item += strspn(item, " "));

  for (; *list; list += TextItemLength(list), list += *list == ',') {
    list += strspn(list, " ");
    if (n && OptionNameLength(list) == n && !strncmp(list, item, n)) return true;
  }
  return false;
}

/* A later -parameters changes or adds to the earlier ones, so that a command can vary one value of a file's. */
static bool MergeParameters(Expansion *x, const char later[])
{
  Strings *kept = &x->arguments->parameters, merged = {0};
  bool     ok = kept->size + strlen(later) <= MAX_PARAMETERS ||
            Fail(x->failure, "-parameters is longer than the limit of 64 KiB");

  for (const char *item = kept->size ? kept->text : ""; ok && *item; item += *item == ',') {
    const size_t length = TextItemLength(item), start = merged.size;

    if (!Defines(later, item) && (ok = Append(&merged, "", item, x->failure))) {
      merged.size                  = start + length + 1;
      merged.text[merged.size - 1] = ',';
    }
    item += length;
  }
  ok = ok && Append(&merged, "", later, x->failure);
  free(kept->text);
  *kept = merged;
  return ok;
}

/* value may be NULL or empty. */
static bool AddOption(Expansion *x, const char name[], const char value[]) // NOLINT(misc-no-recursion)
{
  static const char *const files[]     = {"options_file", "options_file_yaml", NULL};
  Arguments               *to          = x->arguments;
  const OptionDeclaration *option      = DeclaredFind(x->options, NULL, name);
  char                     origin[256] = "", beside[PATH_MAX];
  size_t                   dashes;

  if (IsOneOf(name, files))
    return value && *value ? AddFile(x, name, value) : Fail(x->failure, "-%s needs the name of a file", name);
  if (!strcasecmp(name, "h") && !DeclaredFind(x->options, "", name)) name = "help";
  if (x->path) (void)snprintf(origin, sizeof(origin), "%.200s, line %lld", x->path, (long long)x->line);
  if (!Append(&to->words, "-", name, x->failure) || !Append(&to->origins, "", name, x->failure) ||
      !Append(&to->origins, "", origin, x->failure))
    return false;
  if (!value || !*value) return true;
  if (!strcasecmp(name, "tables") && *value != '-') return AddTables(x, value);
  if (option && option->kind == OPTION_FILE && option->value && option->role != OPTION_FREE)
    value = Locate(x, value, beside);
  if (!strcasecmp(name, "parameters")) {
    if (!MergeParameters(x, value)) return false;
    value = to->parameters.text;
  }
  dashes = strspn(value, "-");
  return Append(&to->words,
                dashes && isalpha((unsigned char)value[dashes]) && strcasecmp(value, "-inf") != 0 ? " " : "", value,
                x->failure);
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
  char name[OPTION_MAX_NAME], previous[OPTION_MAX_NAME] = "";

  for (int i = 0; i < count; i++) {
    const char *value;

    if (!SplitOption(words[i], name, &value)) return FailStray(words[i], previous, x->failure);
    memcpy(previous, name, strlen(name) + 1);
    if (!value && i + 1 < count && StartsWithValue(x, name, count - i - 1, words + i + 1)) value = words[++i];
    if (!AddOption(x, name, value)) return false;
  }
  return true;
}

bool OptionCanBePacked(const OptionDeclaration options[], const char name[], const char value[])
{
  const OptionDeclaration *row = DeclaredFind(options, NULL, name);

  return row && strcasecmp(name, row->name) != 0 && row->kind != OPTION_FLAG && row->kind != OPTION_FILE && value &&
         !strchr(value, ';') && DeclaredFind(options, "", "terms");
}

/* The value that follows a word, if that is an option to pack; or NULL. */
static const char *ValueToPack(const Expansion *x, const char word[])
{
  const Strings *words = &x->arguments->words;
  const char    *next  = word + strlen(word) + 1, *ignored;
  char           name[OPTION_MAX_NAME];

  if (*word != '-' || next == words->text + words->size || SplitOption(next, name, &ignored)) return NULL;
  return OptionCanBePacked(x->options, word + 1, next) ? next : NULL;
}

static bool Pack(const Expansion *x)
{
  Strings *words = &x->arguments->words, kept = {0}, packed = {0};
  int      count = 0;
  bool     ok    = true;

  for (size_t at = 0; ok && at < words->size; at += strlen(words->text + at) + 1) {
    const char *word = words->text + at, *value = ValueToPack(x, word);

    if (!value) {
      ok = Append(&kept, "", word, x->failure);
      continue;
    }
    for (int k = 0; ok && k < 2; k++)
      if ((ok = Append(&packed, "", k ? value : word + 1, x->failure))) packed.text[packed.size - 1] = "=;"[k];
    at += strlen(word) + 1;
    count++;
  }
  if (ok && count > MOST_TERMS) {
    const Strings before = *words;

    ok = Append(&packed, "", "", x->failure) && Append(&kept, "-", "terms", x->failure) &&
         Append(&kept, "", packed.text, x->failure);
    *words = kept;
    kept   = before;
  }
  free(kept.text);
  free(packed.text);
  return ok;
}

bool ArgumentsAddCommand(Arguments *arguments, const OptionDeclaration options[], int argc, char *const argv[],
                         Failure *failure)
{
  Expansion x = {.arguments = arguments, .options = options, .failure = failure};

  return Append(&arguments->words, "", argv[0], failure) && AddWords(&x, argc - 1, argv + 1) && Pack(&x);
}

bool ArgumentsAddOption(Arguments *arguments, const OptionDeclaration options[], const char name[], const char value[],
                        Failure *failure)
{
  Expansion x = {.arguments = arguments, .options = options, .failure = failure};

  return AddFromYaml(&x, name, value, 0) && Pack(&x);
}

bool ArgumentsAddStream(Arguments *arguments, const OptionDeclaration options[], FILE *stream, Failure *failure)
{
  Expansion x      = {.arguments = arguments, .options = options, .depth = MAX_DEPTH, .failure = failure};
  bool      native = false;

  return AddStream(&x, false, stream, &native);
}

const char *ArgumentsOrigin(const Arguments *arguments, const char name[], size_t length)
{
  const char *found = NULL;

  for (size_t at = 0; at < arguments->origins.size;) {
    const char *option = arguments->origins.text + at, *origin = option + strlen(option) + 1;

    if (strlen(option) == length && !strncasecmp(option, name, length)) found = origin;
    at += strlen(option) + strlen(origin) + 2;
  }
  return found;
}

void ArgumentsDestroy(Arguments *arguments)
{
  free(arguments->words.text);
  free(arguments->origins.text);
  free(arguments->parameters.text);
  free(arguments->idle.text);
  *arguments = (Arguments){0};
}
