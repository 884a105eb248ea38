#include "spectrum.h"
#include "census.h"
#include "validity.h"

/* The relative difference of two grids' steady states, up to which their spectra are trusted. */
#define SAME_STATE 1e-2
/* The unknowns of the last grid: for a longer or sharper list, which would only be nice; and for a verdict in any case.
   A run's own grid may allow more. */
#define MOST_FOR_LIST    600
#define MOST_FOR_VERDICT 1e4
/* Two and three elements can have the same error, where a mode is symmetric about the face between the two. */
#define FEW_ELEMENTS 3

/* What the coarser grids have shown. */
typedef struct {
  PetscBool covered; /* nothing grows beyond one of them */
  PetscReal stray;   /* the largest modulus of a growing mode on the last for which all eigenvalues were found */
} Evidence;

const char *VerdictName(Verdict verdict)
{
  return verdict == VERDICT_STABLE ? "stable" : verdict == VERDICT_UNSTABLE ? "unstable" : "undecided";
}

/* Moves the first of a list to its front: the lowest frequency among those that may be rightmost. */
static void BringFirst(PetscInt count, Eigenvalue list[])
{
  PetscReal  surely = -INFINITY;
  PetscInt   first  = -1;
  Eigenvalue kept   = list[0];

  for (PetscInt k = 0; k < count; k++) surely = fmax(surely, creal(list[k].value) - list[k].error);
  for (PetscInt k = 0; k < count; k++) {
    const double complex value = list[k].value;

    if (creal(value) + list[k].error < surely) continue;
    if (first < 0 || cimag(value) < cimag(list[first].value) ||
        (cimag(value) == cimag(list[first].value) && creal(value) > creal(list[first].value)))
      first = k;
  }
  list[0]     = list[first];
  list[first] = kept;
}

