/* The speeds, stored in the least room that their dependence on z allows. */
#include "pieces.h"
#include "element.h"

static AdvectionForm KernelForm(const Grid *grid, const Equation *equation, PetscInt field, int d)
{
  return TermUses(&equation->field[field].speed[d], LYAP_COORDINATE(d)) ? ElementForm(grid, equation, field)
                                                                        : FORM_STRAIGHT;
}

/* A speed that is not finite counts as infinite, which no maximum loses. */
static inline double Magnitude(double c)
{
  return isfinite(c) ? fabs(c) : INFINITY;
}

static int Signs(int64_t n, const double c[])
{
  int signs = 0;

  for (int64_t i = 0; i < n; i++) signs |= (c[i] > 0 ? SIGN_POSITIVE : 0) | (c[i] < 0 ? SIGN_NEGATIVE : 0);
  return signs;
}

/* Stores a speed on a tile, and adds |c| order/H at its nodes to `joint`. */
static PetscErrorCode EvaluateTile(Operator *op, const LyapTerm *term, PetscReal t, PetscInt index, int d, Speed *speed,
                                   double joint[])
{
  const Tile *tile  = &op->tiles.tile[index];
  const int   order = op->grid->order, lanes = op->tiles.lanes, lines = op->grid->nodes / order,
            ends           = tile->size / order;
  const double per_spacing = order / GridLeastWidth(op->grid, d);
  double      *c           = speed->form == FORM_STRAIGHT ? op->value[0] : speed->values + tile->offset[0];
  double       largest     = 0;
  int          signs       = 0;

  PetscFunctionBegin;
  PetscCall(OperatorCallOnTile(op, term, t, tile, NULL, c));
  for (int i = 0; i < tile->size; i++) {
    joint[i] += Magnitude(c[i]) * per_spacing;
    largest = PetscMax(largest, Magnitude(c[i]));
  }
  if (speed->form == FORM_STRAIGHT) {
    for (int k = 0; k < ends / lanes; k++)
      PetscCall(PetscArraycpy(speed->values + tile->offset[0] / order + k * lanes,
                              c + (k / lines * op->grid->nodes + LineStart(&op->tiles, d, k % lines)) * lanes, lanes));
    signs = Signs(ends, speed->values + tile->offset[0] / order);
  }
  for (int side = 0; speed->form != FORM_STRAIGHT && side < 2; side++) {
    LyapPoints points = {.n = ends, .t = t};

    c = speed->ends[side] + tile->offset[0] / order;
    for (int k = 0; k < op->grid->dimensions; k++) {
      TileEnds(&op->tiles, tile, d, side, k, op->z[k]);
      points.z[k] = op->z[k];
    }
    PetscCall(OperatorCall(op, term, &points, c));
    for (int i = 0; i < ends; i++) largest = PetscMax(largest, Magnitude(c[i]));
    signs |= Signs(ends, c);
  }
  speed->signs[index] = (unsigned char)(signs | (largest > 0 ? SIGN_INSIDE : 0));
  speed->rate         = PetscMax(speed->rate, largest * per_spacing);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindOutflow(Operator *op, PetscInt field, int d, int side)
{
  const Speed  *speed = &op->speed[field][d];
  const double *ends  = speed->form == FORM_STRAIGHT ? speed->values : speed->ends[side];
  const Tiles  *tiles = &op->tiles;
  Face         *face  = &op->face[d][side];

  if (!face->n) return;
  for (int64_t i = 0; i < face->n; i++) {
    /* From the place of the line's first node to that of the line. */
    const int64_t start = face->start[0][i], run = tiles->stride[d],
                  line = start / (run * op->grid->order) * run + start % run;

    face->outflow[field * face->padded + i] = (2 * side - 1) * face->weight[i] * (ends ? ends[line] : speed->uniform);
  }
  face->signs[field] = (unsigned char)Signs(face->n, face->outflow + field * face->padded);
}

/* All of a field's components, since the largest sum over them is wanted. */
static PetscErrorCode Evaluate(Operator *op, PetscInt field, PetscReal t)
{
  const Field *f       = &op->equation->field[field];
  Speed       *speed   = op->speed[field];
  double       uniform = 0, varying = 0;
  PetscBool    stored = PETSC_FALSE;

  PetscFunctionBegin;
  for (int d = 0; d < op->grid->dimensions; d++) {
    speed[d].rate = 0;
    if (speed[d].values) stored = PETSC_TRUE;
    else {
      PetscCall(OperatorCall(op, &f->speed[d], &(LyapPoints){.n = 1, .t = t}, &speed[d].uniform));
      speed[d].rate = Magnitude(speed[d].uniform) * op->grid->order / GridLeastWidth(op->grid, d);
      uniform += speed[d].rate;
      memset(speed[d].signs, Signs(1, &speed[d].uniform), (size_t)op->tiles.count + 1);
    }
  }
  for (PetscInt k = 0; stored && k < op->tiles.count; k++) {
    PetscCall(PetscArrayzero(op->value[1], op->tiles.capacity));
    for (int d = 0; d < op->grid->dimensions; d++)
      if (speed[d].values) PetscCall(EvaluateTile(op, &f->speed[d], t, k, d, &speed[d], op->value[1]));
    for (int i = 0; i < op->tiles.capacity; i++) varying = PetscMax(varying, op->value[1][i]);
  }
  op->joint_rate[field] = uniform + varying;
  for (int d = 0; d < op->grid->dimensions; d++) {
    op->joint_rate[field] = PetscMax(op->joint_rate[field], speed[d].rate);
    for (int side = 0; side < 2; side++) FindOutflow(op, field, d, side);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpeedCreate(Operator *op, PetscInt field, int d, Speed *speed)
{
  const LyapTerm *term  = &op->equation->field[field].speed[d];
  const Tiles    *tiles = &op->tiles;
  const int64_t   ends  = tiles->size[0] / op->grid->order;

  PetscFunctionBegin;
  speed->form   = KernelForm(op->grid, op->equation, field, d);
  speed->moving = TermUses(term, LYAP_TIME);
  for (int k = 0; k < 3; k++) speed->varies[k] = TermUses(term, LYAP_COORDINATE(k));
  PetscCall(PetscMalloc1(tiles->count + 1, &speed->signs));
  if (TermUses(term, LYAP_COORDINATES))
    PetscCall(NumbersCreate(speed->form == FORM_STRAIGHT ? ends : tiles->size[0], &speed->values));
  for (int side = 0; speed->form != FORM_STRAIGHT && side < 2; side++)
    PetscCall(NumbersCreate(ends, &speed->ends[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The forms of several dimensions amplify where the speed that sets the flux is under half of the element's own, unless
   it is merely passing through 0. On a few elements, a jump cannot be told from a smooth speed. */
static PetscBool Jumps(Operator *op, const Speed *speed, int d)
{
  const Basis  *basis   = &op->grid->basis;
  const int64_t run     = op->tiles.stride[d];
  const double  largest = speed->rate * GridLeastWidth(op->grid, d) / basis->order;

  if (op->grid->dimensions == 1 || basis->order == 1 || op->grid->elements[d] < 8 || speed->form == FORM_STRAIGHT)
    return PETSC_FALSE;
  for (int64_t line = 0; line < op->tiles.size[0] / basis->order; line++) {
    const double *c    = speed->values + line / run * run * basis->order + line % run;
    double        mean = 0, end = 0;
    int           side;

    for (int j = 0; j < basis->order; j++) mean += basis->weight[j] / 2 * c[j * run];
    side = (mean < 0) != (speed->form == FORM_CONSERVATIVE);
    for (int j = 0; j < basis->order; j++) end += basis->end[side][j] * c[j * run];
    if (speed->ends[side][line] / mean < 0.5 && fabs(mean) > largest / 4 &&
        fabs(speed->ends[side][line] - end) > largest / 2)
      return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscErrorCode SpeedsCreate(Operator *op, PetscReal t)
{
  PetscReal rate[LYAP_MAX_FIELDS][4] = {{0}};
  int       jumps                    = 0;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < op->equation->fields; f++) {
    for (int d = 0; d < op->grid->dimensions; d++) PetscCall(SpeedCreate(op, f, d, &op->speed[f][d]));
    PetscCall(Evaluate(op, f, t));
    for (int d = 0; d < 3; d++) rate[f][d] = op->speed[f][d].rate;
    rate[f][3] = op->joint_rate[f];
  }
  op->speeds_time = t;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rate, 4 * (PetscMPIInt)op->equation->fields, MPIU_REAL, MPI_MAX, op->comm));
  for (PetscInt f = 0; f < op->equation->fields; f++) {
    for (int d = 0; d < 3; d++) op->speed[f][d].rate = rate[f][d];
    op->joint_rate[f] = rate[f][3];
    PetscCheck(
        isfinite(rate[f][3]), op->comm, PETSC_ERR_FP,
        "The speed%s is not finite everywhere at t = %.6g. It must be defined on the whole domain, faces included",
        op->equation->fields > 1 ? " of a field" : "", t);
    for (int d = 0; d < op->grid->dimensions; d++)
      if (Jumps(op, &op->speed[f][d], d)) jumps = d + 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &jumps, 1, MPI_INT, MPI_MAX, op->comm));
  PetscCheck(!jumps, op->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The speed c%d jumps by more than a factor 2 along z%d, which is unstable in two or three dimensions. "
             "Spread the change over an element or more, as with tanh((z%d-a)/%.2g), or use order 1",
             jumps, jumps, jumps, GridLeastWidth(op->grid, PetscMax(jumps, 1) - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpeedsMove(Operator *op, PetscReal t)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; op->moving && t != op->speeds_time && f < op->equation->fields; f++)
    if (op->speed[f][0].moving || op->speed[f][1].moving || op->speed[f][2].moving) PetscCall(Evaluate(op, f, t));
  op->speeds_time = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpeedsDestroy(Operator *op)
{
  PetscFunctionBegin;
  for (int k = 0; k < 3 * op->equation->fields; k++) {
    Speed *speed = &op->speed[k / 3][k % 3];

    PetscCall(PetscFree(speed->signs));
    PetscCall(NumbersDestroy(&speed->values));
    PetscCall(NumbersDestroy(&speed->ends[0]));
    PetscCall(NumbersDestroy(&speed->ends[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal SpeedsSize(const Grid *grid, const Equation *equation)
{
  PetscReal size = 0;

  for (PetscInt f = 0; f < equation->fields; f++)
    for (int d = 0; d < grid->dimensions; d++) {
      const LyapTerm *term = &equation->field[f].speed[d];

      if (KernelForm(grid, equation, f, d) != FORM_STRAIGHT) size += 1 + 2.0 / grid->order;
      else if (TermUses(term, LYAP_COORDINATES)) size += 1.0 / grid->order;
    }
  return size;
}

/* With moving speeds only a bound that commutes with the maximum over ranks will do. */
PetscReal SpeedsRate(Operator *op, PetscReal factor[][3])
{
  PetscReal rate = 0;

  for (PetscInt f = 0; f < op->equation->fields; f++) {
    PetscReal sum = 0, largest = 0;

    for (int d = 0; d < op->grid->dimensions; d++) {
      if (TermIsZero(&op->equation->field[f].speed[d])) continue;
      sum += Magnitude(factor[f][d] * op->speed[f][d].rate);
      largest = PetscMax(largest, Magnitude(factor[f][d]));
    }
    largest = Magnitude(largest * op->joint_rate[f]);
    rate    = PetscMax(rate, op->moving ? largest : PetscMin(sum, largest));
  }
  return rate;
}
