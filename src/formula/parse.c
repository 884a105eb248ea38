/* A recursive descent over, from loosest to tightest:  ?:   ||   &&   comparisons   + -   * / %   sign   ^   */
#include "formula/parse.h"
#include "formula/algebra.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

typedef struct {
  const char *name;
  Operation   op;
  int         arguments; /* 0 for any number */
} Function;

// clang-format off
#define ROW(name) {#name, OP_##name, 1},
static const Function functions[] = {
  FORMULA_BASIC_FUNCTIONS(ROW) FORMULA_OTHER_FUNCTIONS(ROW)
  {"ln", OP_log, 1},      {"sqrt", OP_SQRT, 1},   {"abs", OP_ABS, 1},   {"sign", OP_SIGN, 1}, {"heaviside", OP_SIGN, 1},
  {"rint", OP_RINT, 1},   {"floor", OP_FLOOR, 1}, {"ceil", OP_CEIL, 1}, {"mod", OP_MOD, 2},   {"pow", OP_POWER, 2},
  {"atan2", OP_ATAN2, 2}, {"min", OP_MIN, 0},     {"max", OP_MAX, 0},   {"sum", OP_ADD, 0},   {"avg", OP_ADD, 0},
};

enum { LEVEL_OR, LEVEL_AND, LEVEL_COMPARE, LEVEL_ADD, LEVEL_MULTIPLY, LEVEL_SIGN };
static const struct {
  const char *symbol;
  int         level;
  Operation   op;
} operators[] = {
  {"||", LEVEL_OR, OP_OR},              {"or", LEVEL_OR, OP_OR},
  {"&&", LEVEL_AND, OP_AND},            {"and", LEVEL_AND, OP_AND},
  {"<=", LEVEL_COMPARE, OP_LESS_EQUAL}, {">=", LEVEL_COMPARE, OP_GREATER_EQUAL},
  {"==", LEVEL_COMPARE, OP_EQUAL},      {"!=", LEVEL_COMPARE, OP_UNEQUAL},       {"~=", LEVEL_COMPARE, OP_UNEQUAL},
  {"<", LEVEL_COMPARE, OP_LESS},        {">", LEVEL_COMPARE, OP_GREATER},
  {"+", LEVEL_ADD, OP_ADD},             {"-", LEVEL_ADD, OP_SUBTRACT},
  {"*", LEVEL_MULTIPLY, OP_MULTIPLY},   {"/", LEVEL_MULTIPLY, OP_DIVIDE},        {"%", LEVEL_MULTIPLY, OP_MOD},
  {".*", LEVEL_MULTIPLY, OP_MULTIPLY},  {"./", LEVEL_MULTIPLY, OP_DIVIDE},
};
// clang-format on

typedef struct {
  const Spelling *spelling;
  const char     *at; /* in spelling->plain */
  int             depth;
  FormulaNames    names;
  Formula        *formula;
  int             value;   /* the node of what was parsed last */
  int            *defined; /* 1 + the node of each definition, once the formula has it */
  Failure        *failure;
} Parser;

static bool Refuse(const Parser *p, const char *at, const char reason[])
{
  return SpellingFailAt(p->spelling, at, reason, p->failure);
}

static size_t NameLength(const char text[])
{
  size_t n = 0;

  while (isalnum((unsigned char)text[n]) || text[n] == '_') n++;
  return n;
}

bool FormulaIsSpelled(const char spellings[], const char name[], size_t length)
{
  for (const char *word = spellings; word && *word; word += strspn(word, " ")) {
    if (strcspn(word, " ") == length && !strncmp(word, name, length)) return true;
    word += strcspn(word, " ");
  }
  return false;
}

static bool Accept(Parser *p, const char symbol[])
{
  const size_t n = strlen(symbol);

  p->at += strspn(p->at, " ");
  if (strncasecmp(p->at, symbol, n) != 0 || (isalpha((unsigned char)*symbol) && NameLength(p->at) != n)) return false;
  p->at += n;
  return true;
}

static bool Yield(Parser *p, int node)
{
  p->value = node;
  return true;
}

