/* A recursive descent over, from loosest to tightest:  ?:   ||   &&   comparisons   + -   * /   sign   ^   */
#include "formula/formula.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static double Sign(double x)
{
  return (x > 0) - (x < 0);
}

/* muparser's rint() rounds halves up. */
static double RoundHalfUp(double x)
{
  return floor(x + 0.5);
}

// clang-format off
#define ROW(name) {#name, OP_##name, name, 1},
const FormulaFunction formula_functions[] = {
  FORMULA_BASIC_FUNCTIONS(ROW) FORMULA_OTHER_FUNCTIONS(ROW)
  {"ln", OP_log, log, 1},        {"sqrt", OP_SQRT, sqrt, 1},      {"abs", OP_ABS, fabs, 1},
  {"sign", OP_SIGN, Sign, 1},    {"rint", OP_RINT, RoundHalfUp, 1}, {"floor", OP_FLOOR, floor, 1},
  {"ceil", OP_CEIL, ceil, 1},    {"pow", OP_POWER, NULL, 2},      {"atan2", OP_ATAN2, NULL, 2},
  {"min", OP_MIN, NULL, 0},      {"max", OP_MAX, NULL, 0},        {"sum", OP_ADD, NULL, 0},
  {"avg", OP_ADD, NULL, 0},      {NULL, OP_COPY, NULL, 0}
};

enum { LEVEL_OR, LEVEL_AND, LEVEL_COMPARE, LEVEL_ADD, LEVEL_MULTIPLY, LEVEL_SIGN };
static const struct {
  const char *symbol;
  int         level;
  Operation   op;
} operators[] = {
  {"||", LEVEL_OR, OP_OR},               {"&&", LEVEL_AND, OP_AND},
  {"<=", LEVEL_COMPARE, OP_LESS_EQUAL},  {">=", LEVEL_COMPARE, OP_GREATER_EQUAL},
  {"==", LEVEL_COMPARE, OP_EQUAL},       {"!=", LEVEL_COMPARE, OP_UNEQUAL},
  {"<", LEVEL_COMPARE, OP_LESS},         {">", LEVEL_COMPARE, OP_GREATER},
  {"+", LEVEL_ADD, OP_ADD},              {"-", LEVEL_ADD, OP_SUBTRACT},
  {"*", LEVEL_MULTIPLY, OP_MULTIPLY},    {"/", LEVEL_MULTIPLY, OP_DIVIDE},
};

static double Apply(Operation op, double a, double b, double c)
{
  switch (op) {
  case OP_NEGATE:        return -a;
  case OP_ADD:           return a + b;
  case OP_SUBTRACT:      return a - b;
  case OP_MULTIPLY:      return a * b;
  case OP_DIVIDE:        return a / b;
  case OP_POWER:         return pow(a, b);
  case OP_ATAN2:         return atan2(a, b);
  case OP_MIN:           return b < a ? b : a;
  case OP_MAX:           return a < b ? b : a;
  case OP_LESS:          return a < b;
  case OP_LESS_EQUAL:    return a <= b;
  case OP_GREATER:       return a > b;
  case OP_GREATER_EQUAL: return a >= b;
  case OP_EQUAL:         return a == b;
  case OP_UNEQUAL:       return a != b;
  case OP_AND:           return a != 0 && b != 0;
  case OP_OR:            return a != 0 || b != 0;
  case OP_SELECT:        return a != 0 ? b : c;
  default:               break;
  }
  for (const FormulaFunction *f = formula_functions; f->name; f++)
    if (f->op == op && f->unary) return f->unary(a);
  return a;
}
// clang-format on

typedef struct {
  const char        *text; /* the user's */
  const char        *at;   /* in formula->plain */
  int                nvariables, depth;
  const char *const *names;
  Formula           *formula;
  Failure           *failure;
} Parser;

static bool IsContinuationByte(char c)
{
  return (c & 0xc0) == 0x80;
}

