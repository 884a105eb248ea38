/* out(), at(), integral(), peak() and delay(), as readings. */
#include "formula/algebra.h"
#include "model/flowsheet/draft.h"

bool DraftRead(Draft *draft, Reading reading, int argument, uint64_t uses, int *node, Failure *failure)
{
  Flowsheet *sheet = draft->sheet;
  int        k     = 0;

  for (const Reading *r = sheet->reading; k < sheet->readings; r++, k++)
    if (r->kind == reading.kind && r->unknown == reading.unknown && r->region == reading.region &&
        draft->argument[k] == argument && r->z[0] == reading.z[0] && r->z[1] == reading.z[1] && r->z[2] == reading.z[2])
      break;
  if (k == MAX_READINGS) return Fail(failure, "there are more points and integrals than the limit of %d", MAX_READINGS);
  if (k == sheet->readings) {
    sheet->reading[sheet->readings++] = reading;
    draft->argument[k]                = argument;
    draft->leaf[k]                    = FormulaSymbol(&draft->graph, FIRST_READING + k, (VariableSet){{uses}});
  }
  *node = draft->leaf[k];
  return true;
}

/* The range of a scalar node at any time of the run, with the free parameters as they now are, or else anywhere. */
static Interval RangeOf(Draft *draft, int node, bool now)
{
  const Flowsheet *sheet = draft->sheet;
  Formula          part;
  const bool       ok = FormulaExtract(&draft->graph, node, &part);
  Interval *range = ok ? calloc((size_t)part.count, sizeof(*range)) : NULL, result = {-INFINITY, INFINITY, false};

  for (int i = 0; range && i < part.count; i++) {
    const int      k = NodeReading(&part.nodes[i]);
    const Reading *r = &sheet->reading[PetscMax(k, 0)];

    if (part.nodes[i].op != OP_VARIABLE) result = IntervalOfNode(&part.nodes[i], NULL, range);
    else if (k < 0) result = (Interval){draft->start, INFINITY, false};
    else if (r->kind == READING_STATE)
      result = (Interval){sheet->unknown[r->unknown].low, sheet->unknown[r->unknown].high, false};
    else if (r->kind == READING_PARAMETER && now) result = (Interval){r->value, r->value, false};
    else result = (Interval){-INFINITY, INFINITY, false};
    range[i] = result;
  }
  if (!range) draft->graph.failed = true;
  free(range);
  FormulaDestroy(&part);
  return result;
}

/* A node in the place of a variable. */
typedef struct {
  int variable, by;
} Substitution;

static int Replace(void *ctx, int node, Formula *graph)
{
  const Substitution *s = ctx;

  if (!VariableSetHas(graph->nodes[node].uses, s->variable)) return node;
  if (graph->nodes[node].op != OP_VARIABLE) return -1;
  return graph->nodes[node].variable == s->variable ? s->by : node;
}

static int Substitute(Formula *graph, int node, int variable, int by)
{
  return FormulaRewrite(graph, node, Replace, &(Substitution){variable, by}, graph);
}

static bool ReadAt(Draft *draft, PetscInt field, const PetscReal z[3], int *node, Failure *failure)
{
  const Reading point = {READING_POINT, field, {z[0], z[1], z[2]}, .region = draft->sheet->unknown[field].region};

  return DraftRead(draft, point, 0, USES_SAMPLE, node, failure);
}

/* The outlet is at z = length, or at 0 if the flow leaves only there. */
bool DraftOutlet(Draft *draft, PetscInt field, int speed, int *node, Failure *failure)
{
  Formula *const  f      = &draft->graph;
  const PetscReal length = draft->sheet->region[draft->sheet->unknown[field].region].length[0];
  const int      leaves = FormulaBinary(f, OP_GREATER, Substitute(f, speed, VARIABLE_Z, FormulaConstant(f, length)), 0);
  const int      back   = FormulaBinary(f, OP_LESS, Substitute(f, speed, VARIABLE_Z, 0), 0);
  const int      right  = FormulaBinary(f, OP_OR, leaves, FormulaBinary(f, OP_EQUAL, back, 0));
  const Interval known  = RangeOf(draft, right, false);
  int            end[2] = {0, 0};

  if ((known.hi > 0 && !ReadAt(draft, field, (PetscReal[3]){length}, &end[1], failure)) ||
      (known.lo < 1 && !ReadAt(draft, field, (PetscReal[3]){0}, &end[0], failure)))
    return false;
  *node = known.lo == known.hi ? end[known.hi > 0] : FormulaOperation(f, OP_SELECT, right, end[1], end[0]);
  return true;
}

bool DraftPoint(Draft *draft, PetscInt field, const FormulaCall *call, int *node, Failure *failure)
{
  const Region *region = &draft->sheet->region[draft->sheet->unknown[field].region];
  PetscReal     z[3]   = {0};

  for (int d = 0; d < call->count; d++) {
    const PetscReal length = region->length[d], given = draft->graph.nodes[call->argument[d]].value;

    if (DraftUses(draft, call->argument[d]))
      return Fail(failure, "the point of at() must be a constant, in parameters that are not varied or fitted");
    if (!(given >= 0 && given <= length * (1 + 4 * PETSC_MACHINE_EPSILON)))
      return Fail(failure, "%.6g lies outside the domain of %s, which goes from 0 to %.6g", given, call->field, length);
    z[d] = fmin(given, length);
  }
  return ReadAt(draft, field, z, node, failure);
}