/* After a complete value there is something other than what `expected` describes. */
static bool RefuseAfterValue(const Parser *p, const char expected[])
{
  const char c = *p->at;

  if (c == '=') return Refuse(p, p->at, "a formula cannot assign; give only the right-hand side, or compare with ==");
  if (c == ',') return Refuse(p, p->at, "a formula has one result; the decimal mark is a point");
  if (c == '&' || c == '|' || !strncasecmp(p->at, ".and.", 5) || !strncasecmp(p->at, ".or.", 4))
    return Refuse(p, p->at, "the logical operators are && and ||, and |x| is abs(x)");
  if (FormulaIsSpelled("if", p->at, NameLength(p->at))) return Refuse(p, p->at, "write a choice as condition ? a : b");
  if (isalnum((unsigned char)c) || c == '(' || c == '_' || c == '.')
    return Refuse(p, p->at, "an operator is missing; write a product with *");
  return Refuse(p, p->at, !c || c == ')' ? expected : "unexpected character");
}

static bool Close(Parser *p)
{
  return Accept(p, ")") || RefuseAfterValue(p, "a closing parenthesis is missing");
}

static void Append(char list[], size_t size, const char before[], const char name[])
{
  const size_t n = strlen(list);

  (void)snprintf(list + n, size - n, "%s%.*s", before, (int)strcspn(name, " "), name);
}

static bool RefuseName(Parser *p, const char *start, const char name[])
{
  char list[500] = "", reason[700];

  if (!strcmp(name, "not")) return Refuse(p, start, "write not c as (c) == 0");
  if (FormulaIsSpelled("if where", name, strlen(name))) return Refuse(p, start, "write a choice as condition ? a : b");
  if (strncmp(name, "out(", 4) != 0 && Accept(p, "(")) {
    for (size_t i = 0; i < COUNT(functions); i++) Append(list, sizeof(list), " ", functions[i].name);
    (void)snprintf(reason, sizeof(reason), "unknown function '%.80s'; there are%s", name, list);
    return Refuse(p, start, reason);
  }
  for (int i = 0; i < p->names.nvariables; i++)
    if (p->names.variables[i]) Append(list, sizeof(list), ", ", p->names.variables[i]);
  if (p->names.integrand_variables) Append(list, sizeof(list), ", ", "integral(EXPR)");
  for (int i = 0; i < p->names.ndefinitions; i++) Append(list, sizeof(list), ", ", p->names.definitions[i].name);
  for (int i = 0; i < p->names.nparameters; i++) Append(list, sizeof(list), ", ", p->names.parameters[i].name);
  (void)snprintf(reason, sizeof(reason), "unknown name '%.80s'; this formula may use %s%spi and %s", name,
                 *list ? list + 2 : "",
                 !*list                             ? ""
                 : strlen(list) + 1 == sizeof(list) ? "..., "
                                                    : ", ",
                 p->names.hides_e ? "exp(1)" : "e");
  return Refuse(p, start, reason);
}

/* 1.5e-3, or Fortran's 1.5d-3. */
static bool ParseNumber(Parser *p)
{
  static const char digits[] = "0123456789";
  const char       *start = p->at, *end = start + strspn(start, digits);
  char             *number;
  double            value;

  if (*end == '.') end += 1 + strspn(end + 1, digits);
  if (*end && strchr("eEdD", *end)) {
    const char *exponent = end + 1 + (end[1] == '+' || end[1] == '-');

    if (isdigit((unsigned char)*exponent)) end = exponent + strspn(exponent, digits);
  }
  if (!(number = strndup(start, (size_t)(end - start)))) return Fail(p->failure, "out of memory");
  if (!TextToNumber(number, '.', &value)) value = NAN;
  free(number);
  p->at = end;
  if (!isfinite(value)) return Refuse(p, start, "the number is too large for double precision");
  return Yield(p, FormulaConstant(p->formula, value));
}

// NOLINTBEGIN(misc-no-recursion): bounded by FORMULA_MAX_DEPTH
static bool ParseCondition(Parser *p);

/* heaviside(x) is 1/2 at 0, and heaviside(x, h) is h there. */
static int Heaviside(Formula *f, int x, int at_zero)
{
  return FormulaOperation(f, OP_SELECT, FormulaUnary(f, OP_SIGN, x), FormulaBinary(f, OP_GREATER, x, 0), at_zero);
}

