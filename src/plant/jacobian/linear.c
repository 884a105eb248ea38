/* The blocks of the transport are read off its exact change: that for a 1 at the same node of every third element. So
   they follow from the stages, and need no second statement of the discretisation. */
#include "linear.h"
#include "plant/space/transport.h"

#define COLOURS         3
#define TRANSPORT_TERMS (7 * 3 + 1)

static void ListTransport(const Unknown *u, Expression terms[TRANSPORT_TERMS])
{
  for (int d = 0; d < 3; d++) {
    const Expression along[] = {u->speed[d],    u->flux[d],      u->diffusion[d], u->value[d][0],
                                u->value[d][1], u->influx[d][0], u->influx[d][1]};

    memcpy(terms + 7 * d, along, sizeof(along));
  }
  terms[TRANSPORT_TERMS - 1] = u->inflow;
}

static PetscErrorCode AnyUses(int count, const Expression terms[], int variable, PetscBool *uses)
{
  PetscFunctionBegin;
  for (int k = 0; k < count && !*uses; k++)
    if (terms[k]) PetscCall(ExpressionUses(terms[k], variable, uses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColumnsFind(const Flowsheet *sheet, PetscInt r, InputColumns *columns, PetscBool *stored)
{
  const Region *region = &sheet->region[r];
  Expression    terms[TRANSPORT_TERMS];

  PetscFunctionBegin;
  *columns = (InputColumns){0};
  for (int k = 0; k < region->inputs; k++) {
    const PetscInt *reading, sources = FlowsheetSources(sheet, region->input[k], &reading);
    PetscBool       used = PETSC_FALSE;

    for (PetscInt slot = 0; sources && slot < region->fields; slot++) {
      const Unknown *u = &sheet->unknown[region->unknown[slot]];

      ListTransport(u, terms);
      PetscCall(AnyUses(TRANSPORT_TERMS, terms, VARIABLE_INPUT + k, &columns->transports[k]));
      PetscCall(AnyUses(2, (Expression[]){u->reaction, u->storage}, VARIABLE_INPUT + k, &used));
      PetscCall(AnyUses(1, &u->storage, VARIABLE_INPUT + k, stored));
    }
    if (!used && !columns->transports[k]) continue;
    columns->input[columns->count++] = k;
    if (reading[sources - 1] < sheet->parameters) continue;
    columns->input[columns->count - 1] = columns->input[columns->coupled];
    columns->input[columns->coupled++] = k;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether anything may reach a field from that way. */
static PetscErrorCode FindWays(const Unknown *u, int d, PetscBool reached[WAYS])
{
  PetscBool constant = PETSC_TRUE;
  PetscReal c        = 0;

  PetscFunctionBegin;
  if (u->speed[d]) PetscCall(ExpressionIsConstant(u->speed[d], &constant, &c));
  reached[WAY_LOW]  = u->flux[d] || u->diffusion[d] || !constant || c > 0;
  reached[WAY_HIGH] = u->flux[d] || u->diffusion[d] || !constant || c < 0;
  reached[WAY_OWN]  = reached[WAY_LOW] || reached[WAY_HIGH] || u->influx[d][0] || u->influx[d][1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field that only the sides name reaches no other element; but a high side's value enters the gradient, which the
   element before it feels. */
static PetscErrorCode AddPair(Linear *linear, int row, int column)
{
  const Patch   *patch = &linear->part->patch;
  const Unknown *u     = PatchField(patch, row);
  FieldPair      pair  = {.row = row, .column = column};
  PetscBool      reached[WAYS], any = PETSC_FALSE;

  PetscFunctionBegin;
  for (int d = 0; d < patch->region->dimensions; d++) {
    PetscBool inner = row == column;

    PetscCall(FindWays(u, d, reached));
    PetscCall(AnyUses(2, (Expression[]){u->flux[d], u->diffusion[d]}, VARIABLE_FIELD + column, &inner));
    for (Way way = 0; way < WAYS; way++)
      if (reached[way] && (inner || way == WAY_OWN || (way == WAY_HIGH && u->diffusion[d])))
        PetscCall(PatchCreateArray(patch, patch->grid->order * patch->points, &pair.block[d][way]));
    any = any || reached[WAY_OWN];
  }
  if (any) linear->pair[linear->pairs++] = pair;
  if (any && row != column) linear->uncoupled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A term that names a field also sees, on a side, those that the field's value there names. */
static PetscErrorCode FindPairs(Linear *linear)
{
  const int  fields = linear->fields;
  PetscBool  names[LYAP_MAX_FIELDS][LYAP_MAX_FIELDS];
  Expression terms[TRANSPORT_TERMS];

  PetscFunctionBegin;
  for (int i = 0; i < fields; i++) {
    ListTransport(PatchField(&linear->part->patch, i), terms);
    for (int k = 0; k < fields; k++) {
      names[i][k] = i == k;
      PetscCall(AnyUses(TRANSPORT_TERMS, terms, VARIABLE_FIELD + k, &names[i][k]));
    }
  }
  PetscCall(PetscCalloc1(fields * fields, &linear->pair));
  linear->uncoupled = PETSC_TRUE;
  for (int i = 0; i < fields; i++)
    for (int k = 0; k < fields; k++) {
      PetscBool sees = PETSC_FALSE;

      for (int through = 0; through < fields; through++) sees = sees || (names[i][through] && names[through][k]);
      if (sees) PetscCall(AddPair(linear, i, k));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearCreate(Part *part, Linear *linear)
{
  const Patch *patch = &part->patch;

  PetscFunctionBegin;
  *linear = (Linear){part, linear->columns, .fields = (int)patch->region->fields};
  PetscCall(FindPairs(linear));
  PetscCall(PetscCalloc1(2 * linear->fields, &linear->reaction));
  linear->storage = linear->reaction + linear->fields;
  PetscCall(SiteCreate(patch, SITE_OWNED, 0, 0, &linear->local));
  linear->local.borrows = PETSC_TRUE;
  for (int k = 0; k < linear->fields; k++) {
    const Unknown *u = PatchField(patch, k);

    PetscCall(SiteAdd(&linear->local, NULL, u->reaction, &linear->reaction[k]));
    PetscCall(SiteAdd(&linear->local, NULL, u->algebraic ? NULL : u->storage, &linear->storage[k]));
    linear->reaction[k].continued = u->algebraic;
    linear->storage[k].continued  = PETSC_TRUE;
    linear->stores                = linear->stores || linear->storage[k].formula;
  }
  PetscCall(SiteSetUp(&linear->local));
  for (int k = 0; k < (linear->stores ? 2 : 1); k++)
    PetscCall(PetscCalloc1((size_t)linear->columns.count * (size_t)LinearSize(linear), &linear->by_input[k]));
  PetscCall(PatchCreateArray(patch, linear->fields * patch->points, &linear->dx));
  PetscCall(PetscMalloc1(linear->fields * patch->points, &linear->df));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearDestroy(Linear *linear)
{
  PetscFunctionBegin;
  if (!linear->part) PetscFunctionReturn(PETSC_SUCCESS);
  for (FieldPair *pair = linear->pair; pair < linear->pair + linear->pairs; pair++)
    for (int k = 0; k < 3 * WAYS; k++)
      PetscCall(PatchDestroyArray(&linear->part->patch, &pair->block[k / WAYS][k % WAYS]));
  PetscCall(SiteDestroy(&linear->local));
  PetscCall(PetscFree(linear->pair));
  PetscCall(PetscFree(linear->reaction));
  for (int k = 0; k < 2; k++) PetscCall(PetscFree(linear->by_input[k]));
  PetscCall(PatchDestroyArray(&linear->part->patch, &linear->dx));
  PetscCall(PetscFree(linear->df));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the entries of a row of elements whose place along d is `first`, or a multiple of COLOURS further. */
static void CopyColour(const Patch *patch, int d, int first, Values from, PetscReal to[])
{
  const PetscInt next = patch->work->axis[d].next, span = next * patch->count[d];

  for (PetscInt begin = 0; begin < patch->elements; begin += span)
    for (PetscInt e = begin; e < begin + next; e++)
      for (PetscInt i = e + first * next; i < begin + span; i += COLOURS * next) to[i] = ValueAt(from, i);
}

/* For node m of the lines of one field, or of all if column is -1. */
static PetscErrorCode FindColumn(Linear *linear, const PetscReal x[], int d, int column, int m, int colour)
{
  Patch         *patch = &linear->part->patch;
  const PetscInt n = patch->elements, size = linear->fields * patch->points;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(linear->dx, size));
  PetscCall(PetscArrayzero(linear->df, size));
  for (int k = 0; k < linear->fields; k++)
    for (int l = 0; (column < 0 || k == column) && l < patch->work->lines; l++)
      CopyColour(patch, d, colour, EachOrOne(NULL),
                 linear->dx + k * patch->points + LineNode(patch->grid, d, l, m) * n);
  PetscCall(TransportVary(patch, d, x, linear->dx, NULL, linear->df));
  for (const FieldPair *pair = linear->pair; pair < linear->pair + linear->pairs; pair++)
    for (int way = 0; (column < 0 || pair->column == column) && way < WAYS; way++)
      for (PetscInt row = 0; pair->block[d][way] && row < patch->points; row += n)
        CopyColour(patch, d, (colour + COLOURS + WAY_OWN - way) % COLOURS,
                   Each(linear->df + pair->row * patch->points + row), pair->block[d][way] + m * patch->points + row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindBlocks(Linear *linear, const PetscReal x[])
{
  const Grid *grid    = &linear->part->grid;
  uint64_t    columns = 0;

  PetscFunctionBegin;
  for (int k = 0; k < linear->pairs; k++) columns |= (uint64_t)1 << (linear->uncoupled ? 0 : linear->pair[k].column);
  for (int k = 0; columns >> k; k++)
    for (int d = 0; columns >> k & 1 && d < grid->dimensions; d++)
      for (int probe = 0; probe < COLOURS * grid->order; probe++)
        PetscCall(FindColumn(linear, x, d, linear->uncoupled ? -1 : k, probe / COLOURS, probe % COLOURS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindByInput(Linear *linear, const PetscReal x[], int column)
{
  Patch         *patch                     = &linear->part->patch;
  const int      input                     = linear->columns.input[column];
  const PetscInt n                         = linear->part->points;
  const size_t   start                     = (size_t)column * (size_t)LinearSize(linear);
  PetscReal      dinput[MAX_REGION_INPUTS] = {0};

  PetscFunctionBegin;
  dinput[input] = 1;
  PetscCall(PetscArrayzero(linear->dx, linear->fields * patch->points));
  PetscCall(PetscArrayzero(linear->df, linear->fields * patch->points));
  for (int d = 0; linear->columns.transports[input] && d < patch->region->dimensions; d++)
    PetscCall(TransportVary(patch, d, x, linear->dx, dinput, linear->df));
  PartCopy(linear->part, linear->fields, PETSC_FALSE, linear->df, linear->by_input[0] + start);
  for (const Slope *s = linear->local.slope; s < linear->local.slope + linear->local.slopes; s++) {
    if (s->variable != VARIABLE_INPUT + input) continue;
    PetscReal *out = linear->by_input[SlopeIsStored(linear, s)] + start + SlopeRow(linear, s) * n;

    PatchKernels(patch)->multiply_add(n, s->value, EachOrOne(NULL), SlopeIsStored(linear, s) ? Zeros() : Each(out),
                                      out);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearCompute(Linear *linear, PetscReal t, const PetscReal signal[], const PetscReal x[])
{
  Patch           *patch  = &linear->part->patch;
  const PetscReal *padded = PartFields(linear->part, x);

  PetscFunctionBegin;
  SiteSetState(&linear->local, &t, signal, x + linear->part->offset);
  PetscCall(SiteLinearize(&linear->local));
  TransportSetState(patch, t, signal, padded);
  PetscCall(TransportLinearize(patch, signal, padded));
  if (!TransportIsAsBefore(patch, &linear->memo)) PetscCall(FindBlocks(linear, padded));
  for (int k = 0; k < linear->columns.count; k++) PetscCall(FindByInput(linear, padded, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddSlopes(const Linear *linear, PetscBool stored, const PetscReal dx[], PetscReal out[])
{
  const PetscInt n = linear->part->points;

  for (const Slope *s = linear->local.slope; s < linear->local.slope + linear->local.slopes; s++) {
    PetscReal *row = out + SlopeRow(linear, s) * n;

    if (s->variable < VARIABLE_Z && SlopeIsStored(linear, s) == stored)
      PatchKernels(&linear->part->patch)->multiply_add(n, s->value, Each(dx + s->variable * n), Each(row), row);
  }
}

void LinearApply(const Linear *linear, const PetscReal dx[], const PetscReal padded[], PetscReal df[])
{
  const Patch *patch = &linear->part->patch;

  memset(linear->df, 0, (size_t)(linear->fields * patch->points) * sizeof(*df));
  memcpy(linear->dx, padded, (size_t)(linear->fields * patch->points) * sizeof(*df));
  for (const FieldPair *pair = linear->pair; pair < linear->pair + linear->pairs; pair++)
    for (int d = 0; d < patch->region->dimensions; d++)
      if (pair->block[d][WAY_OWN])
        patch->work->kernels->blocks(patch, d, pair->block[d], linear->dx + pair->column * patch->points,
                                     linear->df + pair->row * patch->points);
  PartCopy(linear->part, linear->fields, PETSC_FALSE, linear->df, df);
  AddSlopes(linear, PETSC_FALSE, dx, df);
}

void LinearStore(const Linear *linear, const PetscReal dx[], PetscReal dm[])
{
  const size_t n = (size_t)linear->part->points;

  for (int k = 0; k < linear->fields; k++)
    if (StoresItself(PatchField(&linear->part->patch, k))) memcpy(dm + k * n, dx + k * n, n * sizeof(*dm));
    else memset(dm + k * n, 0, n * sizeof(*dm));
  AddSlopes(linear, PETSC_TRUE, dx, dm);
}
