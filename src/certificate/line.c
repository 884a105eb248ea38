#include "line.h"
#include "enclosure.h"

/* What a coefficient is of: a field's speed, or the slope of a quantity by a variable. */
typedef struct {
  enum {
    SPEED_ON_NODES,
    SPEED_ON_FACES,
    SLOPE
  } what;
  Quantity q;
  PetscInt variable;
} Origin;

static PetscErrorCode Evaluate(Reach *reach, Origin origin, PetscInt n, const PetscReal z[], LyapRange value[])
{
  const LyapPoints points = {.n = n, .t = reach->time[0], .z = {z}};
  PetscReal        c[BATCH_POINTS];

  PetscFunctionBegin;
  if (origin.what == SLOPE) PetscCall(SlopeBound(reach, origin.q, origin.variable, &points, value));
  else {
    PetscCall(OperatorSpeed(reach->op, origin.q.index, &points, (FacePattern){0, 1, origin.what == SPEED_ON_FACES}, c));
    for (PetscInt i = 0; i < n; i++) value[i] = RangeEmpty(), RangeCover(&value[i], c[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Position(const Grid *grid, Origin origin, PetscInt k)
{
  if (origin.what == SPEED_ON_FACES) return GridFace(grid, 0, grid->first[0] + k);
  return GridNode(grid, 0, grid->first[0] + k / grid->order, (int)(k % grid->order));
}

static PetscBool Holds(const Grid *grid, PetscReal z)
{
  const PetscInt e = GridLocate(grid, 0, z);

  return grid->owned > 0 && e >= grid->first[0] && e < grid->first[0] + grid->count[0];
}

static PetscErrorCode Sample(Reach *reach, const LineModel *line, Origin origin, LineValues *coefficient)
{
  const Grid     *grid  = &line->grid;
  const PetscBool whole = line->comm == MPI_COMM_NULL;
  const PetscInt  n     = origin.what == SPEED_ON_FACES ? grid->owned + (grid->owned > 0) : grid->owned * grid->order;
  const uint64_t  uses  = origin.what == SLOPE ? SlopeUses(line->equation, origin.q, origin.variable)
                                               : ~line->equation->field[origin.q.index].speed[0].ignores;
  PetscReal       z[BATCH_POINTS] = {0};

  PetscFunctionBegin;
  if (origin.what == SLOPE && !QuantityHasSlope(line->equation, origin.q, origin.variable))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!(uses & LYAP_COORDINATE(0))) {
    PetscCall(Evaluate(reach, origin, 1, z, &coefficient->constant));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(n + 1, &coefficient->values));
  for (PetscInt k = 0; k < n;) {
    PetscInt count = 0;

    for (; k + count < n && count < BATCH_POINTS; count++) {
      z[count] = Position(grid, origin, k + count);
      if (whole && !Holds(reach->grid, z[count])) break;
    }
    if (count) PetscCall(Evaluate(reach, origin, count, z, &coefficient->values[k]));
    else coefficient->values[k++] = RangeEmpty();
    for (PetscInt i = k; whole && origin.what == SLOPE && i < k + count; i++) {
      const LyapRange part = {(PetscReal)i / (PetscReal)n * grid->length[0],
                              (PetscReal)(i + 1) / (PetscReal)n * grid->length[0]};

      PetscCall(Enclose(reach, (Enclosed){ENCLOSE_SLOPE, origin.q, .variable = origin.variable}, &part,
                        &coefficient->values[i]));
    }
    k += count;
  }
  if (whole) PetscCall(RangesJoin(reach->comm, n, coefficient->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SampleEnds(Reach *reach, LineModel *line)
{
  const Equation *equation = line->equation;
  const PetscReal end[2]   = {0, GridFace(reach->grid, 0, reach->grid->elements[0])};
  LyapRange       speed[LYAP_MAX_FIELDS][2];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < equation->fields; i++)
    for (int side = 0; side < 2; side++) {
      speed[i][side] = RangeEmpty();
      if (Holds(reach->grid, end[side]))
        PetscCall(Evaluate(reach, (Origin){SPEED_ON_FACES, {.index = i}, 0}, 1, &end[side], &speed[i][side]));
    }
  PetscCall(RangesJoin(reach->comm, 2 * equation->fields, speed[0]));
  for (PetscInt i = 0; i < equation->fields; i++)
    for (int side = 0; side < 2; side++) {
      const Quantity inflow = {INFLOW, i};

      line->end_speed[i][side] = speed[i][side].high;
      for (PetscInt v = 0; LineEnters(line, i, side) && v < equation->fields + equation->integrals; v++) {
        LyapRange *gain = &line->gain[i][side][v];

        if (QuantityHasSlope(equation, inflow, v))
          PetscCall(Evaluate(reach, (Origin){SLOPE, inflow, v}, 1, &end[side], gain));
        if (RangeMagnitude(*gain) != 0) line->fed_back[i][side] = PETSC_TRUE;
      }
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LineAllocate(const Equation *equation, const Grid *grid, MPI_Comm comm, LineModel **created)
{
  LineModel *line;

  PetscFunctionBegin;
  PetscCall(PetscNew(&line));
  *created       = line;
  line->equation = equation;
  line->grid     = *grid;
  line->comm     = comm;
  PetscCall(PetscCalloc3(equation->fields, &line->reaction, equation->integrals, &line->integrand, equation->fields,
                         &line->gain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EncloseSpeed(const Reach *reach, LineModel *line, PetscInt f)
{
  const Grid *grid = &line->grid;

  PetscFunctionBegin;
  if (!line->speed[f].values || !CoefficientOfTerm(&reach->equation->field[f].speed[0]))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(grid->owned, &line->speed_bound[f].values));
  for (PetscInt e = 0; e < grid->owned; e++) {
    line->speed_bound[f].values[e] = LineSampledSpeed(line, f, e);
    PetscCall(Enclose(
        reach, (Enclosed){ENCLOSE_SPEED_ALONE, {.index = f}, 0, 0, 1},
        &(LyapRange){(PetscReal)e * grid->width[0], PetscMin((PetscReal)(e + 1) * grid->width[0], grid->length[0])},
        &line->speed_bound[f].values[e]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Reach *reach, const Grid *grid, MPI_Comm comm, LineModel **created)
{
  const PetscInt fields = reach->equation->fields;
  LineModel     *line;

  PetscFunctionBegin;
  PetscCall(LineAllocate(reach->equation, grid, comm, created));
  line            = *created;
  line->run_width = reach->grid->largest[0];
  for (PetscInt i = 0; i < fields; i++) {
    PetscCall(Sample(reach, line, (Origin){SPEED_ON_NODES, {.index = i}, 0}, &line->speed[i]));
    PetscCall(Sample(reach, line, (Origin){SPEED_ON_FACES, {.index = i}, 0}, &line->face_speed[i]));
    for (PetscInt j = 0; j < fields; j++)
      PetscCall(Sample(reach, line, (Origin){SLOPE, {REACTION, i}, j}, &line->reaction[i][j]));
    for (PetscInt m = 0; m < reach->equation->integrals; m++)
      PetscCall(Sample(reach, line, (Origin){SLOPE, {INTEGRAND, m}, i}, &line->integrand[m][i]));
  }
  PetscCall(SampleEnds(reach, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LineCreate(Reach *reach, int order, PetscInt elements, LineModel **line)
{
  Grid grid = {1, order, reach->grid->periodic, .n = {elements * order, 1, 1},
               .length = {reach->grid->length[0], 1, 1}};

  PetscFunctionBegin;
  PetscCall(GridPlan(PETSC_COMM_SELF, &grid));
  PetscCall(Create(reach, &grid, MPI_COMM_NULL, line));
  for (PetscInt f = 0; order > 1 && f < reach->equation->fields; f++) PetscCall(EncloseSpeed(reach, *line, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LineCreateDistributed(Reach *reach, LineModel **line)
{
  PetscFunctionBegin;
  PetscCall(Create(reach, reach->grid, reach->comm, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LineDestroy(LineModel **line)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; *line && i < (*line)->equation->fields; i++) {
    PetscCall(PetscFree((*line)->speed[i].values));
    PetscCall(PetscFree((*line)->face_speed[i].values));
    PetscCall(PetscFree((*line)->speed_bound[i].values));
    for (PetscInt j = 0; j < (*line)->equation->fields; j++) PetscCall(PetscFree((*line)->reaction[i][j].values));
    for (PetscInt m = 0; m < (*line)->equation->integrals; m++) PetscCall(PetscFree((*line)->integrand[m][i].values));
  }
  if (*line) PetscCall(PetscFree3((*line)->reaction, (*line)->integrand, (*line)->gain));
  PetscCall(PetscFree(*line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

LyapRange LineSampledSpeed(const LineModel *line, PetscInt f, PetscInt e)
{
  LyapRange seen = RangeEmpty();

  for (int side = 0; side < 2; side++) RangeInclude(&seen, ValueAt(&line->face_speed[f], e + side));
  for (int j = 0; j < line->grid.order; j++) RangeInclude(&seen, ValueAt(&line->speed[f], e * line->grid.order + j));
  return seen;
}

LyapRange LineKernel(const LineModel *line, PetscInt i, int side, PetscInt j, PetscInt node)
{
  LyapRange sum = {0, 0};

  for (PetscInt m = 0; m < line->equation->integrals; m++)
    sum = RangeSum(
        sum, RangeProduct(line->gain[i][side][line->equation->fields + m], ValueAt(&line->integrand[m][j], node)));
  return sum;
}