static bool ParseCall(Parser *p, const Function *function, const char *start)
{
  Formula *const f = p->formula;
  char           reason[128];
  int            n = 0, first = 0;

  (void)snprintf(reason, sizeof(reason), "%s needs parentheses round its argument", function->name);
  if (!Accept(p, "(")) return Refuse(p, p->at, reason);
  do {
    if (!ParseCondition(p)) return false;
    if (++n == 1) first = p->value;
    else if (!function->arguments) first = FormulaBinary(f, function->op, first, p->value);
  } while (Accept(p, ","));
  if (!Close(p)) return false;
  if (!strcmp(function->name, "heaviside") && n <= 2)
    return Yield(p, Heaviside(f, first, n == 2 ? p->value : FormulaConstant(f, 0.5)));
  if (!strcmp(function->name, "avg")) return Yield(p, FormulaBinary(f, OP_DIVIDE, first, FormulaConstant(f, n)));
  if (!function->arguments) return Yield(p, first);
  (void)snprintf(reason, sizeof(reason), "%s takes %s, not %d", function->name,
                 function->arguments == 1 ? "one argument" : "two arguments", n);
  return n == function->arguments ? Yield(p, FormulaBinary(f, function->op, first, p->value))
                                  : Refuse(p, start, reason);
}

/* What follows "integral(" is a formula of its own. */
static bool ParseIntegral(Parser *p, const char *start)
{
  Formula integrand;
  Parser  inner                            = *p;
  int     defined[FORMULA_MAX_DEFINITIONS] = {0};
  int     variable                         = 0;
  bool    ok;

  if (!p->names.integrand_variables) return Refuse(p, start, "this formula may not use integral()");
  inner.formula                   = &integrand;
  inner.defined                   = defined;
  inner.names.variables           = p->names.integrand_variables;
  inner.names.integrand_variables = NULL;
  ok = (FormulaBegin(&integrand) || Fail(p->failure, "out of memory")) && ParseCondition(&inner) && Close(&inner) &&
       (FormulaFinish(&integrand, inner.value) || Fail(p->failure, "out of memory")) &&
       p->names.add_integral(p->names.ctx, &integrand, &variable, p->failure);
  FormulaDestroy(&integrand);
  p->at = inner.at;
  return ok && Yield(p, FormulaVariable(p->formula, variable));
}

/* What follows the opening parenthesis of a call that the caller makes a node for. */
static bool ParseHostCall(Parser *p, const char function[], const char *start)
{
  const bool  of_field = !strcmp(function, "out") || !strcmp(function, "at");
  FormulaCall call     = {.function = function};
  Failure     reason;

  if (of_field) {
    p->at += strspn(p->at, " ");
    (void)snprintf(call.field, sizeof(call.field), "%.*s", (int)NameLength(p->at), p->at);
    p->at += NameLength(p->at);
    p->at += strspn(p->at, " ");
    if (!*call.field || !strchr(",)", *p->at)) return Refuse(p, p->at, "out() and at() take only the name of a field");
  }
  for (bool more = !of_field || Accept(p, ","); more; more = call.count < 3 && Accept(p, ",")) {
    if (!ParseCondition(p)) return false;
    call.argument[call.count++] = p->value;
  }
  return Close(p) && (p->names.call(p->names.ctx, &call, &p->value, &reason) || Refuse(p, start, reason.text));
}

static bool ParseAll(Parser *p, const char text[])
{
  Spelling *spelling = malloc(sizeof(*spelling));
  bool      ok;

  if (!spelling) return Fail(p->failure, "out of memory");
  p->spelling = spelling;
  p->at       = spelling->plain;
  ok          = SpellingSimplify(text, spelling, p->failure) && ParseCondition(p) &&
       (!*p->at || RefuseAfterValue(p, "this parenthesis closes nothing"));
  free(spelling);
  p->spelling = NULL;
  return ok;
}

static bool ParseDefined(Parser *p, int k)
{
  const Definition *definition = &p->names.definitions[k];
  Parser            inner      = *p;
  Failure           cause;

  if (definition->table) {
    if (!Accept(p, "(")) return Refuse(p, p->at, "a table is a function; write it as u(t) or u(z)");
    return ParseCondition(p) && Close(p) && Yield(p, FormulaLookUp(p->formula, OP_TABLE, definition->table, p->value));
  }
  if (p->defined[k]) return Yield(p, p->defined[k] - 1);
  if (ParseAll(&inner, definition->text)) return Yield(p, (p->defined[k] = inner.value + 1) - 1);
  cause = *p->failure;
  return strncmp(cause.text, "in ", 3) != 0 &&
         Fail(p->failure, "in the definition of %s, %.900s", definition->name, cause.text);
}

