/* PETSc reads YAML too, but tells no line in its errors, and knows nothing of the program's lists. */
#include "options/yamlfile.h"

#include <stdlib.h>
#include <string.h>
#include <yaml.h>

#define MAX_BYTES    (1 << 24) /* of the text, and of one list */
#define MAX_DEPTH    32
#define MAX_BRACKETS 10000   /* libyaml's time grows as the square of their depth */
#define MAX_VISITS   1000000 /* aliases can multiply a short text without bound */
#define MAX_MERGED   2000    /* keys of one map with <<, which are compared in pairs */
#define MAX_JOINED   16384   /* bytes of a formula that commas have cut */

typedef struct {
  yaml_document_t          document;
  const OptionDeclaration *options;
  YamlOptionFn            *add;
  void                    *ctx;
  int                      depth, visits;
  Failure                 *failure;
} Reader;

typedef struct {
  const yaml_node_t *key, *value;
  int                source; /* 0 for a map's own pair; of two merged maps, the one with the lower number wins */
} Pair;

/* A map with its merge keys resolved. */
typedef struct {
  Pair *pairs;
  int   count, capacity, sources;
} MergedMap;

static const char *Text(const yaml_node_t *node)
{
  return (const char *)node->data.scalar.value;
}

static bool Refuse(const Reader *r, const yaml_node_t *node, const char reason[])
{
  const Failure cause = *r->failure;

  return Fail(r->failure, "line %zu: %.900s", node->start_mark.line + 1, reason ? reason : cause.text);
}

static bool Add(Reader *r, const yaml_node_t *key, const char name[], const char value[])
{
  return r->add(r->ctx, name, value, (int64_t)key->start_mark.line + 1) || Refuse(r, key, NULL);
}

static bool Visit(Reader *r, const yaml_node_t *node)
{
  if (r->depth <= MAX_DEPTH && ++r->visits <= MAX_VISITS) return true;
  return Refuse(r, node, "the YAML is nested too deeply, or its aliases repeat without end");
}

static bool IsName(Reader *r, const yaml_node_t *key)
{
  if (key->type != YAML_SCALAR_NODE) return Refuse(r, key, "a YAML key must be a name");
  return key->data.scalar.length < OPTION_MAX_NAME || Refuse(r, key, "the name is too long");
}

static bool IsEmpty(const yaml_node_t *node)
{
  return node->type == YAML_SCALAR_NODE && (!*Text(node) || !strcmp(Text(node), "~") || !strcmp(Text(node), "null"));
}

/* Writes key or key=value as the next item. */
static bool AddItem(Reader *r, FILE *list, const yaml_node_t *key, const yaml_node_t *value)
{
  if (*Text(key))
    (void)fprintf(list, "%s%s%s%s", ftell(list) ? "," : "", Text(key), value ? "=" : "", value ? Text(value) : "");
  return ftell(list) <= MAX_BYTES || Refuse(r, key, "the list is longer than the limit of 16 MiB");
}

static bool Append(Reader *r, Pair pair, MergedMap *map)
{
  if (map->count == map->capacity) {
    Pair *pairs = realloc(map->pairs, (2 * (size_t)map->count + 8) * sizeof(Pair));

    if (!pairs) return Fail(r->failure, "out of memory");
    map->pairs    = pairs;
    map->capacity = 2 * map->count + 8;
  }
  map->pairs[map->count++] = pair;
  return true;
}

// NOLINTBEGIN(misc-no-recursion): bounded by MAX_DEPTH
static bool ReadPair(Reader *r, const char prefix[], const yaml_node_t *key, const yaml_node_t *value);

