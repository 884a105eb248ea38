/* Diffusion by the alternating fluxes of form.h. The flux G = -A D q is formed at the nodes, with q from the low side,
   and each face takes the trace of G from its high side. That is symmetric for any A and D, and G is continuous where
   they jump.

   Where D names a field it may vanish on one side of a face, as ahead of a wetting front, and then nothing would pass.
   So the excess of the other side's D, times order/H, drives the jump of x across the face. */
#include "balance/space/lanes.h"
#include "partial.h"
#include "sides.h"

typedef struct {
  const Patch     *patch;
  const LineTerms *terms;
  PetscInt         slot;
  int              d;
  Variation        vary;
  double          *own[2], *face[2]; /* the traces of x; the a and b of each line */
} Spread;

static void AddExcess(const Spread *w)
{
  const PatchAxis *axis = &w->patch->work->axis[w->d];
  const Sampled   *D    = w->terms->diffusion_end;
  const Values   low = ValueOrChange(&D[1], w->vary == VARY_TERMS), high = ValueOrChange(&D[0], w->vary == VARY_TERMS);
  const PetscInt n = w->patch->elements;

  for (int l = 0; l < w->patch->work->lines; l++)
    for (PetscInt e = 0; e < n - axis->next; e += LANES) {
      const PetscInt i = l * n + e, above = i + axis->next;
      const Mask     falls  = Load(D[1].value.at + i) > Load(D[0].value.at + above);
      const Real     excess = Only(falls, LoadValues(low, i, LANES) - LoadValues(high, above, LANES));
      const Real     reach  = w->patch->grid->order / 2.0 * Load(axis->scale + e + axis->next) *
                         LoadValues(EachOrOne(axis->area[0]), above, LANES);

      StoreLanes(w->face[0] + above, (int)PetscMin(n - axis->next - e, LANES),
                 Load(w->face[0] + above) + excess * reach * (Load(w->own[1] + i) - Load(w->own[0] + above)));
    }
}

/* The D that drives the jump of x at point k of a side: the excess, and on a high side, form.h's penalty. */
static double Penalty(const Spread *w, int side, PetscInt k)
{
  const LineTerms *terms = w->terms;
  const PetscInt   i     = w->patch->work->axis[w->d].end_at[side][k];
  const PetscBool  moves = w->vary == VARY_TERMS;
  const Sampled   *in = &terms->diffusion_end[side], *out = &terms->diffusion_outside[side];
  const double     D = side ? ValueAt(ValueOrChange(&terms->diffusion, moves), NearestNode(w->patch, w->d, 1, i)) : 0;

  if (!out->formula || !(out->value.at[k] > in->value.at[i])) return D;
  return D + (ValueAt(ValueOrChange(out, moves), k) - ValueAt(ValueOrChange(in, moves), i));
}

static double Outside(const Spread *w, int side, PetscInt k)
{
  return ValueAt(ValueOrChange(&w->terms->outside[side], w->vary == VARY_FIELDS), k);
}

/* Sets x on a side. */
static void SetValues(const Spread *w, int side, double face[])
{
  const PatchAxis *axis = &w->patch->work->axis[w->d];

  for (PetscInt k = 0; k < axis->on_side; k++) {
    const PetscInt i = axis->end_at[side][k];

    face[i] = SideIsSet(w->patch, w->slot, w->d, side, k) ? Outside(w, side, k) : w->own[side][i];
  }
}

/* Sets G on a side, from its traces. */
static void SetFluxes(const Spread *w, int side, const double G[], double face[])
{
  const PatchAxis *axis = &w->patch->work->axis[w->d];

  for (PetscInt k = 0; k < axis->on_side; k++) {
    const PetscInt i = axis->end_at[side][k];

    if (SideIsSet(w->patch, w->slot, w->d, side, k)) {
      const double reach =
          w->patch->grid->order / 2.0 * axis->scale[i % w->patch->elements] * SideArea(w->patch, w->d, side, k);

      face[i] = G[i] + (1 - 2 * side) * reach * Penalty(w, side, k) * (Outside(w, side, k) - w->own[side][i]);
    } else face[i] = 0;
  }
}

void TARGETED(PatchDiffuse)(const Patch *patch, PetscInt slot, int d, Variation vary, const PetscReal x[],
                            PetscReal f[])
{
  const PatchWork *work = patch->work;
  const PetscInt   next = work->axis[d].next;
  const size_t     size = (size_t)work->ends * sizeof(double);
  const Spread     w    = {patch,
                           &work->terms[slot][d],
                           slot,
                           d,
                           vary,
                           {work->on_end[0], work->on_end[1]},
                           {work->on_end[2], work->on_end[3]}};
  double          *G = work->nodal, *high = work->on_end[4];

  work->kernels->traces(patch, d, x, w.own[0], w.own[1]);
  memcpy(w.face[0], w.own[1] - next, size);
  memcpy(w.face[1], w.own[1], size);
  for (int side = 0; side < 2; side++)
    if (patch->edge[d][side]) SetValues(&w, side, w.face[side]);
  work->kernels->weak(patch, d, x, w.face[0], w.face[1], ValueOrChange(&w.terms->diffusion, vary == VARY_TERMS),
                      Zeros(), G);
  if (work->area) TARGETED(PatchKernels).multiply_add(patch->points, Each(work->area), Each(G), Zeros(), G);

  work->kernels->traces(patch, d, G, w.face[0], high);
  memcpy(work->on_end[5], w.face[0], size);
  if (w.terms->diffusion.fields) AddExcess(&w);
  memcpy(w.face[1], w.face[0] + next, size);
  for (int side = 0; side < 2; side++)
    if (patch->edge[d][side]) SetFluxes(&w, side, side ? high : work->on_end[5], w.face[side]);
  work->kernels->weak(patch, d, G, w.face[0], w.face[1], EachOrOne(work->per_area), Each(f), f);
}