static bool ParseName(Parser *p)
{
  const char *start = p->at;
  char        name[256];

  p->at += NameLength(start);
  (void)snprintf(name, sizeof(name), "%.*s", (int)(p->at - start), start);
  for (int k = 0; k < p->names.ndefinitions; k++)
    if (!strcmp(name, p->names.definitions[k].name)) return ParseDefined(p, k);
  if (p->names.call && FormulaIsSpelled("out at integral peak delay", name, strlen(name)) && Accept(p, "("))
    return ParseHostCall(p, name, start);
  if (p->names.find && (p->value = p->names.find(p->names.ctx, name)) >= 0) return true;
  if (!strcmp(name, "integral") && Accept(p, "(")) return ParseIntegral(p, start);
  if (!strcmp(name, "out") && Accept(p, "(")) {
    p->at += strspn(p->at, " ");
    (void)snprintf(name, sizeof(name), "out(%.*s)", (int)NameLength(p->at), p->at);
    p->at += NameLength(p->at);
    if (!Accept(p, ")")) return Refuse(p, p->at, "out() takes only the name of a field");
  }
  for (int i = 0; i < p->names.nvariables && !p->names.find; i++)
    if (FormulaIsSpelled(p->names.variables[i], name, strlen(name))) return Yield(p, FormulaVariable(p->formula, i));
  for (const Parameter *k = p->names.parameters; k && k < p->names.parameters + p->names.nparameters; k++)
    if (!strcmp(name, k->name)) return Yield(p, FormulaParameter(p->formula, (int)(k - p->names.parameters)));
  if (p->names.hides_e && !strcmp(name, "e")) return RefuseName(p, start, name);
  if (!strcmp(name + (*name == '_'), "pi")) return Yield(p, FormulaConstant(p->formula, M_PI));
  if (!strcmp(name + (*name == '_'), "e")) return Yield(p, FormulaConstant(p->formula, M_E));
  for (size_t i = 0; i < COUNT(functions); i++)
    if (!strcmp(name, functions[i].name)) return ParseCall(p, &functions[i], start);
  return RefuseName(p, start, name);
}

static bool ParseValue(Parser *p)
{
  if (Accept(p, "(")) return ParseCondition(p) && Close(p);
  if (isalpha((unsigned char)*p->at) || *p->at == '_') return ParseName(p);
  if (isdigit((unsigned char)p->at[*p->at == '.'])) return ParseNumber(p);
  return Refuse(p, p->at, *p->at ? "a number, a name or ( is expected" : "the formula ends where a value is expected");
}

static bool Descend(Parser *p)
{
  return ++p->depth <= FORMULA_MAX_DEPTH || Refuse(p, p->at, "the formula is nested deeper than the limit of 100");
}

/* -x^2 is -(x^2), and a^b^c is a^(b^c). */
static bool ParseSigned(Parser *p)
{
  const bool negative = Accept(p, "-");

  if (!negative) (void)Accept(p, "+");
  if (!ParseValue(p)) return false;
  if (Accept(p, "^") || Accept(p, ".^")) {
    const int base = p->value;

    if (!Descend(p) || !ParseSigned(p)) return false;
    p->depth--;
    p->value = FormulaBinary(p->formula, OP_POWER, base, p->value);
  }
  return !negative || Yield(p, FormulaUnary(p->formula, OP_NEGATE, p->value));
}

static bool ParseLevel(Parser *p, int level)
{
  if (level == LEVEL_SIGN) return ParseSigned(p);
  if (!ParseLevel(p, level + 1)) return false;
  for (bool chained = false;; chained = true) {
    const int   left = p->value;
    const char *symbol;
    size_t      i = 0;

    while (i < COUNT(operators) && !(operators[i].level == level && Accept(p, operators[i].symbol))) i++;
    if (i == COUNT(operators)) return true;
    symbol = p->at - strlen(operators[i].symbol);
    if (chained && level == LEVEL_COMPARE) return Refuse(p, symbol, "comparisons do not chain; write a < b && b < c");
    if (operators[i].op == OP_MOD && strchr("+-*/)", p->at[strspn(p->at, " ")]))
      return Refuse(p, symbol, "a % b is the remainder mod(a, b); write 5 per cent as 0.05");
    if (!ParseLevel(p, level + 1)) return false;
    p->value = FormulaBinary(p->formula, operators[i].op, left, p->value);
  }
}

