/* Builds the operator for the model as it stands. */
#include "operator.h"

/* With M_jk = w_k D_kj/w_j and L_j = l_j(-1)/w_j, as Stencil has it. */
static void MakeStencil(const Basis *basis, Stencil *s)
{
  const int P = basis->order;

  *s = (Stencil){0};
  for (int j = 0; j < P; j++)
    for (int side = 0; side < 2; side++) {
      s->end[side][j]  = basis->end[side][j];
      s->lift[side][j] = (1 - 2 * side) * basis->end[side][j] / basis->weight[j];
    }
  for (int j = 0; j < (P + 1) / 2; j++) {
    s->of_jump[j] = (s->lift[0][j] - s->lift[1][j]) / 2;
    for (int k = 0; k < (P + 1) / 2; k++) {
      const long double ratio = (long double)basis->weight[k] / basis->weight[j];
      const long double own = ratio * basis->D[k][j], mirror = ratio * basis->D[P - 1 - k][j];

      s->of_sums[j][k]        = (double)((own + mirror) / (2 * k + 1 == P ? 4 : 2));
      s->of_differences[j][k] = (double)((own - mirror) / 2);
    }
  }
}

static void MakeDifferences(const Basis *basis, Stencil *s)
{
  *s = (Stencil){0};
  for (int j = 0; j < basis->order; j++) s->of_jump[j / 2] = 1;
  memcpy(s->end[1], basis->top, sizeof(basis->top));
}

static void Classify(LyapBalance b, Operator *op)
{
  op->feedback = EquationHasFeedback(&b->equation) && !b->grid.periodic;
  for (const Field *f = b->equation.field; f < b->equation.field + b->equation.fields; f++) {
    if (f->diffusion > 0) op->diffuses = PETSC_TRUE;
    if (!TermIsZero(&f->inflow) && !b->grid.periodic) op->fed = PETSC_TRUE;
    for (int d = 0; d < b->grid.dimensions; d++) {
      op->advections += !TermIsZero(&f->speed[d]);
      if (TermUses(&f->speed[d], LYAP_TIME)) op->moving = PETSC_TRUE;
      if (TermUses(&f->factor[d], LYAP_TIME)) op->paced = PETSC_TRUE;
    }
  }
}

/* These three need a whole stage before the next can start. */
static PetscBool MayRing(const Operator *op)
{
  return !op->feedback && !op->diffuses && !op->moving;
}

static PetscErrorCode FindRates(LyapBalance b, PetscReal t)
{
  Operator *op = b->op;

  PetscFunctionBegin;
  b->rates = (Rates){0};
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    PetscReal rate = 0;

    for (int d = 0; d < b->grid.dimensions; d++) {
      rate += b->equation.field[f].diffusion / b->grid.width[d] / b->grid.width[d] * b->grid.basis.diffusion_radius;
      PetscCall(OperatorCall(op, &b->equation.field[f].factor[d], &(LyapPoints){.n = 1, .t = t}, &op->factor[0][f][d]));
      for (int s = 1; s < MAX_STAGES; s++) op->factor[s][f][d] = op->factor[0][f][d];
    }
    b->rates.diffusion = PetscMax(b->rates.diffusion, rate);
  }
  b->rates.courant = SpeedsRate(b, op->factor[0]);
  PetscCheck(isfinite(b->rates.courant), BalanceComm(b), PETSC_ERR_FP, "The speed is not finite at t = %.6g", t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ListScratch(Operator *op, double **list[9])
{
  list[0] = &op->zero;
  for (int k = 0; k < 3; k++) list[1 + k] = &op->z[k];
  for (int k = 0; k < 3; k++) list[4 + k] = &op->probe[k];
  for (int k = 0; k < 2; k++) list[7 + k] = &op->value[k];
}

PetscErrorCode OperatorCreate(LyapBalance b)
{
  const MPI_Comm comm = BalanceComm(b);
  double       **scratch[9];
  Operator      *op;
  PetscReal      t;

  PetscFunctionBegin;
  for (const Field *f = b->equation.field; f < b->equation.field + b->equation.fields; f++)
    for (int d = b->grid.dimensions; d < 3; d++)
      PetscCheck(TermIsZero(&f->speed[d]), comm, PETSC_ERR_ARG_INCOMP,
                 "A field has a speed in direction %d, but the grid has only %d, counted from 0", d,
                 b->grid.dimensions);
  PetscCall(TSGetTime(b->ts, &t));
  PetscCall(PetscNew(&b->op));
  op = b->op;
  PetscCallMPI(MPI_Comm_rank(comm, &op->rank));
  PetscCallMPI(MPI_Comm_size(comm, &op->ranks));
  PetscCall(LyapTargetChoose(comm, "-balance_kernel", b->kernel_name, &op->target));
  op->kernels = LYAP_FOR_TARGET(&BalanceKernels, op->target);
  MakeStencil(&b->grid.basis, &op->stencil);
  MakeDifferences(&b->grid.basis, &op->differences);
  Classify(b, op);
  for (int d = 0; d < 3; d++) op->per_half_width[d] = 2 / b->grid.width[d];

  PetscCall(TilesCreate(&b->grid, op->kernels->lanes, MayRing(op), &op->tiles));
  ListScratch(op, scratch);
  for (int k = 0; k < 9; k++) PetscCall(NumbersCreate(op->tiles.capacity, scratch[k]));
  for (int k = 0; k < 2; k++) PetscCall(ArrayCreate(&op->tiles, b->equation.fields, PETSC_FALSE, &op->work[k]));
  if (op->diffuses) PetscCall(ArrayCreate(&op->tiles, 1, PETSC_FALSE, &op->gradient));
  PetscCall(FacesCreate(b));
  PetscCall(SpeedsCreate(b, t));
  PetscCall(TermsCreate(b));
  PetscCall(FindRates(b, t));
  PetscCall(WaveCreate(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorDestroy(LyapBalance b)
{
  Operator *op = b->op;
  double  **scratch[9];

  PetscFunctionBegin;
  if (!op) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TermsDestroy(b));
  PetscCall(SpeedsDestroy(b));
  PetscCall(FacesDestroy(b));
  PetscCall(ArrayDestroy(&op->gradient));
  for (int k = 0; k < 2; k++) PetscCall(ArrayDestroy(&op->work[k]));
  ListScratch(op, scratch);
  for (int k = 0; k < 9; k++) PetscCall(NumbersDestroy(scratch[k]));
  PetscCall(TilesDestroy(&op->tiles));
  PetscCall(PetscFree(b->op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal OperatorBytes(LyapBalance b, int whole, int rings)
{
  const PetscReal fields = (PetscReal)b->equation.fields;
  Operator        op     = {0};
  PetscReal       arrays, faces = 0;

  Classify(b, &op);
  TilesPlan(&b->grid, MAX_LANES, MayRing(&op), &op.tiles);
  arrays = (2 + whole) * fields + op.diffuses + SpeedsSize(b);
  for (const Field *f = b->equation.field; f < b->equation.field + b->equation.fields; f++)
    arrays += TermIsStored(&f->growth) + TermIsStored(&f->source);
  for (int d = 0; d < b->grid.dimensions; d++) faces += 2 * (PetscReal)op.tiles.face_size[d];
  return sizeof(double) * (arrays * (PetscReal)op.tiles.size[0] + rings * fields * (PetscReal)op.tiles.size[1] +
                           faces * (8 + (2 * MAX_STAGES + MAX_SAMPLES + 1) * fields)) +
         (sizeof(Tile) + MAX_STAGES * sizeof(Visit)) * (PetscReal)op.tiles.count;
}
