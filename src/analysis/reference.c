#include "reference.h"

#define MOST_SHARED (1 << 20) /* values of a profile from a file that every rank may hold */

static PetscErrorCode ShareInitial(const Simulation *sim, PetscInt field, PetscInt points, Reference *reference)
{
  const Nodes       *nodes = &reference->nodes;
  const PetscScalar *all;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(points, &reference->initial));
  PetscCall(LyapBalanceGetSolution(sim->balance, &X));
  PetscCall(VecGetArrayRead(X, &all));
  for (PetscInt e = 0; e < nodes->owned; e++)
    PetscCall(PetscArraycpy(&reference->initial[(size_t)NodesGlobalElement(nodes, e) * (size_t)nodes->size],
                            &all[(size_t)(e * nodes->fields + field) * (size_t)nodes->size], nodes->size));
  PetscCall(VecRestoreArrayRead(X, &all));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, reference->initial, (PetscMPIInt)points, MPIU_REAL, MPI_SUM, ModelComm(sim->model)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasCharacteristics(const Simulation *sim, PetscInt field)
{
  const FieldTerms *f      = &sim->model->field[field];
  const uint64_t    others = LYAP_FIELDS & ~LYAP_FIELD(field);

  return !(sim->model->callbacks || f->diffusion > 0 || CoefficientUses(&f->growth, others) ||
           CoefficientUses(&f->source, others) || (f->inflow.formula && !f->inflow.pointwise) ||
           (f->profile_file.text && GridChoicePoints(&sim->grid) > MOST_SHARED));
}

PetscBool ReferencesAreExpected(const Simulation *sim)
{
  for (PetscInt i = 0; i < sim->model->fields; i++)
    if (!sim->model->field[i].exact.given.text && !HasCharacteristics(sim, i)) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode ReferenceCreate(const Simulation *sim, PetscInt field, Reference *reference)
{
  const FieldTerms *f      = &sim->model->field[field];
  const double      points = GridChoicePoints(&sim->grid);

  PetscFunctionBegin;
  *reference =
      (Reference){.kind = f->exact.given.text ? REFERENCE_FORMULA : REFERENCE_NONE, .terms = f, .start = sim->start};
  if (f->exact.given.text || !HasCharacteristics(sim, field)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FlowCreate(sim->model, field, sim->start, sim->end, &reference->flow));
  if (reference->flow.stages) reference->kind = REFERENCE_CHARACTERISTICS;
  PetscCall(NodesGet(sim->balance, &reference->nodes));
  if (f->profile_file.text) PetscCall(ShareInitial(sim, field, (PetscInt)points, reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReferenceDestroy(Reference *reference)
{
  PetscFunctionBegin;
  PetscCall(FlowDestroy(&reference->flow));
  PetscCall(PetscFree(reference->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each path starts on the initial profile, or where it enters. */
static PetscErrorCode Launch(const Reference *reference, PetscInt n, Path paths[], PetscReal t)
{
  const Nodes     *nodes = &reference->nodes;
  PetscReal        at[AXES][BUNDLE], profile[BUNDLE], inflow[BUNDLE];
  const PetscReal *variables[VARIABLE_COUNT] = {[VARIABLE_Z] = at[0], at[1], at[2], at[AXIS_T]};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    for (int d = 0; d < 3; d++) at[d][i] = PetscClipInterval(paths[i].z[d], 0, reference->flow.model->length[d]);
    at[AXIS_T][i] = paths[i].t;
  }
  PetscCall(CoefficientEvaluate(&reference->terms->profile, n, variables, profile));
  PetscCall(CoefficientEvaluate(&reference->terms->inflow, n, variables, inflow));
  for (PetscInt i = 0; i < n; i++) {
    Path *p = &paths[i];

    p->x   = p->left ? inflow[i] : profile[i];
    p->end = t;
    if (reference->initial && !p->left)
      (void)NodesInterpolate(nodes, (const PetscInt[3]){0}, nodes->elements, reference->initial, nodes->size, p->z,
                             &p->x);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the flow spreads fast, a path followed back and then forward again may end elsewhere. */
static PetscBool HasReturned(const Flow *flow, const Path *p, PetscReal *const z[3], PetscInt i)
{
  for (PetscInt d = 0; d < flow->model->dimensions && flow->placed; d++)
    if (fabs(remainder((p->z[d] - z[d][i]) / flow->model->length[d], 1)) > 1e-7) return PETSC_FALSE;
  return !p->lost;
}

PetscErrorCode ReferenceEvaluate(const Reference *reference, PetscReal t, PetscInt n, PetscReal *const z[3],
                                 PetscReal x[], double *work)
{
  const Flow *flow = &reference->flow;
  Path        paths[BUNDLE];

  PetscFunctionBegin;
  if (reference->kind == REFERENCE_FORMULA) {
    const LyapTerm *exact = &reference->terms->exact.term;

    if (n && exact->function)
      PetscCall(exact->function(&(LyapPoints){.n = n, .t = t, .z = {z[0], z[1], z[2]}}, x, exact->ctx));
    for (PetscInt i = 0; i < n && !exact->function; i++) x[i] = exact->value;
    if (work) *work += 0.05 * (double)n;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt first = 0; first < n; first += BUNDLE) {
    const PetscInt count = PetscMin(BUNDLE, n - first);

    for (PetscInt i = 0, k = first; i < count; i++, k++)
      paths[i] = (Path){.z = {z[0][k], z[1][k], z[2][k]}, .t = t, .end = reference->start};
    PetscCall(FlowFollow(flow, PATH_BACKWARD, count, paths));
    PetscCall(Launch(reference, count, paths, t));
    PetscCall(FlowFollow(flow, PATH_FORWARD, count, paths));
    for (PetscInt i = 0; i < count; i++) {
      x[first + i] = HasReturned(flow, &paths[i], z, first + i) ? paths[i].x : NAN;
      if (work) *work += (double)paths[i].tries;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
