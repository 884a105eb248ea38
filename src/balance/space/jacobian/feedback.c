#include "feedback.h"
#include "balance/space/vectors.h"
#include "parallel/exact_sum.h"

static PetscErrorCode Append(Sparse *v, PetscInt index, PetscReal value)
{
  PetscFunctionBegin;
  if (v->count == v->room) {
    v->room = v->room + v->room / 2 + 64;
    PetscCall(PetscRealloc((size_t)v->room * sizeof(PetscInt), &v->index));
    PetscCall(PetscRealloc((size_t)v->room * sizeof(PetscReal), &v->value));
  }
  v->index[v->count]   = index;
  v->value[v->count++] = isfinite(value) ? value : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool FeedbackReaches(const Operator *op, int parts, PetscInt field, uint64_t signals)
{
  if (op->grid->periodic || parts == PART_REACTION) return PETSC_FALSE;
  if (op->grid->dimensions > 1) signals &= ~LYAP_OUTLETS;
  if (!op->equation->integrals) signals &= ~LYAP_INTEGRALS;
  return TermUses(&op->equation->field[field].inflow, signals);
}

static PetscBool AnyReaches(const Operator *op, int parts, uint64_t signals)
{
  for (PetscInt i = 0; i < op->equation->fields; i++)
    if (FeedbackReaches(op, parts, i, signals)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Adds to U the rows of one line, for the inflow where that line meets a face. `known` has the signals' values. */
static PetscErrorCode AddInflow(const Operator *op, Linearization *lin, const LyapPoints *known, PetscInt e,
                                PetscInt field, int direction, int side, Feedback *feedback)
{
  const Grid     *grid     = op->grid;
  const Equation *equation = op->equation;
  const int       p        = grid->order;
  PetscInt        at[3];
  PetscReal       z[3]  = {0}, slope;
  LyapPoints      point = *known;

  PetscFunctionBegin;
  ElementPosition(grid, e, at);
  for (int d = 0; d < grid->dimensions; d++) point.z[d] = &z[d];
  for (int l = 0; l < lin->lines; l++) {
    const LineMatrices *line = LinearizationLine(lin, e, field, direction, l);

    NodePosition(grid, at, LineNode(grid, direction, l, 0), z);
    z[direction] = side ? grid->length[direction] : 0;
    for (int k = 0; k < feedback->signals; k++) {
      const PetscBool outlet = k < equation->fields;

      if (!FeedbackReaches(op, lin->parts, field, outlet ? LYAP_OUTLETS : LYAP_INTEGRALS)) continue;
      PetscCall(TermDifferentiate(equation, &equation->field[field].inflow, &point,
                                  outlet ? LYAP_BY_OUTLET : LYAP_BY_INTEGRAL, outlet ? k : k - equation->fields,
                                  &slope));
      for (int j = 0; j < p; j++) {
        const PetscReal gain = line->rate[j][p + side] + (side ? line->by_flux[j] * line->next_flux[p + 1] : 0);

        PetscCall(Append(&feedback->U[k],
                         (e * equation->fields + field) * grid->nodes + LineNode(grid, direction, l, j), gain * slope));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A value set on a high face changes the gradient in the last element, and so reaches the one before it too. */
static PetscErrorCode FillEffects(const Operator *op, Linearization *lin, const LyapPoints *known, Feedback *feedback)
{
  const Grid *grid = op->grid;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < grid->owned; e++) {
    PetscInt at[3];

    ElementPosition(grid, e, at);
    for (int d = 0; d < grid->dimensions; d++) {
      for (int side = 0; side < 2; side++) {
        if (side ? at[d] < grid->elements[d] - 2 : at[d] > 0) continue;
        PetscCall(LinearizationLoad(lin, e));
        for (PetscInt i = 0; i < op->equation->fields; i++)
          PetscCall(AddInflow(op, lin, known, e, i, d, side, feedback));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillOutlets(const Operator *op, const int side[], Feedback *feedback)
{
  const Grid    *grid   = op->grid;
  const PetscInt fields = op->equation->fields;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < fields; i++) {
    const PetscInt e = (side[i] ? grid->elements[0] - 1 : 0) - grid->first[0];

    for (int j = 0; j < grid->order && e >= 0 && e < grid->owned; j++)
      PetscCall(Append(&feedback->V[i], (e * fields + i) * grid->order + j, grid->basis.end[side[i]][j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillIntegrals(const Operator *op, Linearization *lin, Feedback *feedback)
{
  const Equation *equation = op->equation;
  const int       nodes    = op->grid->nodes;
  PetscReal      *slope;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(lin->batch * nodes, &slope));
  lin->begin = lin->end = 0;
  while (lin->end < op->grid->owned) {
    PetscCall(LinearizationLoad(lin, lin->end));
    for (PetscInt k = 0; k < equation->integrals; k++) {
      for (PetscInt i = 0; i < equation->fields; i++) {
        if (!TermUses(&equation->integrand[k], LYAP_FIELD(i))) continue;
        PetscCall(TermDifferentiate(equation, &equation->integrand[k], &lin->nodes, LYAP_BY_FIELD, i, slope));
        for (PetscInt e = lin->begin; e < lin->end; e++)
          for (int j = 0; j < nodes; j++)
            PetscCall(
                Append(&feedback->V[equation->fields + k], (e * equation->fields + i) * nodes + j,
                       GridWeight(op->grid, j) * GridElementSize(op->grid, e) * slope[(e - lin->begin) * nodes + j]));
      }
    }
  }
  PetscCall(PetscFree(slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FeedbackCompute(Operator *op, PetscReal t, Vec X, int parts, Feedback *feedback)
{
  PetscReal          outlet[LYAP_MAX_FIELDS], integral[LYAP_MAX_INTEGRALS];
  const LyapPoints   known = {.n = 1, .t = t, .outlet = outlet, .integral = integral};
  int                side[LYAP_MAX_FIELDS];
  const PetscScalar *x;
  Linearization      lin;

  PetscFunctionBegin;
  feedback->signals = 0;
  if (!AnyReaches(op, parts, LYAP_OUTLETS | LYAP_INTEGRALS)) PetscFunctionReturn(PETSC_SUCCESS);
  feedback->signals = (int)(op->equation->fields + op->equation->integrals);
  for (int k = 0; k < feedback->signals; k++) feedback->U[k].count = feedback->V[k].count = 0;
  PetscCall(OperatorObserveVec(op, t, X, outlet, side, integral));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(LinearizationCreate(op, t, x, parts & ~PART_REACTION, &lin));
  PetscCall(FillEffects(op, &lin, &known, feedback));
  if (AnyReaches(op, parts, LYAP_OUTLETS)) PetscCall(FillOutlets(op, side, feedback));
  if (AnyReaches(op, parts, LYAP_INTEGRALS)) PetscCall(FillIntegrals(op, &lin, feedback));
  PetscCall(LinearizationDestroy(&lin));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FeedbackObserve(const Feedback *feedback, MPI_Comm comm, const PetscReal x[], PetscReal signal[])
{
  LyapExactSum sum[MAX_SIGNALS];

  PetscFunctionBegin;
  for (int k = 0; k < feedback->signals; k++) {
    const Sparse *V = &feedback->V[k];

    sum[k] = (LyapExactSum){0};
    for (PetscInt i = 0; i < V->count; i++) LyapExactSumAdd(&sum[k], 1, &(PetscReal){V->value[i] * x[V->index[i]]});
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, feedback->signals * LYAP_EXACT_SUM_LENGTH, MPI_INT64_T, MPI_SUM, comm));
  for (int k = 0; k < feedback->signals; k++) signal[k] = LyapExactSumValue(&sum[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FeedbackAdd(const Feedback *feedback, const PetscReal signal[], PetscReal y[])
{
  for (int k = 0; k < feedback->signals; k++) {
    const Sparse *U = &feedback->U[k];

    for (PetscInt i = 0; i < U->count; i++) y[U->index[i]] += signal[k] * U->value[i];
  }
}

PetscErrorCode FeedbackDestroy(Feedback *feedback)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2 * MAX_SIGNALS; k++) {
    Sparse *v = k % 2 ? &feedback->U[k / 2] : &feedback->V[k / 2];

    PetscCall(PetscFree(v->index));
    PetscCall(PetscFree(v->value));
    v->count = v->room = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