static bool ParseCondition(Parser *p)
{
  if (!Descend(p) || !ParseLevel(p, LEVEL_OR)) return false;
  if (Accept(p, "?")) {
    const int condition = p->value;
    int       if_true;

    if (!ParseCondition(p)) return false;
    if_true = p->value;
    if (!Accept(p, ":")) return RefuseAfterValue(p, "the : of condition ? a : b is missing");
    if (!ParseCondition(p)) return false;
    p->value = FormulaOperation(p->formula, OP_SELECT, condition, if_true, p->value);
  }
  p->depth--;
  return true;
}
// NOLINTEND(misc-no-recursion)

bool FormulaParseInto(const char text[], const FormulaNames *names, Formula *f, int *root, Failure *failure)
{
  int    defined[FORMULA_MAX_DEFINITIONS] = {0};
  Parser p = {.depth = -1, .names = *names, .formula = f, .defined = defined, .failure = failure};

  if (!ParseAll(&p, text)) return false;
  *root = p.value;
  return !f->failed || Fail(failure, "out of memory");
}

bool FormulaParseTyped(const char text[], const FormulaNames *names, Formula *typed, Failure *failure)
{
  int root = 0;

  *typed = (Formula){0};
  if (names->nvariables > FORMULA_MAX_VARIABLES)
    return Fail(failure, "a formula has at most %d variables", FORMULA_MAX_VARIABLES);
  return (FormulaBegin(typed) || Fail(failure, "out of memory")) &&
         FormulaParseInto(text, names, typed, &root, failure) &&
         (FormulaFinish(typed, root) || Fail(failure, "out of memory"));
}

bool FormulaFold(const Formula *typed, const Parameter parameters[], Formula *formula)
{
  Formula folded;
  int    *copy = calloc((size_t)typed->count, sizeof(*copy));
  bool    ok   = FormulaBegin(&folded) && copy;

  *formula = (Formula){0};
  for (int i = 0; ok && i < typed->count; i++) {
    const FormulaNode *node = &typed->nodes[i];

    if (node->op == OP_PARAMETER) copy[i] = FormulaConstant(&folded, parameters[node->variable].value);
    else copy[i] = FormulaCopyNode(&folded, node, copy);
  }
  ok = ok && FormulaFinish(&folded, copy[typed->count - 1]) && FormulaCollectTerms(&folded, formula);
  FormulaDestroy(&folded);
  free(copy);
  return ok;
}

bool FormulaParse(const char text[], const FormulaNames *names, Formula *formula, Failure *failure)
{
  Formula typed;
  bool    ok = FormulaParseTyped(text, names, &typed, failure);

  *formula = (Formula){0};
  ok       = ok && (FormulaFold(&typed, names->parameters, formula) || Fail(failure, "out of memory"));
  FormulaDestroy(&typed);
  return ok;
}

bool FormulaParseConstant(const char text[], int nparameters, const Parameter parameters[], double *value,
                          Failure *failure)
{
  const FormulaNames names = {.nparameters = nparameters, .parameters = parameters};
  Formula            formula;
  const bool         ok = FormulaParse(text, &names, &formula, failure);

  if (ok) *value = FormulaRoot(&formula)->value;
  FormulaDestroy(&formula);
  return ok;
}

const char *FormulaNameIsTaken(const char name[])
{
  if (!isalpha((unsigned char)*name) || name[NameLength(name)])
    return "is not a letter followed by letters, digits and underscores";
  if (strlen(name) >= FORMULA_MAX_NAME) return "is longer than 63 characters";
  if (FormulaIsSpelled("pi e", name, strlen(name))) return "is a constant";
  if (!strcasecmp(name, "and") || !strcasecmp(name, "or")) return "is an operator";
  for (size_t i = 0; i < COUNT(functions); i++)
    if (!strcmp(name, functions[i].name)) return "is a function";
  return FormulaIsSpelled("out integral", name, strlen(name)) ? "is a function" : NULL;
}