bool FormulaFailAt(const Formula *formula, const char text[], int position, const char reason[], Failure *failure)
{
  const int length = (int)strlen(formula->plain),
            at     = formula->origin[position < 0 || position > length ? length : position];
  char shown[128];
  int  start = at > 60 ? at - 60 : 0, n = 0, column = 0, indent = 0;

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

static bool Refuse(const Parser *p, const char *at, const char reason[])
{
  return FormulaFailAt(p->formula, p->text, (int)(at - p->formula->plain), reason, p->failure);
}

/* Fills formula->plain. No replacement is longer than what it replaces. */
static void Simplify(const char text[], Formula *formula)
{
  static const char *const forms[][2] = {
      {"**", "^"},     {"\u2212", "-"},  {"\u2013", "-"},  {"\u00d7", "*"},  {"\u00b7", "*"},
      {"\u00a0", " "}, {"\u03c0", "pi"}, {"\u00b2", "^2"}, {"\u00b3", "^3"}, {"\t", " "},
      {"\n", " "},     {"\r", " "},      {NULL, NULL},
  };
  int n = 0, i = 0;

  while (text[i]) {
    const char  same[2] = {text[i], 0};
    const char *to      = same;
    size_t      k       = 0;

    while (forms[k][0] && strncmp(text + i, forms[k][0], strlen(forms[k][0])) != 0) k++;
    if (forms[k][0]) to = forms[k][1];
    while (*to == '(' && n && formula->plain[n - 1] == ' ') n--; /* muparser refuses sin (x) */
    for (; *to; n++) {
      formula->plain[n]  = *to++;
      formula->origin[n] = (short)i;
    }
    i += forms[k][0] ? (int)strlen(forms[k][0]) : 1;
  }
  formula->plain[n]  = 0;
  formula->origin[n] = (short)i;
}

static bool Accept(Parser *p, const char symbol[])
{
  p->at += strspn(p->at, " ");
  if (strncmp(p->at, symbol, strlen(symbol)) != 0) return false;
  p->at += strlen(symbol);
  return true;
}

static bool Push(Parser *p, FormulaNode node)
{
  p->formula->nodes[p->formula->count++] = node;
  return true;
}

static bool PushConstant(Parser *p, double value)
{
  return Push(p, (FormulaNode){.op = OP_CONSTANT, .value = value});
}

static bool PushOperation(Parser *p, Operation op)
{
  const int          arity    = OperationArity(op);
  const FormulaNode *operands = p->formula->nodes + p->formula->count - arity;
  double             x[3]     = {0};

  for (int i = 0; i < arity; i++) {
    if (operands[i].op != OP_CONSTANT) return Push(p, (FormulaNode){.op = op});
    x[i] = operands[i].value;
  }
  p->formula->count -= arity;
  return PushConstant(p, Apply(op, x[0], x[1], x[2]));
}

/* After a complete value there is something other than what `expected` describes. */
static bool RefuseAfterValue(const Parser *p, const char expected[])
{
  const char c = *p->at;

  if (c == '=') return Refuse(p, p->at, "a formula cannot assign; give only the right-hand side, or compare with ==");
  if (c == ',') return Refuse(p, p->at, "a formula has one result; the decimal mark is a point");
  if (c == '&' || c == '|') return Refuse(p, p->at, "the logical operators are && and ||, and |x| is abs(x)");
  if (isalnum((unsigned char)c) || c == '(' || c == '_' || c == '.')
    return Refuse(p, p->at, "an operator is missing; write a product with *");
  return Refuse(p, p->at, !c || c == ')' ? expected : "unexpected character");
}

// NOLINTBEGIN(misc-no-recursion): bounded by FORMULA_MAX_DEPTH
static bool ParseCondition(Parser *p);

static bool ParseCall(Parser *p, const FormulaFunction *f, const char *name)
{
  char reason[128];
  int  n = 0;

  (void)snprintf(reason, sizeof(reason), "%s needs parentheses round its argument", f->name);
  if (!Accept(p, "(")) return Refuse(p, p->at, reason);
  do {
    if (!ParseCondition(p)) return false;
    if (++n > 1 && !f->arguments) PushOperation(p, f->op);
  } while (Accept(p, ","));
  if (!Accept(p, ")")) return RefuseAfterValue(p, "a closing parenthesis is missing");
  (void)snprintf(reason, sizeof(reason), "%s takes %s, not %d", f->name, f->unary ? "one argument" : "two arguments",
                 n);
  if (f->arguments) return n == f->arguments ? PushOperation(p, f->op) : Refuse(p, name, reason);
  return strcmp(f->name, "avg") != 0 || (PushConstant(p, n) && PushOperation(p, OP_DIVIDE));
}

static bool ParseName(Parser *p)
{
  const char *start = p->at;
  char        name[41], reason[512];
  int         n;

  while (isalnum((unsigned char)*p->at) || *p->at == '_') p->at++;
  (void)snprintf(name, sizeof(name), "%.*s", (int)(p->at - start), start);
  for (int i = 0; i < p->nvariables; i++)
    if (!strcmp(name, p->names[i])) return Push(p, (FormulaNode){.op = OP_VARIABLE, .variable = i});
  if (!strcmp(name + (*name == '_'), "pi")) return PushConstant(p, M_PI);
  if (!strcmp(name + (*name == '_'), "e")) return PushConstant(p, M_E);
  for (const FormulaFunction *f = formula_functions; f->name; f++)
    if (!strcmp(name, f->name)) return ParseCall(p, f, start);

  if (*p->at == '(') {
    n = snprintf(reason, sizeof(reason), "unknown function '%s'; there are", name);
    for (const FormulaFunction *f = formula_functions; f->name; f++)
      n += snprintf(reason + n, sizeof(reason) - (size_t)n, " %s", f->name);
  } else {
    n = snprintf(reason, sizeof(reason), "unknown name '%s'; this formula may use ", name);
    for (int i = 0; i < p->nvariables; i++)
      n += snprintf(reason + n, sizeof(reason) - (size_t)n, "%.40s, ", p->names[i]);
    (void)snprintf(reason + n, sizeof(reason) - (size_t)n, "pi and e");
  }
  return Refuse(p, start, reason);
}

static bool ParseValue(Parser *p)
{
  const char *start;
  char       *end;
  double      value;

  if (Accept(p, "("))
    return ParseCondition(p) && (Accept(p, ")") || RefuseAfterValue(p, "a closing parenthesis is missing"));
  start = p->at;
  if (isalpha((unsigned char)*start) || *start == '_') return ParseName(p);
  if (!*start) return Refuse(p, start, "the formula ends where a value is expected");
  if (!isdigit((unsigned char)start[*start == '.'])) return Refuse(p, start, "a number, a name or ( is expected");
  if (*start == '0' && tolower((unsigned char)start[1]) == 'x') { /* not hexadecimal */
    p->at++;
    return PushConstant(p, 0);
  }
  value = strtod(start, &end);
  p->at = end;
  return isfinite(value) ? PushConstant(p, value) : Refuse(p, start, "the number is too large for double precision");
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
  if (Accept(p, "^")) {
    if (!Descend(p) || !ParseSigned(p)) return false;
    p->depth--;
    PushOperation(p, OP_POWER);
  }
  return !negative || PushOperation(p, OP_NEGATE);
}

static bool ParseLevel(Parser *p, int level)
{
  const size_t count = sizeof(operators) / sizeof(operators[0]);

  if (level == LEVEL_SIGN) return ParseSigned(p);
  if (!ParseLevel(p, level + 1)) return false;
  for (bool chained = false;; chained = true) {
    size_t i = 0;

    while (i < count && !(operators[i].level == level && Accept(p, operators[i].symbol))) i++;
    if (i == count) return true;
    /* muparser would compare the 0 or 1 of the first comparison. */
    if (chained && level == LEVEL_COMPARE)
      return Refuse(p, p->at - strlen(operators[i].symbol), "comparisons do not chain; write a < b && b < c");
    if (!ParseLevel(p, level + 1)) return false;
    PushOperation(p, operators[i].op);
  }
}

static bool ParseCondition(Parser *p)
{
  if (!Descend(p) || !ParseLevel(p, LEVEL_OR)) return false;
  if (Accept(p, "?")) {
    if (!ParseCondition(p)) return false;
    if (!Accept(p, ":")) return RefuseAfterValue(p, "the : of condition ? a : b is missing");
    if (!ParseCondition(p)) return false;
    PushOperation(p, OP_SELECT);
  }
  p->depth--;
  return true;
}
// NOLINTEND(misc-no-recursion)

bool FormulaParse(const char text[], int nvariables, const char *const names[], Formula *formula, Failure *failure)
{
  Parser p = {.text       = text,
              .at         = formula->plain,
              .nvariables = nvariables,
              .depth      = -1,
              .names      = names,
              .formula    = formula,
              .failure    = failure};

  formula->count = 0;
  if (nvariables > FORMULA_MAX_VARIABLES)
    return Fail(failure, "a formula has at most %d variables", FORMULA_MAX_VARIABLES);
  if (strlen(text) > FORMULA_MAX_LENGTH)
    return Fail(failure, "the formula has %zu bytes and the limit is %d; give a table in a file instead", strlen(text),
                FORMULA_MAX_LENGTH);
  Simplify(text, formula);
  return ParseCondition(&p) && (!*p.at || RefuseAfterValue(&p, "this parenthesis closes nothing"));
}

bool FormulaUses(const Formula *formula, int variable)
{
  for (int i = 0; i < formula->count; i++)
    if (formula->nodes[i].op == OP_VARIABLE && formula->nodes[i].variable == variable) return true;
  return false;
}

bool FormulaIsConstant(const char text[], double *value)
{
  Formula   *formula = malloc(sizeof(*formula));
  Failure    ignored;
  const bool ok = formula && FormulaParse(text, 0, NULL, formula, &ignored);

  if (ok) *value = formula->nodes[0].value;
  free(formula);
  return ok;
}
