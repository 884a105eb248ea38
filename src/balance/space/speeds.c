/* The speeds, stored in the least room that their dependence on z allows. */
#include "pieces.h"
#include "element.h"
#include "jumps.h"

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

/* The ends of a tile's lines along direction d. They lie in the operator's scratch. */
static LyapPoints EndsOfLines(Operator *op, const Tile *tile, int d, int side, PetscReal t)
{
  LyapPoints points = {.n = tile->size / op->grid->order, .t = t};

  for (int k = 0; k < op->grid->dimensions; k++) {
    TileEnds(&op->tiles, tile, d, side, k, op->z[k]);
    points.z[k] = op->z[k];
  }
  return points;
}

/* Of the polynomial through a line's speeds, with the lines numbered as Advection.face_speed. */
static double SumOnLine(const Operator *op, int d, const double weight[], const double c[], int64_t line)
{
  const int64_t run = op->tiles.stride[d];
  double        sum = 0;

  for (int j = 0; j < op->grid->order; j++) sum += weight[j] * c[(line / run * op->grid->order + j) * run + line % run];
  return sum;
}

/* Takes n values of a tile, laid out by groups, into the speed's bounds. Adds |c| order/H to joint, unless NULL. */
static inline double Bound(const Operator *op, const Tile *tile, int d, int n, const double c[], Speed *speed,
                           double joint[])
{
  const double per_spacing = op->grid->order / op->grid->width[d];
  const int    lanes = op->tiles.lanes, group = n / tile->shape.groups;
  double       largest = 0, fastest = 0;

  for (int i = 0; i < n; i++) largest = PetscMax(largest, Magnitude(c[i]));
  for (int i = 0; !op->tiles.stretch[d] && joint && i < n; i++) joint[i] += Magnitude(c[i]) * per_spacing;
  for (int i = 0; op->tiles.stretch[d] && i < n; i++) {
    const double stretched = Magnitude(c[i]) * TileStretch(&op->tiles, tile, d, i / group, i % lanes);

    if (joint) joint[i] += stretched * per_spacing;
    fastest = PetscMax(fastest, stretched);
  }
  speed->largest = PetscMax(speed->largest, largest);
  speed->rate    = PetscMax(speed->rate, (op->tiles.stretch[d] ? fastest : largest) * per_spacing);
  return largest;
}