/* Keeps the first of the confirmed. *rows counts a pair as two. */
static PetscErrorCode List(const CensusGrid *grid, PetscInt wanted, Stability *s, PetscInt *rows)
{
  PetscInt confirmed = 0;

  PetscFunctionBegin;
  PetscCall(PetscFree(s->eigenvalue));
  PetscCall(PetscMalloc1(grid->count, &s->eigenvalue));
  s->unconfirmed = -INFINITY;
  for (const Sighting *c = grid->sighting; c < grid->sighting + grid->count; c++) {
    /* A field that stays in place has its rate at each node, which settles where that rate has a peak. */
    const PetscBool sampled =
        s->limit.standing && SightingBlur(c) > SHARP && creal(c->value) <= s->limit.rate + c->drift;

    if (SightingIsConfirmed(c) && !sampled) s->eigenvalue[confirmed++] = (Eigenvalue){c->value, 2 * c->drift, c->gap};
    else if (c->artifact) s->artifact = PETSC_TRUE;
    else s->unconfirmed = fmax(s->unconfirmed, creal(c->value));
  }
  for (s->count = *rows = 0; s->count < confirmed && *rows < wanted; s->count++) {
    BringFirst(confirmed - s->count, s->eigenvalue + s->count);
    *rows += cimag(s->eigenvalue[s->count].value) == 0 ? 1 : 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rounding of the QR algorithm is that of the largest eigenvalue. Inverse iteration leaves only an eigenvalue's
   own, and tells how large that is. */
static PetscErrorCode Polish(Census *census, Stability *s)
{
  PetscFunctionBegin;
  for (Eigenvalue *e = s->eigenvalue; e < s->eigenvalue + s->count; e++) {
    double complex value[2] = {e->value, e->value};
    PetscReal      error[2], total;

    if (e->error > 1e3 * census->fine->spectrum.rounding) continue;
    PetscCall(EigenRefine(&census->fine->point.pencil, e->gap, 0, &value[0], &error[0], NULL, NULL));
    PetscCall(EigenRefine(&census->coarse->point.pencil, e->gap, 0, &value[1], &error[1], NULL, NULL));
    total = 2 * cabs(value[0] - value[1]) + error[0];
    if (!isfinite(total)) continue;
    if (cabs(value[0] - e->value) <= e->error) *e = (Eigenvalue){value[0], total, e->gap};
    else e->error = fmax(total, 2 * cabs(value[0] - e->value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindGrowth(Stability *s)
{
  const TailLimit  *limit = &s->limit;
  const Eigenvalue *first = s->count ? s->eigenvalue : &(Eigenvalue){.value = -INFINITY};

  s->growth    = creal(first->value);
  s->error     = first->error;
  s->frequency = cimag(first->value);
  if (!(limit->rate - limit->error > s->growth + s->error)) return;
  s->growth    = limit->rate;
  s->error     = limit->error;
  s->frequency = INFINITY;
}

static PetscReal Abscissa(const GridSpectrum *spectrum)
{
  PetscReal largest = -INFINITY;

  for (PetscInt k = 0; k < spectrum->count; k++) largest = fmax(largest, creal(spectrum->value[k]));
  return largest;
}

static PetscReal FarthestGrowing(const CensusGrid *grid)
{
  PetscReal farthest = 0;

  for (const Sighting *c = grid->sighting; c < grid->sighting + grid->count; c++)
    if (creal(c->value) >= 0 && !c->artifact) farthest = fmax(farthest, cabs(c->value));
  return farthest;
}

static PetscBool SurelyGrows(const Census *census, const Stability *s)
{
  if (s->limit.rate - s->limit.error - s->limit.slack > 0 && census->state_drift <= SAME_STATE) return PETSC_TRUE;
  for (const Eigenvalue *e = s->eigenvalue; e < s->eigenvalue + s->count; e++)
    if (creal(e->value) > e->error) return PETSC_TRUE;
  for (const Sighting *c = census->fine->sighting; c < census->fine->sighting + census->fine->count; c++)
    if (SightingIsConfirmed(c) && creal(c->value) > 4 * c->drift) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Why the grids do not show that all decays, whether their eigenvalues have converged or not; or NULL. One that still
   moves to the right is allowed four more such moves. */
static const char *DoubtGrids(const Census *census, const Evidence *evidence, const Stability *s)
{
  const CensusGrid *fine  = census->fine;
  const PetscReal   right = Abscissa(&fine->spectrum), moved = fmax(0, right - Abscissa(&census->coarse->spectrum));

  if (!fine->spectrum.count) return "the algebraic fields are not determined by the others";
  if (!(census->state_drift <= SAME_STATE)) return "two grids do not agree on the steady state";
  for (PetscInt r = 0; r < fine->point.layout.sheet->regions; r++)
    if (fine->point.layout.mesh[r].cut_rate) return "a rate has a feature that the elements do not resolve";
  if (s->unconfirmed + fine->spectrum.rounding >= 0 || (s->unconfirmed == right && right + 4 * moved >= 0) ||
      evidence->stray > fine->spectrum.radius)
    return "the grids have modes that grow or hardly decay, but do not agree on them";
  return NULL;
}

/* *final is set if no finer grid would change the verdict. */
static PetscErrorCode Judge(const Census *census, Evidence *evidence, Stability *s, PetscBool *final)
{
  const Eigenvalue *first = s->count ? s->eigenvalue : NULL;

  PetscFunctionBegin;
  FindGrowth(s);
  if (isinf(census->fine->spectrum.radius)) evidence->stray = FarthestGrowing(census->fine);
  s->verdict = VERDICT_UNSTABLE;
  s->doubt   = NULL;
  *final     = PETSC_TRUE;
  if (SurelyGrows(census, s)) PetscFunctionReturn(PETSC_SUCCESS);
  s->verdict = VERDICT_UNDECIDED;
  if (first && creal(first->value) + first->error >= 0) {
    s->doubt = "an eigenvalue lies on the imaginary axis, to within its error";
    *final   = first->error <= PETSC_SMALL * first->gap;
  } else if (s->limit.rate + s->limit.error >= 0 && census->state_drift <= SAME_STATE) {
    s->doubt = s->limit.rate > s->limit.error ? "short waves grow, or would after the least change of their speeds"
                                              : "short waves neither grow nor decay, to within the error of their rate";
    *final   = s->limit.rate <= s->limit.error && s->unconfirmed < s->limit.error;
  } else {
    s->doubt = DoubtGrids(census, evidence, s);
    if (!s->doubt && !evidence->covered)
      PetscCall(
          TailDoubt(&census->fine->point, census->fine->spectrum.radius, fmax(s->growth, s->unconfirmed), &s->doubt));
    if (!s->doubt) s->verdict = VERDICT_STABLE;
    *final = evidence->covered = !s->doubt;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a finer grid promises a better list. Every grid has eigenvalues about to settle at the end of a chain; they
   count only if they stand out from its limit. */
static PetscBool MayImprove(const CensusGrid *grid, const Stability *s, PetscBool full)
{
  const PetscReal last = full ? creal(s->eigenvalue[s->count - 1].value) : -INFINITY;

  if (!s->count && (isfinite(s->limit.rate) || (grid->spread > 0 && grid->spread <= CENSUS_MOST_SPREAD)))
    return PETSC_TRUE;
  for (const Eigenvalue *e = s->eigenvalue; e < s->eigenvalue + s->count; e++)
    if (e->error > 2 * SHARP * e->gap) return PETSC_TRUE;
  for (const Sighting *c = grid->sighting; c < grid->sighting + grid->count; c++) {
    const PetscReal surely = creal(c->value) - 2 * c->drift;

    if (SightingIsConfirmed(c) || c->artifact) continue;
    if (SightingBlur(c) <= PROMISING && (!full || surely > fmax(last, s->limit.rate + s->limit.error)))
      return PETSC_TRUE;
    if ((s->count || creal(c->value) > 0) &&
        creal(c->value) > fmax(s->growth, s->limit.rate) + fabs(s->growth) / 10 + s->error)
      return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* The error of the steady state moves it too. */
static PetscErrorCode FindLimit(const Census *census, TailLimit *limit)
{
  PetscFunctionBegin;
  PetscCall(TailGetLimit(&census->fine->point, limit));
  if (isfinite(limit->rate))
    limit->error += fmin(census->state_drift, 1) * (fabs(limit->rate) + census->fine->point.slowest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the list is worth the next grid. In a box the first grids are too coarse for a sharp one. */
static PetscBool IsAffordable(const Census *census, PetscInt wanted, double most)
{
  const double size = CensusNextSize(census);

  return FlowsheetHasOnlyLines(census->origin->plant->sheet)
             ? size <= fmin(fmax(MOST_FOR_LIST, 8 * (double)wanted), CENSUS_MOST_DENSE)
             : size <= most;
}

static PetscErrorCode Find(const OperatingPoint *point, PetscInt wanted, double most, Stability *s)
{
  Census    census;
  PetscInt  rows = 0;
  PetscBool final, more = PETSC_TRUE, has_limit = PETSC_FALSE, smooth = PETSC_TRUE;
  Evidence  evidence = {0};

  PetscFunctionBegin;
  *s = (Stability){0};
  PetscCall(CensusCreate(point, wanted, &census));
  while (more) {
    if (!has_limit) PetscCall(FindLimit(&census, &s->limit));
    has_limit = census.state_drift <= SHARP;
    PetscCall(List(census.fine, wanted, s, &rows));
    PetscCall(CensusSharpen(&census, rows < wanted ? -INFINITY : creal(s->eigenvalue[s->count - 1].value)));
    PetscCall(List(census.fine, wanted, s, &rows));
    if (isinf(census.fine->spectrum.radius) || FlowsheetHasOnlyLines(point->plant->sheet))
      PetscCall(Polish(&census, s));
    PetscCall(Judge(&census, &evidence, s, &final));
    PetscCall(PetscInfo(NULL, "%" PetscInt_FMT " elements: largest real part %g, of the unconfirmed %g; %s\n",
                        census.elements, (double)s->growth, (double)s->unconfirmed,
                        s->doubt ? s->doubt : VerdictName(s->verdict)));
    more = (!final && CensusNextSize(&census) <= most) ||
           (IsAffordable(&census, wanted, most) &&
            (census.elements <= FEW_ELEMENTS || MayImprove(census.fine, s, rows >= wanted)));
    if (more) PetscCall(CensusRefine(&census));
  }

  if (s->verdict == VERDICT_STABLE) PetscCall(OperatingPointIsSmooth(&census.fine->point, &smooth));
  if (!smooth) {
    s->verdict = VERDICT_UNDECIDED;
    s->doubt   = "a term has a kink or a jump at the steady state, so that the spectrum does not tell";
  }
  PetscCall(CensusDestroy(&census));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StabilityCreate(const OperatingPoint *point, PetscInt wanted, Stability *s)
{
  return Find(point, wanted, fmax(MOST_FOR_VERDICT, 2 * PlantLayoutCount(&point->layout)), s);
}

PetscErrorCode StabilityCreateQuickly(const OperatingPoint *point, Stability *s)
{
  return Find(point, 1, MOST_FOR_LIST, s);
}

PetscErrorCode StabilityDestroy(Stability *s)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(s->eigenvalue));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Divides by the first of the largest values among the user's fields and states. */
static PetscErrorCode NormalizeMode(const Plant *plant, PetscReal re[], PetscReal im[])
{
  const Flowsheet *sheet = plant->sheet;
  struct {
    double size;
    int    rank;
  } largest            = {0, plant->rank};
  double complex pivot = 1;

  PetscFunctionBegin;
  for (PetscInt u = 0; u < sheet->fields + sheet->states; u++)
    for (PetscInt i = plant->own[u].start; i < plant->own[u].start + plant->own[u].count; i++)
      if (hypot(re[i], im[i]) > largest.size) largest.size = cabs(pivot = CMPLX(re[i], im[i]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE_INT, MPI_MAXLOC, plant->comm));
  PetscCallMPI(MPI_Bcast(&pivot, 2, MPI_DOUBLE, largest.rank, plant->comm));
  for (PetscInt i = 0; i < plant->size; i++) {
    const double complex value = CMPLX(re[i], im[i]) / pivot;

    re[i] = creal(value);
    im[i] = cimag(value);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StabilityGetMode(const Stability *s, PetscInt k, OperatingPoint *point, double complex *value,
                                PetscReal re[], PetscReal im[])
{
  const Eigenvalue *e = &s->eigenvalue[k];
  PetscReal         error;

  PetscFunctionBegin;
  *value = e->value;
  PetscCall(EigenRefine(&point->pencil, e->gap, k, value, &error, re, im));
  /* On a coarse grid it has moved far, and the iteration is slow until the shift follows. */
  if (error > SHARP * e->gap && isfinite(error))
    PetscCall(EigenRefine(&point->pencil, e->gap, k, value, &error, re, im));
  if (cabs(*value - e->value) + error <= e->gap / 2) PetscFunctionReturn(NormalizeMode(point->plant, re, im));
  *value = CMPLX(NAN, NAN);
  for (PetscInt i = 0; i < point->plant->size; i++) re[i] = im[i] = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}