/* Appends the pairs of a map as they are written, with those of the maps that << names in its place. */
static bool Gather(Reader *r, const yaml_node_t *node, MergedMap *map)
{
  const int source = map->sources++;
  bool      ok     = Visit(r, node);

  if (!ok || (node->type == YAML_SCALAR_NODE && !*Text(node))) return ok;
  if (node->type == YAML_SCALAR_NODE)
    return Refuse(r, node, "the merge key << takes a map, as *name, or a list of maps");
  r->depth++;
  if (node->type == YAML_SEQUENCE_NODE)
    for (const yaml_node_item_t *i = node->data.sequence.items.start; ok && i < node->data.sequence.items.top; i++)
      ok = Gather(r, yaml_document_get_node(&r->document, *i), map);
  else
    for (const yaml_node_pair_t *p = node->data.mapping.pairs.start; ok && p < node->data.mapping.pairs.top; p++) {
      const Pair pair = {yaml_document_get_node(&r->document, p->key), yaml_document_get_node(&r->document, p->value),
                         source};

      ok = Visit(r, pair.key) && IsName(r, pair.key) &&
           (strcmp(Text(pair.key), "<<") ? Append(r, pair, map) : Gather(r, pair.value, map));
    }
  r->depth--;
  return ok;
}

/* A key that several of the maps have stands where it is first written, with the value that wins. The caller frees
   map->pairs, also after a failure. */
static bool Merge(Reader *r, const yaml_node_t *node, MergedMap *map)
{
  int kept = 0;

  if (!Gather(r, node, map)) return false;
  if (map->sources == 1) return true;
  if (map->count > MAX_MERGED) return Refuse(r, node, "the merge key << gives too many keys");
  for (int i = 0; i < map->count; i++) {
    const Pair pair = map->pairs[i];
    int        j    = 0;

    while (j < kept && (map->pairs[j].source == pair.source || strcmp(Text(map->pairs[j].key), Text(pair.key)) != 0))
      j++;
    if (j == kept) map->pairs[kept++] = pair;
    else if (pair.source < map->pairs[j].source) map->pairs[j] = pair;
  }
  map->count = kept;
  return true;
}

/* The pairs that win come last, since two keys can name one option, as ts_dt and ts: {dt: 1} do. */
static bool ReadMap(Reader *r, const char prefix[], const yaml_node_t *node)
{
  MergedMap map = {0};
  bool      ok;

  if (node->type == YAML_SCALAR_NODE && !*Text(node)) return true;
  if (node->type != YAML_MAPPING_NODE)
    return Refuse(r, node, "YAML options are lines of the form 'name: value', with a space after the colon");
  ok = Merge(r, node, &map);
  r->depth++;
  for (int source = map.sources - 1; source >= 0; source--)
    for (int i = 0; ok && i < map.count; i++)
      if (map.pairs[i].source == source) ok = ReadPair(r, prefix, map.pairs[i].key, map.pairs[i].value);
  r->depth--;
  free(map.pairs);
  return ok;
}

/* Each key of a map is an item. In a declared list, `k: 2` is the item k=2, and `a: {c: 1}` also gives -a_c 1. In any
   other, as PETSc has it, they give options under the list's name. */
static bool ReadItems(Reader *r, const char name[], bool declared, const yaml_node_t *node, FILE *list)
{
  char      prefix[OPTION_MAX_NAME + 1];
  MergedMap map = {0};
  bool      ok;

  if (!Visit(r, node)) return false;
  if (node->type == YAML_SCALAR_NODE) return AddItem(r, list, node, NULL);
  if (node->type == YAML_SEQUENCE_NODE) return Refuse(r, node, "a YAML list cannot hold another list");
  (void)snprintf(prefix, sizeof(prefix), "%s_", name);
  ok = Merge(r, node, &map);
  r->depth++;
  for (int i = 0; ok && i < map.count; i++) {
    const yaml_node_t *key = map.pairs[i].key, *value = map.pairs[i].value;
    const bool         is_item = declared && value->type == YAML_SCALAR_NODE;

    if (!strncmp(Text(key), "$$", 2)) continue;
    ok = AddItem(r, list, key, is_item && !IsEmpty(value) ? value : NULL) &&
         (is_item || ReadPair(r, declared ? "" : prefix, key, value));
  }
  r->depth--;
  free(map.pairs);
  return ok;
}

