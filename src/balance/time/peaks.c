#include "peaks.h"
#include <fenv.h>
#include "model/coefficient.h"
#include "sites.h"

#define SEARCHED_SITES 4
#define SEARCHED_SIZES 64  /* of the field, to each side of 0 */
#define MAX_BREAKS     256 /* in one search */

/* A term along one field, with all else fixed. */
typedef struct {
  const LyapTerm *term;
  PetscInt        field;
  PetscReal       size;
  SampledSite     site;
} TermSection;

static PetscErrorCode Evaluate(TermSection *s, PetscReal x, PetscReal *value)
{
  s->site.x[s->field][0] = x;
  return TermEvaluate(s->term, &s->site.points, value);
}

/* Where sign times the term falls to `level`, between a point above that and one below. */
static PetscErrorCode FindFlank(TermSection *s, PetscReal sign, PetscReal level, PetscReal inside, PetscReal outside,
                                PetscReal *flank)
{
  PetscFunctionBegin;
  for (int k = 0; k < 40; k++) {
    PetscReal value = 0;

    *flank = (inside + outside) / 2;
    PetscCall(Evaluate(s, *flank, &value));
    *(sign * value > level ? &inside : &outside) = *flank;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A local extreme counts if it stands out from both sides within a quarter of its distance from 0. A pole does not. */
static PetscErrorCode Examine(TermSection *s, PetscReal x, PetscReal value, NarrowPeaks *peaks)
{
  const PetscReal reach   = fmax(fabs(x) / 4, s->size / 1024);
  PetscReal       side[2] = {0, 0}, flank[2] = {0, 0};

  PetscFunctionBegin;
  for (int k = 0; k < peaks->count; k++)
    if (peaks->peak[k].field == s->field && x >= peaks->peak[k].low && x <= peaks->peak[k].high)
      PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 2; k++) PetscCall(Evaluate(s, x + (2 * k - 1) * reach, &side[k]));
  const PetscReal sign = value > side[0] ? 1 : -1, foot = fmax(sign * side[0], sign * side[1]),
                  height = sign * value - foot;

  if (!(isfinite(height) && height > 1e-6 * fabs(value)) || peaks->count == MAX_PEAKS)
    PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 2; k++) PetscCall(FindFlank(s, sign, foot + height / 2, x, x + (2 * k - 1) * reach, &flank[k]));
  const PetscReal width = flank[1] - flank[0];

  if (width < reach / 2 && width > 1e-8 * reach)
    peaks->peak[peaks->count++] = (NarrowPeak){s->field, flank[0] - 2 * width, flank[1] + 2 * width, width};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Interval arithmetic cuts the range where the formula is steep or jumps. Peaks show at those cuts, or between them. */
static PetscErrorCode SearchSection(TermSection *s, const Ranges *ranges, PetscReal low, PetscReal high,
                                    NarrowPeaks *peaks)
{
  PetscReal x[3] = {0, 0, low}, value[3] = {NAN, NAN, NAN}, next = low;

  PetscFunctionBegin;
  for (int k = 0; k < 2 * MAX_BREAKS && x[2] < high; k++) {
    if (k % 2 == 0) {
      next = high;
      PetscCall(CoefficientNextBreak(CoefficientOfTerm(s->term), VARIABLE_FIELD + s->field, ranges, x[2], s->size / 16,
                                     &next));
    }
    for (int i = 0; i < 2; i++) x[i] = x[i + 1], value[i] = value[i + 1];
    x[2] = k % 2 ? next : (x[1] + next) / 2;
    PetscCall(Evaluate(s, x[2], &value[2]));
    if (value[1] != value[0] && (value[1] > value[0] ? value[1] >= value[2] : value[1] <= value[2]))
      PetscCall(Examine(s, x[1], value[1], peaks));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchTerm(Integration *run, const LyapTerm *term, PetscInt field)
{
  const Field    *f    = &run->equation->field[field];
  const PetscReal size = run->peaks.size[field];
  const PetscReal low  = fmax(f->low, run->signs.kept & LYAP_FIELD(field) ? 0 : -SEARCHED_SIZES * size);
  TermSection     s    = {term, field, .size = size};

  PetscFunctionBegin;
  if (!TermUses(term, LYAP_FIELD(field)) || term->affine || !CoefficientOfTerm(term))
    PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < (TermUses(term, ~LYAP_FIELD(field)) ? SEARCHED_SITES : 1); k++) {
    Ranges ranges = {{0}, {0}};

    (void)SitePlace(run, run->peaks.start, k * (SITES / SEARCHED_SITES) + 1, &s.site);
    s.site.points.n = 1;
    for (int i = 0; i < run->equation->fields; i++)
      ranges.low[VARIABLE_FIELD + i] = s.site.x[i][0] =
          (run->expected[i] > 0 ? run->expected[i] : 1) * SpreadFraction(k, 4 + i);
    for (int d = 0; d < run->grid->dimensions; d++) ranges.low[VARIABLE_Z + d] = s.site.z[d][0];
    ranges.low[VARIABLE_T] = s.site.points.t;
    memcpy(ranges.high, ranges.low, sizeof(ranges.high));
    ranges.low[VARIABLE_FIELD + field]  = low;
    ranges.high[VARIABLE_FIELD + field] = fmin(f->high, SEARCHED_SIZES * size);
    PetscCall(SearchSection(&s, &ranges, low, ranges.high[VARIABLE_FIELD + field], &run->peaks));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PeaksForget(Integration *run)
{
  run->peaks              = (NarrowPeaks){.start = LyapTSTime(run->ts), .possible = ReactsNonlinearly(run->equation)};
  run->controller.on_peak = PETSC_FALSE;
}

/* The sizes are powers of 16, so that a run that is resumed makes the same search. */
PetscErrorCode PeaksUpdate(Integration *run)
{
  NarrowPeaks   *peaks = &run->peaks;
  PetscErrorCode ierr  = PETSC_SUCCESS;
  fenv_t         host;

  PetscFunctionBegin;
  for (PetscInt j = 0; peaks->possible && j < run->equation->fields; j++) {
    const PetscReal size = fmax(run->account[j].scale, run->expected[j]);
    int             kept = 0;

    if (size <= peaks->size[j] || size > 1e290) continue;
    peaks->size[j] = exp2(4 * ceil(log2(size) / 4));
    for (int k = 0; k < peaks->count; k++)
      if (peaks->peak[k].field != j) peaks->peak[kept++] = peaks->peak[k];
    peaks->count = kept;
    feholdexcept(&host); /* the terms are asked where they may not be defined */
    for (PetscInt k = 0; k < 2 * run->equation->fields && !ierr; k++)
      ierr = SearchTerm(run, k % 2 ? &run->equation->field[k / 2].growth : &run->equation->field[k / 2].source, j);
    fesetenv(&host);
    PetscCall(ierr);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PeaksExcess(const Integration *run, const TiledArray *from, const TiledArray *to, PetscReal *excess,
                           PetscBool *near)
{
  const Tiles *tiles    = &run->op->tiles;
  PetscReal    found[2] = {0, 0}; /* the excess, and the largest move on a peak over its width */

  PetscFunctionBegin;
  for (const NarrowPeak *peak = run->peaks.peak; peak < run->peaks.peak + run->peaks.count; peak++)
    for (const Tile *tile = tiles->tile; tile < tiles->tile + tiles->count; tile++) {
      const double *a = At(from, peak->field, tile), *b = At(to, peak->field, tile);

      for (int i = 0; i < tile->size; i++) {
        if ((a[i] < peak->low && b[i] < peak->low) || (a[i] > peak->high && b[i] > peak->high) ||
            !IsNode(tiles, tile, i))
          continue;
        const double move = fabs(b[i] - a[i]), away = fmax(fmax(peak->low - a[i], a[i] - peak->high), 0);

        found[0] = fmax(found[0], move / (away + peak->width / 2));
        found[1] = fmax(found[1], move / peak->width);
      }
    }
  if (run->peaks.count) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPIU_REAL, MPI_MAX, run->comm));
  *excess = found[0];
  *near   = found[1] > 1e-3; /* a kink within a smaller move costs under 1e-6 of the area */
  PetscFunctionReturn(PETSC_SUCCESS);
}