/* Stores a speed on a tile, and adds |c| order/H at its nodes to `joint`. */
static PetscErrorCode EvaluateTile(Operator *op, PetscInt field, PetscReal t, PetscInt index, int d, double joint[])
{
  const LyapTerm *term  = &op->equation->field[field].speed[d];
  Speed          *speed = &op->speed[field][d];
  const Tile     *tile  = &op->tiles.tile[index];
  const int       order = op->grid->order, lanes = op->tiles.lanes, lines = op->grid->nodes / order;
  const int       ends  = tile->size / order;
  double         *c     = speed->form == FORM_STRAIGHT ? op->value[0] : speed->values + tile->offset[0];
  int             signs = 0;

  PetscFunctionBegin;
  PetscCall(OperatorCallOnTile(op, term, t, tile, NULL, c));
  if (Bound(op, tile, d, tile->size, c, speed, joint) > 0) signs = SIGN_INSIDE;
  if (speed->form == FORM_STRAIGHT) {
    for (int k = 0; k < ends / lanes; k++)
      PetscCall(PetscArraycpy(speed->values + tile->offset[0] / order + k * lanes,
                              c + (k / lines * op->grid->nodes + LineStart(&op->tiles, d, k % lines)) * lanes, lanes));
    signs |= Signs(ends, speed->values + tile->offset[0] / order);
  }
  for (int side = 0; speed->form != FORM_STRAIGHT && side < 2; side++) {
    const LyapPoints points = EndsOfLines(op, tile, d, side, t);
    double          *end    = NULL;

    for (int turned = 0; turned <= (speed->ends[1][side] != speed->ends[0][side]); turned++) {
      end = speed->ends[turned][side] + tile->offset[0] / order;
      PetscCall(OperatorCall(op, term, &points, end));
      if (speed->jumps) PetscCall(JumpsResolve(op, field, &points, (FacePattern){d, 1, 1}, 1 - 2 * turned, end, NULL));
      signs |= Signs(ends, end);
    }
    /* At a jump the face may have the neighbour's speed, which does not bound this element's step. */
    for (int i = 0; speed->jumps && i < ends; i++)
      op->value[0][i] =
          isfinite(end[i]) ? PetscMin(fabs(end[i]), fabs(SumOnLine(op, d, op->grid->basis.end[side], c, i))) : INFINITY;
    Bound(op, tile, d, ends, speed->jumps ? op->value[0] : end, speed, NULL);
  }
  speed->signs[index] = (unsigned char)(signs ? signs | SIGN_INSIDE : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A face's signs are those under either sign of the factor. */
static void FindOutflow(Operator *op, PetscInt field, int d, int side)
{
  const Speed *speed = &op->speed[field][d];
  Face        *face  = &op->face[d][side];
  int          signs = 0;

  if (!face->n) return;
  double *outflow = face->outflow + field * face->padded;

  for (int turned = speed->ends[1][side] != speed->ends[0][side]; turned >= 0; turned--) {
    const double *ends = speed->form == FORM_STRAIGHT ? speed->values : speed->ends[turned][side];

    for (int64_t i = 0; i < face->n; i++) {
      /* From the place of the line's first node to that of the line. */
      const int64_t start = face->start[0][i], run = op->tiles.stride[d];
      const int64_t line = start / (run * op->grid->order) * run + start % run;

      outflow[i] = (2 * side - 1) * face->weight[i] * (ends ? ends[line] : speed->uniform);
    }
    signs |= Signs(face->n, outflow);
  }
  face->signs[field] = (unsigned char)signs;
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
    speed[d].rate = speed[d].largest = 0;
    if (speed[d].values) stored = PETSC_TRUE;
    else {
      PetscCall(OperatorCall(op, &f->speed[d], &(LyapPoints){.n = 1, .t = t}, &speed[d].uniform));
      speed[d].largest = Magnitude(speed[d].uniform);
      speed[d].rate    = speed[d].largest * op->grid->order / GridLeastWidth(op->grid, d);
      uniform += speed[d].rate;
      memset(speed[d].signs, Signs(1, &speed[d].uniform), (size_t)op->tiles.count + 1);
    }
  }
  for (PetscInt k = 0; stored && k < op->tiles.count; k++) {
    PetscCall(PetscArrayzero(op->value[1], op->tiles.capacity));
    for (int d = 0; d < op->grid->dimensions; d++)
      if (speed[d].values) PetscCall(EvaluateTile(op, field, t, k, d, op->value[1]));
    for (int i = 0; i < op->tiles.capacity; i++) varying = PetscMax(varying, op->value[1][i]);
  }
  op->joint_rate[field] = uniform + varying;
  for (int d = 0; d < op->grid->dimensions; d++) {
    op->joint_rate[field] = PetscMax(op->joint_rate[field], speed[d].rate);
    for (int side = 0; side < 2; side++) FindOutflow(op, field, d, side);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A speed that moves may begin to jump later. Faces are put on jumps, so it is watched where they are unequal. */
static PetscErrorCode FindJumps(Operator *op, PetscInt field, int d, PetscReal t, Speed *speed)
{
  PetscBool found = speed->moving && op->grid->faces[d];

  PetscFunctionBegin;
  for (const Tile *tile = op->tiles.tile; !found && tile < op->tiles.tile + op->tiles.count; tile++)
    for (int side = 0; side <= (tile->neighbor[d][1] < 0); side++) {
      const LyapPoints points = EndsOfLines(op, tile, d, side, t);

      PetscCall(JumpsResolve(op, field, &points, (FacePattern){d, 1, 1}, 1, NULL, &found));
    }
  int anywhere = found;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &anywhere, 1, MPI_INT, MPI_MAX, op->comm));
  speed->jumps = anywhere != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpeedCreate(Operator *op, PetscInt field, int d, PetscReal t)
{
  const LyapTerm *term = &op->equation->field[field].speed[d], *factor = &op->equation->field[field].factor[d];
  const Tiles    *tiles = &op->tiles;
  const int64_t   ends  = tiles->size[0] / op->grid->order;
  Speed          *speed = &op->speed[field][d];

  PetscFunctionBegin;
  speed->form   = KernelForm(op->grid, op->equation, field, d);
  speed->moving = TermUses(term, LYAP_TIME);
  for (int k = 0; k < 3; k++) speed->varies[k] = TermUses(term, LYAP_COORDINATE(k));
  PetscCall(PetscMalloc1(tiles->count + 1, &speed->signs));
  if (TermUses(term, LYAP_COORDINATES))
    PetscCall(NumbersCreate(speed->form == FORM_STRAIGHT ? ends : tiles->size[0], &speed->values));
  if (speed->form == FORM_STRAIGHT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindJumps(op, field, d, t, speed));
  for (int side = 0; side < 2; side++) {
    PetscCall(NumbersCreate(ends, &speed->ends[0][side]));
    if (speed->jumps && (factor->function || factor->value < 0)) PetscCall(NumbersCreate(ends, &speed->ends[1][side]));
    else speed->ends[1][side] = speed->ends[0][side];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The forms of several dimensions amplify where the speed that sets the flux is under half of the element's own, unless
   it is merely passing through 0. On a few elements, a jump cannot be told from a smooth speed. */
static PetscBool Amplifies(const Operator *op, PetscInt field, int d)
{
  const Grid  *grid  = op->grid;
  const Speed *speed = &op->speed[field][d];

  if (grid->dimensions == 1 || grid->order == 1 || grid->elements[d] < 8 || speed->form == FORM_STRAIGHT)
    return PETSC_FALSE;
  for (const Tile *tile = op->tiles.tile; tile < op->tiles.tile + op->tiles.count; tile++)
    for (int i = 0, ends = tile->size / grid->order; i < ends; i++) {
      const int64_t line = tile->offset[0] / grid->order + i;
      const double  mean = SumOnLine(op, d, grid->basis.weight, speed->values, line) / 2;
      const int     side = (mean < 0) != (speed->form == FORM_CONSERVATIVE);
      const double  c    = speed->ends[0][side][line];

      if (c / mean < 0.5 && fabs(mean) > speed->largest / 4 &&
          fabs(c - SumOnLine(op, d, grid->basis.end[side], speed->values, line)) > speed->largest / 2 &&
          !JumpIsResolved(op, field, d, mean,
                          grid->width[d] /
                              TileStretch(&op->tiles, tile, d, i / (ends / tile->shape.groups), i % op->tiles.lanes)))
        return PETSC_TRUE;
    }
  return PETSC_FALSE;
}

PetscErrorCode SpeedsCreate(Operator *op, PetscReal t)
{
  struct {
    PetscReal rate[3], largest[3], joint;
  } all[LYAP_MAX_FIELDS];
  const PetscInt fields = op->equation->fields;
  int            jumps  = 0;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields; f++) {
    for (int d = 0; d < op->grid->dimensions; d++) PetscCall(SpeedCreate(op, f, d, t));
    PetscCall(Evaluate(op, f, t));
    for (int d = 0; d < 3; d++) all[f].rate[d] = op->speed[f][d].rate, all[f].largest[d] = op->speed[f][d].largest;
    all[f].joint = op->joint_rate[f];
  }
  op->speeds_time = t;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, 7 * (PetscMPIInt)fields, MPIU_REAL, MPI_MAX, op->comm));
  for (PetscInt f = 0; f < fields; f++) {
    for (int d = 0; d < 3; d++) op->speed[f][d].rate = all[f].rate[d], op->speed[f][d].largest = all[f].largest[d];
    op->joint_rate[f] = all[f].joint;
    PetscCheck(
        isfinite(all[f].joint), op->comm, PETSC_ERR_FP,
        "The speed%s is not finite everywhere at t = %.6g. It must be defined on the whole domain, faces included",
        fields > 1 ? " of a field" : "", t);
    for (int d = 0; d < op->grid->dimensions; d++)
      if (Amplifies(op, f, d)) jumps = d + 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &jumps, 1, MPI_INT, MPI_MAX, op->comm));
  PetscCheck(!jumps, op->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The speed c%d jumps by more than a factor 2 along z%d, inside an element or to the other sign, which is "
             "unstable in two or three dimensions. "
             "Put a face on the jump, or spread the change over an element or more, as with tanh((z%d-a)/%.2g), or use "
             "order 1",
             jumps, jumps, jumps, op->grid->width[PetscMax(jumps, 1) - 1]);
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
    for (int side = 0; side < 2; side++) {
      if (speed->ends[1][side] != speed->ends[0][side]) PetscCall(NumbersDestroy(&speed->ends[1][side]));
      PetscCall(NumbersDestroy(&speed->ends[0][side]));
    }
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