static bool ReadList(Reader *r, const char name[], bool declared, const yaml_node_t *key, const yaml_node_t *node)
{
  char  *text = NULL;
  size_t size;
  FILE  *list = open_memstream(&text, &size);
  bool   ok   = true;

  if (!list) return Fail(r->failure, "out of memory");
  if (node->type == YAML_MAPPING_NODE) ok = ReadItems(r, name, declared, node, list);
  else
    for (const yaml_node_item_t *i = node->data.sequence.items.start; ok && i < node->data.sequence.items.top; i++)
      ok = ReadItems(r, name, declared, yaml_document_get_node(&r->document, *i), list);
  if (fclose(list)) ok = Fail(r->failure, "out of memory");
  ok = ok && Add(r, key, name, text);
  free(text);
  return ok;
}

/* options_file: [a, b] names two files. */
static bool ReadEach(Reader *r, const char prefix[], const yaml_node_t *key, const yaml_node_t *list)
{
  bool ok = true;

  r->depth++;
  for (const yaml_node_item_t *i = list->data.sequence.items.start; ok && i < list->data.sequence.items.top; i++)
    ok = ReadPair(r, prefix, key, yaml_document_get_node(&r->document, *i));
  r->depth--;
  return ok;
}

static bool ReadPair(Reader *r, const char prefix[], const yaml_node_t *key, const yaml_node_t *value)
{
  const OptionDeclaration *option;
  char                     name[2 * OPTION_MAX_NAME + 2];
  bool                     is_list;
  int                      length;

  if (!Visit(r, key)) return false;
  /* PETSc's keys for anchors and included files */
  if (!strncmp(Text(key), "$$", 2))
    return value->type != YAML_SCALAR_NODE || !strstr((const char *)value->tag, "!include") ||
           Add(r, key, "options_file_yaml", Text(value));
  length = snprintf(name, sizeof(name), "%s%s", prefix, Text(key) + strspn(Text(key), "-"));
  if (length >= OPTION_MAX_NAME) return Refuse(r, key, "the name is too long");
  if (value->type == YAML_SEQUENCE_NODE && !strcmp(name, "options_file")) return ReadEach(r, prefix, key, value);
  if (value->type == YAML_SCALAR_NODE) return Add(r, key, name, Text(value));
  option  = DeclaredFind(r->options, "", name);
  is_list = option && option->kind == OPTION_LIST;
  if (value->type == YAML_SEQUENCE_NODE || is_list) return ReadList(r, name, is_list, key, value);
  memcpy(name + length, "_", 2);
  return ReadMap(r, name, value);
}
// NOLINTEND(misc-no-recursion)

static bool RefuseSyntax(const yaml_parser_t *parser, const char text[], Failure *failure)
{
  size_t line = parser->problem_mark.line + 1;

  if (parser->error == YAML_MEMORY_ERROR || !parser->problem) return Fail(failure, "out of memory");
  if (parser->error == YAML_READER_ERROR) {
    line = 1;
    for (size_t i = 0; i < parser->problem_offset && text[i]; i++) line += text[i] == '\n';
    return Fail(failure, "line %zu: YAML error: %s; save the file as UTF-8", line, parser->problem);
  }
  /* What is never closed is noticed only further down. */
  if (parser->context && !strstr(parser->context, "block")) line = parser->context_mark.line + 1;
  return Fail(failure,
              "line %zu: YAML error: %s%s%s; write lines of the form 'name: value', indented with spaces, and put a "
              "value that holds ': ' in quotes",
              line, parser->problem, parser->context ? " " : "", parser->context ? parser->context : "");
}

static bool IsPlain(const yaml_node_t *node)
{
  return node->type == YAML_SCALAR_NODE && node->data.scalar.style == YAML_PLAIN_SCALAR_STYLE;
}

static bool LeavesOpen(const char text[])
{
  int depth = 0;

  for (; *text; text++) depth += (*text == '(') - (*text == ')');
  return depth > 0;
}

