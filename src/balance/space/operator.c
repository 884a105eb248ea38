#include "operator.h"
#include "element.h"
#include "pieces.h"

static void MakeDifferences(const Basis *basis, LineStencil *s)
{
  *s = (LineStencil){0};
  for (int j = 0; j < basis->order; j++) s->of_jump[j / 2] = 1;
  memcpy(s->end[1], basis->top, sizeof(basis->top));
}

static void Classify(Operator *op)
{
  op->feedback = EquationHasFeedback(op->equation) && !op->grid->periodic;
  for (const Field *f = op->equation->field; f < op->equation->field + op->equation->fields; f++) {
    if (f->diffusion > 0) op->diffuses = PETSC_TRUE;
    if (!TermIsZero(&f->inflow) && !op->grid->periodic) op->fed = PETSC_TRUE;
    for (int d = 0; d < op->grid->dimensions; d++) {
      op->advections += !TermIsZero(&f->speed[d]);
      if (TermUses(&f->speed[d], LYAP_TIME)) op->moving = PETSC_TRUE;
      if (TermUses(&f->factor[d], LYAP_TIME)) op->paced = PETSC_TRUE;
    }
    if (FieldReacts(f))
      op->flops[1] += OperatorPoints(op) * (PetscLogDouble)(5 + (f->growth.ctx == f ? 2 * f->degree : 0));
  }
  op->flops[0] = OperatorPoints(op) * op->advections * LINE_FLOPS(op->grid->order);
}

/* These three need a whole stage before the next can start. */
static PetscBool MayRing(const Operator *op)
{
  return !op->feedback && !op->diffuses && !op->moving;
}

static PetscErrorCode FindRates(Operator *op, PetscReal t)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < op->equation->fields; f++) {
    PetscReal rate = 0;

    for (int d = 0; d < op->grid->dimensions; d++) {
      const PetscReal H = GridLeastWidth(op->grid, d);

      rate += op->equation->field[f].diffusion / H / H * op->grid->basis.diffusion_radius;
      PetscCall(
          OperatorCall(op, &op->equation->field[f].factor[d], &(LyapPoints){.n = 1, .t = t}, &op->factor[0][f][d]));
      for (int s = 1; s < SWEEP_STAGES; s++) op->factor[s][f][d] = op->factor[0][f][d];
    }
    op->rates.diffusion = PetscMax(op->rates.diffusion, rate);
  }
  op->rates.courant = SpeedsRate(op, op->factor[0]);
  PetscCheck(isfinite(op->rates.courant), op->comm, PETSC_ERR_FP, "The speed is not finite at t = %.6g", t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ListScratch(Operator *op, double **list[9])
{
  list[0] = &op->zero;
  for (int k = 0; k < 3; k++) list[1 + k] = &op->z[k];
  for (int k = 0; k < 3; k++) list[4 + k] = &op->probe[k];
  for (int k = 0; k < 2; k++) list[7 + k] = &op->value[k];
}

PetscErrorCode OperatorCreate(MPI_Comm comm, const Grid *grid, const Equation *equation, PetscReal t,
                              const char kernel[], LyapReduction *reduction, Counters *counters, Operator **created)
{
  double  **scratch[9];
  Operator *op;

  PetscFunctionBegin;
  for (const Field *f = equation->field; f < equation->field + equation->fields; f++)
    for (int d = grid->dimensions; d < 3; d++)
      PetscCheck(TermIsZero(&f->speed[d]), comm, PETSC_ERR_ARG_INCOMP,
                 "A field has a speed in direction %d, but the grid has only %d, counted from 0", d, grid->dimensions);
  PetscCall(PetscNew(created));
  op       = *created;
  op->comm = comm, op->grid = grid, op->equation = equation, op->reduction = reduction, op->counters = counters;
  for (int k = 0; k < 2; k++) PetscCall(PetscCommGetNewTag(comm, &op->tag[k]));
  PetscCallMPI(MPI_Comm_rank(comm, &op->rank));
  PetscCallMPI(MPI_Comm_size(comm, &op->ranks));
  PetscCall(LyapTargetChoose(comm, "-balance_kernel", kernel, &op->target));
  op->kernels = LYAP_FOR_TARGET(&BalanceKernels, op->target);
  ElementStencil(&op->grid->basis, &op->stencil);
  MakeDifferences(&op->grid->basis, &op->differences);
  Classify(op);
  for (int d = 0; d < 3; d++) op->per_half_width[d] = 2 / grid->width[d];

  PetscCall(TilesCreate(op->grid, op->kernels->lanes, MayRing(op), &op->tiles));
  ListScratch(op, scratch);
  for (int k = 0; k < 9; k++) PetscCall(NumbersCreate(op->tiles.capacity, scratch[k]));
  for (int k = 0; k < 2; k++) PetscCall(ArrayCreate(&op->tiles, op->equation->fields, PETSC_FALSE, &op->work[k]));
  if (op->diffuses) PetscCall(ArrayCreate(&op->tiles, 1, PETSC_FALSE, &op->gradient));
  PetscCall(FacesCreate(op));
  PetscCall(SpeedsCreate(op, t));
  PetscCall(TermsCreate(op));
  PetscCall(FindRates(op, t));
  PetscCall(WaveCreate(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorDestroy(Operator **handle)
{
  Operator *op = *handle;
  double  **scratch[9];

  PetscFunctionBegin;
  if (!op) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TermsDestroy(op));
  PetscCall(SpeedsDestroy(op));
  PetscCall(FacesDestroy(op));
  PetscCall(ArrayDestroy(&op->gradient));
  for (int k = 0; k < 2; k++) PetscCall(ArrayDestroy(&op->work[k]));
  ListScratch(op, scratch);
  for (int k = 0; k < 9; k++) PetscCall(NumbersDestroy(scratch[k]));
  PetscCall(TilesDestroy(&op->tiles));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal OperatorBytes(const Grid *grid, const Equation *equation, int whole, int rings)
{
  const PetscReal fields = (PetscReal)equation->fields;
  Operator        op     = {.grid = grid, .equation = equation};
  PetscReal       arrays, faces = 0;

  Classify(&op);
  TilesPlan(grid, MAX_LANES, MayRing(&op), &op.tiles);
  arrays = (2 + whole) * fields + op.diffuses + GridIsGraded(grid) + SpeedsSize(grid, equation);
  for (const Field *f = equation->field; f < equation->field + equation->fields; f++)
    arrays += TermIsStored(&f->growth) + TermIsStored(&f->source);
  for (int d = 0; d < grid->dimensions; d++) faces += 2 * (PetscReal)op.tiles.face_size[d];
  return sizeof(double) * (arrays * (PetscReal)op.tiles.size[0] + rings * fields * (PetscReal)op.tiles.size[1] +
                           faces * (8 + (2 * SWEEP_STAGES + INFLOW_SAMPLES + 1) * fields)) +
         (sizeof(Tile) + SWEEP_STAGES * sizeof(Visit)) * (PetscReal)op.tiles.count;
}