static bool Integrate(Draft *draft, ReadingKind kind, PetscInt field, int integrand, int *node, Failure *failure)
{
  Flowsheet     *sheet = draft->sheet;
  const PetscInt known = sheet->readings;
  const uint64_t uses  = DraftUses(draft, integrand) & (USES_T | USES_PEAK | USES_DELAY);

  if (!DraftRead(draft, (Reading){.kind = kind, .unknown = -1, .region = sheet->unknown[field].region}, integrand,
                 uses | USES_SAMPLE | (kind == READING_PEAK ? USES_PEAK : 0), node, failure))
    return false;
  if (sheet->readings > known)
    DraftAdd(draft, &draft->entry[draft->current].given, ROLE_INTEGRAND, field, &sheet->reading[known].formula)->node =
        integrand;
  return true;
}

/* One that names no field is over the only line, or over that of the term's own field. */
bool DraftIntegral(Draft *draft, ReadingKind kind, int integrand, int *node, Failure *failure)
{
  const Flowsheet *sheet = draft->sheet;
  const PetscInt   owner = draft->entry[draft->current].unknown;
  PetscInt         field = -1;
  bool             one   = sheet->fields > 0;

  if (!DraftJoin(draft, integrand, &field, failure)) return false;
  for (PetscInt i = 0; i < sheet->fields; i++) one = one && sheet->unknown[i].region == 0;
  if (field < 0) field = owner >= 0 && owner < sheet->fields ? owner : one ? 0 : -1;
  if (field < 0) return Fail(failure, "this names no field, so it tells no line to take it over");
  return Integrate(draft, kind, field, integrand, node, failure);
}

typedef struct {
  Draft   *draft;
  Failure *failure;
  bool     ok;
} Undelaying;

/* At the start, a delay has the value of what it delays. */
static int Undelay(void *ctx, int node, Formula *graph) // NOLINT(misc-no-recursion): bounded by FORMULA_MAX_DEPTH
{
  Undelaying      *u     = ctx;
  const Flowsheet *sheet = u->draft->sheet;
  const int        k     = NodeReading(&graph->nodes[node]);
  int              inner;

  if (!(DraftUses(u->draft, node) & USES_DELAY)) return node;
  if (k < 0) return -1;
  inner = FormulaRewrite(graph, u->draft->argument[k], Undelay, u, graph);
  if (sheet->reading[k].kind == READING_INTEGRAL)
    u->ok = u->ok && Integrate(u->draft, READING_INTEGRAL, sheet->region[sheet->reading[k].region].unknown[0], inner,
                               &inner, u->failure);
  return inner;
}

/* The hidden field that carries `argument` at this speed, or the number of unknowns. */
static PetscInt FindDelay(const Draft *draft, int argument, int speed)
{
  for (const DraftEntry *entry = draft->entry; entry < draft->entry + draft->entries; entry++)
    if (entry->role == ROLE_SPEED && entry->unknown >= draft->sheet->fields && entry->node == speed &&
        entry[1].node == argument)
      return entry->unknown;
  return draft->sheet->unknowns;
}

static bool AddLine(Draft *draft, int argument, int speed, PetscReal tau, Failure *failure)
{
  Flowsheet     *sheet = draft->sheet;
  const Given   *given = &draft->entry[draft->current].given;
  const PetscInt i = sheet->unknowns, number = i - sheet->fields - sheet->states;
  Unknown       *u     = &sheet->unknown[i];
  Undelaying     start = {draft, failure, true};

  if (number == MAX_DELAYS) return Fail(failure, "there are more different delays than the limit of %d", MAX_DELAYS);
  *u = (Unknown){
      .kind = UNKNOWN_DELAY, .region = sheet->regions, .low = -INFINITY, .high = INFINITY, .rate = -1, .initial = -1};
  (void)snprintf(u->name, sizeof(u->name), "delay.%d", (int)number + 1);
  sheet->unknowns++;
  sheet->region[sheet->regions++] =
      (Region){.dimensions = 1, .length = {1, 1, 1}, .delay = tau, .fields = 1, .unknown = {i}};
  DraftAdd(draft, given, ROLE_SPEED, i, &u->speed[0])->node = speed;
  DraftAdd(draft, given, ROLE_INFLOW, i, &u->inflow)->node  = argument;

  const int profile = FormulaRewrite(&draft->graph, argument, Undelay, &start, &draft->graph);

  DraftAdd(draft, given, ROLE_PROFILE, i, &u->profile)->node = profile;
  return start.ok;
}

bool DraftDelay(Draft *draft, int argument, int tau, int *node, Failure *failure)
{
  Formula *const f     = &draft->graph;
  const double   value = RangeOf(draft, tau, true).lo;
  const int      speed = FormulaBinary(f, OP_DIVIDE, FormulaConstant(f, 1), tau);
  const PetscInt i     = FindDelay(draft, argument, speed);

  *node = argument;
  if (!(value >= 0 && isfinite(value)))
    return Fail(failure, "the time of a delay must be finite and at least 0, but is %.6g", value);
  if (FormulaNodeIs(f, tau, 0)) return true;
  if (!(DraftUses(draft, argument) & USES_UNKNOWNS)) { /* a formula in t needs no line */
    const int earlier = FormulaBinary(f, OP_SUBTRACT, FormulaVariable(f, VARIABLE_T), tau);

    *node = Substitute(f, argument, VARIABLE_T, FormulaBinary(f, OP_MAX, earlier, FormulaConstant(f, draft->start)));
    return true;
  }
  if (value == 0) return Fail(failure, "a delay that is varied or fitted must be positive");
  if (i == draft->sheet->unknowns && !AddLine(draft, argument, speed, value, failure)) return false;
  return DraftRead(draft, (Reading){READING_POINT, i, {1}, .region = draft->sheet->unknown[i].region}, argument,
                   USES_SAMPLE | USES_DELAY, node, failure);
}
