#include "census.h"
#include "steady.h"
#include "waves/envelope.h"

#define GROWTH 1.5 /* of the elements along each direction, from one grid to the next */
/* Eigenvalues within this many drifts count as one multiple eigenvalue. */
#define CLUSTER 10
/* An eigenvalue that is about to settle moves by under 1/this of its last drift on the next grid; order 8 gives 400. */
#define SETTLING       20
#define MOST_SHARPENED 6
/* How near an eigenvalue must be to the coarser grid's, scaled by the elements, to be the same mode of the scheme. */
#define SIMILAR 0.1

static int Dimensions(const Flowsheet *sheet)
{
  PetscInt most = 1;

  for (PetscInt r = 0; r < sheet->regions; r++) most = PetscMax(most, sheet->region[r].dimensions);
  return (int)most;
}

/* In three dimensions it rounds down, since each element more costs much. */
static PetscInt NextElements(const Census *s)
{
  const double elements = GROWTH * (double)s->elements;

  return (PetscInt)(Dimensions(s->origin->plant->sheet) == 3 ? floor(elements) : ceil(elements));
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
  const double size = CountUnknowns(s, NextElements(s));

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

/* Whether the plant has fluxes and no diffusion. Its sides may then make a scheme unstable, and it has no thin layers
   of its own that could be taken for that. */
static PetscBool IsHyperbolic(const Plant *plant)
{
  for (const Unknown *field = plant->sheet->unknown; field < plant->sheet->unknown + plant->sheet->fields; field++)
    if (field->diffusion[0]) return PETSC_FALSE;
  return plant->shocks && FlowsheetHasOnlyLines(plant->sheet);
}

static PetscBool IsArtifact(const CensusGrid *coarse, const CensusGrid *fine, double complex value)
{
  const PetscReal ratio = fine->point.fastest / coarse->point.fastest;

  if (!(creal(value) > 0 && ratio > (1 + GROWTH) / 2 && IsHyperbolic(fine->point.plant))) return PETSC_FALSE;
  for (PetscInt k = 0; k < coarse->spectrum.count; k++) {
    const double complex miss = ratio * coarse->spectrum.value[k] - value;

    if (cabs(miss) <= SIMILAR * cabs(value) && fabs(creal(miss)) <= SIMILAR * creal(value)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* A cluster that the grid makes has a member for each element, so two grids differ in their numbers. One
 and two may differ, since a face where the flow parts doubles an eigenvalue. */
static Sighting Match(const CensusGrid *coarse, const CensusGrid *fine, double complex value)
{
  Sighting  c = {.value = value, .artifact = IsArtifact(coarse, fine, value)};
  PetscReal unused;
  PetscInt  members[2];

  (void)CountNear(&coarse->spectrum, value, -1, &c.drift);
  c.drift += fine->spectrum.rounding;
  members[0] = CountNear(&coarse->spectrum, value, CLUSTER * c.drift, &unused);
  members[1] = CountNear(&fine->spectrum, value, CLUSTER * c.drift, &c.gap);
  if (isinf(c.drift) || (members[0] != members[1] && PetscMax(members[0], members[1]) > 2)) c.gap = 0;
  else if (isinf(c.gap)) c.gap = cabs(value) + fine->point.slowest;
  for (const Sighting *before = coarse->sighting; before < coarse->sighting + coarse->count; before++)
    if (cabs(before->value - value) <= c.drift && SightingBlur(before) <= PROMISING && before->drift >= c.drift / 2)
      c.tracked = PETSC_TRUE;
  return c;
}

static PetscErrorCode CompareStates(Census *s)
{
  OperatingPoint *fine     = &s->fine->point;
  const PetscInt  unknowns = fine->plant->sheet->unknowns;
  PetscReal      *difference, *size;

  PetscFunctionBegin;
  s->state_drift = s->fine->steady && s->coarse->steady ? 0 : INFINITY;
  if (FlowsheetIsAffine(fine->plant->sheet)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(unknowns, &difference, unknowns, &size));
  PetscCall(OperatingPointCompare(fine, &s->coarse->point, difference, NULL));
  PetscCall(OperatingPointGetSizes(fine, 1e-3, size));
  for (PetscInt u = 0; u < unknowns; u++) s->state_drift = fmax(s->state_drift, difference[u] / size[u]);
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

static PetscErrorCode FindAll(CensusGrid *grid)
{
  PetscReal *envelope = NULL;

  PetscFunctionBegin;
  if (FlowsheetHasOnlyLines(grid->point.plant->sheet)) {
    PetscCall(PetscCalloc1(grid->point.pencil.size, &envelope));
    PetscCall(EnvelopeFind(&grid->point, envelope, &grid->spread));
  }
  PetscCall(EigenFindAll(&grid->point.pencil, grid->spread <= CENSUS_MOST_SPREAD ? envelope : NULL, &grid->spectrum));
  PetscCall(PetscFree(envelope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The finer grid becomes the coarser one. Far from normality, rounding puts eigenvalues at the shift of a large
 one, so no two grids have the same. */
static PetscErrorCode AddGrid(Census *s)
{
  CensusGrid *grid = s->coarse;

  PetscFunctionBegin;
  s->coarse = s->fine;
  s->fine   = grid;
  PetscCall(Forget(grid));
  PetscCall(OperatingPointCreateUniform(s->origin, s->order, s->elements, &grid->point));
  PetscCall(SteadyAdopt(&grid->point, &grid->steady));
  if (CountUnknowns(s, s->elements) <= CENSUS_MOST_DENSE) PetscCall(FindAll(grid));
  else
    PetscCall(EigenFindNear(&grid->point.pencil, grid->point.slowest / log((double)s->elements + 1), 2 * s->wanted + 40,
                            &grid->spectrum));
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
  s->elements = NextElements(s);
  return AddGrid(s);
}

/* The rightmost that is worth a finer grid, with a real part between two; or NULL. */
static Sighting *NextToSharpen(const CensusGrid *grid, PetscReal low, PetscReal high)
{
  Sighting *next = NULL;

  for (Sighting *c = grid->sighting; c < grid->sighting + grid->count; c++)
    if (cimag(c->value) > 0 && !SightingIsConfirmed(c) && SightingBlur(c) <= PROMISING &&
        creal(c->value) - c->drift > low && creal(c->value) < high && (!next || creal(c->value) > creal(next->value)))
      next = c;
  return next;
}

PetscErrorCode CensusSharpen(Census *s, PetscReal right_of)
{
  OperatingPoint finer = {0};
  Sighting      *c     = NextToSharpen(s->fine, right_of, INFINITY);
  PetscBool      steady;

  PetscFunctionBegin;
  if (!c || !FlowsheetHasOnlyLines(s->origin->plant->sheet)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OperatingPointCreateUniform(&s->fine->point, s->order, 2 * s->elements, &finer));
  PetscCall(SteadyAdopt(&finer, &steady));
  for (int k = 0; k < MOST_SHARPENED && c && steady; k++) {
    const PetscReal real  = creal(c->value);
    double complex  value = c->value;
    PetscReal       error;

    PetscCall(EigenRefine(&finer.pencil, c->gap, 0, &value, &error, NULL, NULL));
    error += cabs(value - c->value);
    if (SETTLING * error <= c->drift)
      *c = (Sighting){.value = value, .drift = error, .gap = c->gap, .tracked = PETSC_TRUE};
    c = NextToSharpen(s->fine, right_of, real);
  }
  PetscCall(OperatingPointDestroy(&finer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An element has order^dimensions values, so boxes begin with fewer, and a large plant too. */
PetscErrorCode CensusCreate(const OperatingPoint *origin, PetscInt wanted, Census *s)
{
  static const PetscInt orders[] = {8, 5, 4}, elements[] = {6, 3, 2};
  const int             dimensions = Dimensions(origin->plant->sheet);

  PetscFunctionBegin;
  *s = (Census){
      .origin = origin, .wanted = wanted, .order = orders[dimensions - 1], .elements = elements[dimensions - 1]};
  s->coarse = &s->grids[0];
  s->fine   = &s->grids[1];
  while (s->elements > 2 && CountUnknowns(s, NextElements(s)) > CENSUS_MOST_DENSE / 2.0) s->elements--;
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
