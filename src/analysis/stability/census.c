#include "census.h"
#include "steady.h"

#define GROWTH 1.5 /* of the elements along each direction, from one grid to the next */
/* Eigenvalues within this many drifts count as one multiple eigenvalue. */
#define CLUSTER 10
/* The blur up to which an eigenvalue is worth tracking. */
#define SETTLING 0.05

static int Dimensions(const Flowsheet *sheet)
{
  PetscInt most = 1;

  for (PetscInt r = 0; r < sheet->regions; r++) most = PetscMax(most, sheet->region[r].dimensions);
  return (int)most;
}

static PetscInt NextElements(PetscInt elements)
{
  return (PetscInt)ceil(GROWTH * (double)elements);
}

static double CountUnknowns(const Census *s, PetscInt elements)
{
  const Flowsheet *sheet = s->origin->plant->sheet;
  double           count = (double)sheet->states;

  for (PetscInt r = 0; r < sheet->regions; r++) {
    double values = (double)sheet->region[r].fields;

    for (int d = 0; d < sheet->region[r].dimensions; d++)
      values *= (double)(s->order * (elements + s->origin->layout.mesh[r].marks[d].count));
    count += values;
  }
  return count;
}

double CensusNextSize(const Census *s)
{
  const double size = CountUnknowns(s, NextElements(s->elements));

  return s->origin->plant->sheet->regions && (size <= CENSUS_MOST_DENSE || EigenHaveKrylov()) ? size : INFINITY;
}

/* The number within `near` of a value, and the distance to the nearest of the rest. */
static PetscInt CountNear(const GridSpectrum *spectrum, double complex value, PetscReal near, PetscReal *beyond)
{
  PetscInt count = 0;

  *beyond = INFINITY;
  for (PetscInt k = 0; k < spectrum->count; k++) {
    const PetscReal distance = cabs(spectrum->value[k] - value);

    if (distance <= near) count++;
    else *beyond = fmin(*beyond, distance);
  }
  return count;
}

/* A cluster that the grid makes has a member for each element, so two grids differ in their numbers. */
static Sighting Match(const CensusGrid *coarse, const CensusGrid *fine, double complex value)
{
  Sighting  c = {.value = value};
  PetscReal unused;

  (void)CountNear(&coarse->spectrum, value, -1, &c.drift);
  c.drift += fine->spectrum.rounding;
  if (CountNear(&fine->spectrum, value, CLUSTER * c.drift, &c.gap) !=
          CountNear(&coarse->spectrum, value, CLUSTER * c.drift, &unused) ||
      isinf(c.drift))
    c.gap = 0;
  else if (isinf(c.gap)) c.gap = cabs(value) + fine->point.slowest;
  for (const Sighting *before = coarse->sighting; before < coarse->sighting + coarse->count; before++)
    if (cabs(before->value - value) <= c.drift && SightingBlur(before) <= SETTLING && before->drift >= c.drift / 2)
      c.tracked = PETSC_TRUE;
  return c;
}

static PetscErrorCode CompareStates(Census *s)
{
  OperatingPoint *fine     = &s->fine->point;
  const PetscInt  unknowns = fine->plant->sheet->unknowns;
  PetscReal      *difference, *size, overall = 0;

  PetscFunctionBegin;
  s->state_drift = s->fine->steady && s->coarse->steady ? 0 : INFINITY;
  if (FlowsheetIsAffine(fine->plant->sheet)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(unknowns, &difference, unknowns, &size));
  PetscCall(OperatingPointCompare(fine, &s->coarse->point, difference, NULL));
  PetscCall(PlantGetLargest(fine->plant, fine->x, size));
  /* A field that is 0 but for the error of the others is measured against them. */
  for (PetscInt u = 0; u < unknowns; u++) overall = fmax(overall, size[u] / fine->pencil.scale[u]);
  for (PetscInt u = 0; u < unknowns; u++)
    s->state_drift = fmax(s->state_drift, difference[u] / fmax(size[u], 1e-3 * overall * fine->pencil.scale[u]));
  PetscCall(PetscFree2(difference, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forget(CensusGrid *grid)
{
  PetscFunctionBegin;
  PetscCall(OperatingPointDestroy(&grid->point));
  PetscCall(PetscFree(grid->spectrum.value));
  PetscCall(PetscFree(grid->sighting));
  *grid = (CensusGrid){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The finer grid becomes the coarser one. The shift of a large one is no likely eigenvalue. */
static PetscErrorCode AddGrid(Census *s)
{
  CensusGrid *grid = s->coarse;

  PetscFunctionBegin;
  s->coarse = s->fine;
  s->fine   = grid;
  PetscCall(Forget(grid));
  PetscCall(OperatingPointCreateUniform(s->origin, s->order, s->elements, &grid->point));
  PetscCall(SteadyAdopt(&grid->point, &grid->steady));
  if (CountUnknowns(s, s->elements) <= CENSUS_MOST_DENSE) PetscCall(EigenFindAll(&grid->point.pencil, &grid->spectrum));
  else
    PetscCall(EigenFindNear(&grid->point.pencil, grid->point.slowest / PETSC_PI, 2 * s->wanted + 40, &grid->spectrum));
  if (!s->coarse->point.plant) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(grid->spectrum.count, &grid->sighting));
  for (PetscInt k = 0; k < grid->spectrum.count; k++)
    if (cimag(grid->spectrum.value[k]) >= 0)
      grid->sighting[grid->count++] = Match(s->coarse, grid, grid->spectrum.value[k]);
  PetscCall(CompareStates(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CensusRefine(Census *s)
{
  s->elements = NextElements(s->elements);
  return AddGrid(s);
}

/* An element has order^dimensions values, so boxes begin with fewer, and a large plant too. */
PetscErrorCode CensusCreate(const OperatingPoint *origin, PetscInt wanted, Census *s)
{
  static const PetscInt orders[] = {8, 6, 5}, elements[] = {6, 2, 2};
  const int             dimensions = Dimensions(origin->plant->sheet);

  PetscFunctionBegin;
  *s = (Census){
      .origin = origin, .wanted = wanted, .order = orders[dimensions - 1], .elements = elements[dimensions - 1]};
  s->coarse = &s->grids[0];
  s->fine   = &s->grids[1];
  while (s->elements > 2 && CountUnknowns(s, NextElements(s->elements)) > CENSUS_MOST_DENSE / 2.0) s->elements--;
  PetscCall(AddGrid(s));
  PetscCall(CensusRefine(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CensusDestroy(Census *s)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(Forget(&s->grids[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