/* YAML cuts {rate: max(a, b)} into the value "max(a" and a key "b)" with no value. This joins them again. */
static bool Rejoin(Reader *r, yaml_node_t *map)
{
  yaml_node_pair_t *kept = map->data.mapping.pairs.start;

  for (const yaml_node_pair_t *p = kept + 1; p < map->data.mapping.pairs.top; p++) {
    yaml_node_t       *start = yaml_document_get_node(&r->document, kept->value);
    const yaml_node_t *key   = yaml_document_get_node(&r->document, p->key),
                      *value = yaml_document_get_node(&r->document, p->value);
    char *joined;

    if (!IsPlain(start) || !IsPlain(key) || !IsPlain(value) || *Text(value) ||
        start->data.scalar.length + key->data.scalar.length > MAX_JOINED || !LeavesOpen(Text(start))) {
      *++kept = *p;
      continue;
    }
    if (asprintf(&joined, "%s, %s", Text(start), Text(key)) < 0) return Fail(r->failure, "out of memory");
    free(start->data.scalar.value);
    start->data.scalar.value  = (yaml_char_t *)joined;
    start->data.scalar.length = strlen(joined);
  }
  if (kept < map->data.mapping.pairs.top) map->data.mapping.pairs.top = kept + 1;
  return true;
}

static bool ReadDocuments(Reader *r, const char text[], size_t size)
{
  yaml_parser_t parser;
  bool          ok = true;

  if (!yaml_parser_initialize(&parser)) return Fail(r->failure, "out of memory");
  yaml_parser_set_input_string(&parser, (const unsigned char *)text, size);
  for (bool more = true; ok && more;) {
    const yaml_node_t *root;

    if (!yaml_parser_load(&parser, &r->document)) {
      ok = RefuseSyntax(&parser, text, r->failure);
      break;
    }
    root = yaml_document_get_root_node(&r->document);
    more = root;
    for (yaml_node_t *node = r->document.nodes.start; ok && node < r->document.nodes.top; node++)
      if (node->type == YAML_MAPPING_NODE && node->data.mapping.style == YAML_FLOW_MAPPING_STYLE) ok = Rejoin(r, node);
    ok = ok && (!root || ReadMap(r, "", root));
    yaml_document_delete(&r->document);
  }
  yaml_parser_delete(&parser);
  return ok;
}

/* Ends the line at a comment that no quote can hold, since comments may be in an encoding that libyaml refuses. */
static void DropComment(char line[])
{
  if (!strncmp(line, "```", 3) || !strncmp(line + strspn(line, " \t"), "// ", 3))
    *line = 0; /* Markdown; JSON's comments */
  for (char *c = line; *c && *c != '"' && *c != '\''; c++) {
    if (*c != '#' || (c > line && c[-1] != ' ' && c[-1] != '\t')) continue;
    *c = 0;
    return;
  }
}

bool YamlReadOptions(TextFile *file, const OptionDeclaration options[], YamlOptionFn *add, void *ctx, Failure *failure)
{
  Reader r    = {.options = options, .add = add, .ctx = ctx, .failure = failure};
  char  *text = NULL;
  size_t size, brackets = 0;
  FILE  *all = open_memstream(&text, &size);
  bool   ok;

  if (!all) return Fail(failure, "out of memory");
  for (int64_t line = 1; line < file->number; line++) (void)fputc('\n', all);
  do {
    DropComment(file->line);
    for (char *c = file->line; (c = strstr(c, ":\u00a0"));) c[1] = c[2] = ' ';
    for (const char *c = file->line; *c; c++) brackets += *c == '[' || *c == '{';
    (void)fprintf(all, "%s\n", file->line);
  } while (ftell(all) <= MAX_BYTES && TextNextLine(file, failure));
  if (fclose(all)) ok = Fail(failure, "out of memory");
  else if (size > MAX_BYTES) ok = Fail(failure, "the options are longer than the limit of 16 MiB");
  else if (brackets > MAX_BRACKETS) ok = Fail(failure, "the YAML has more than %d brackets", MAX_BRACKETS);
  else ok = !file->failed && ReadDocuments(&r, text, size);
  free(text);
  return ok;
}
