/* The speeds, in the forms of form.h.

   Where a speed jumps on a face, x is continuous in advective form, and the face takes the speed of the element that
   the flow enters. In conservative form A c x is, and it takes that of the element which the flow leaves. Between
   speeds of opposite signs nothing passes. With diffusion a face has its gradient from the high side, so it takes c
   from there too, if the low element resolves the layer of width D/c that this leaves it. */
#include "balance/space/jumps.h"
#include "balance/space/lanes.h"
#include "partial.h"
#include "sides.h"

typedef struct {
  const Patch     *patch;
  const LineTerms *terms;
  int              d;
  Values           c, end[2], outside[2]; /* or their changes */
  double          *own[2];                /* the traces of x */
  double          *carried[2];            /* in FORM_FLUX, those of A c x */
  double          *face[2];               /* the a and b of each line */
  double          *lifted[2];             /* in FORM_ADVECTIVE, c (X - x) on its faces */
} Upwinding;

/* The speed that decides the upwind side, at the ends from i on. node is the nearest. */
INLINE Real EndSpeed(const LineTerms *terms, int side, PetscInt i, PetscInt node)
{
  const Real c = LoadValues(terms->speed_end[side].value, i, LANES);

  return terms->speed.value.step ? Only(~(Abs(c) < STAGNANT * Abs(Load(terms->speed.value.at + node))), c) : c;
}

/* The faces above the ends from i on, which belong to the elements from e on. node[side] are nearest to those ends. */
INLINE void MeetAt(const Upwinding *w, PetscInt i, PetscInt e, const PetscInt node[2], int count)
{
  const LineTerms *terms = w->terms;
  const PatchAxis *axis  = &w->patch->work->axis[w->d];
  const PetscInt   above = i + axis->next;
  const Real       low = EndSpeed(terms, 1, i, node[1] + e), high = EndSpeed(terms, 0, above, node[0] + e + axis->next);
  const Real       x_low = Load(w->own[1] + i), x_high = Load(w->own[0] + above);
  Mask             up = (low >= 0) & (high >= 0), down = (low <= 0) & (high <= 0);
  Real             a, b;

  if (terms->form == FORM_SCALED || terms->form == FORM_ADVECTIVE) {
    up &= high > 0, down &= low < 0;
    a = Select(up, x_low, x_high);
    b = Select(down, x_high, x_low);
    if (terms->form == FORM_ADVECTIVE) {
      StoreLanes(w->lifted[0] + above, count, LoadValues(w->end[0], above, LANES) * (a - x_high));
      StoreLanes(w->lifted[1] + i, count, LoadValues(w->end[1], i, LANES) * (b - x_low));
      a = x_high, b = x_low;
    }
  } else if (terms->form == FORM_FLUX) {
    a = b = Only(up & (low > 0), Load(w->carried[1] + i)) + Only(down & (high < 0), Load(w->carried[0] + above));
  } else {
    const Real c_low    = LoadValues(w->end[1], i, LANES) * LoadValues(EachOrOne(axis->area[1]), i, LANES);
    const Real c_high   = LoadValues(w->end[0], above, LANES) * LoadValues(EachOrOne(axis->area[0]), above, LANES);
    Mask       resolved = {0};

    if (terms->diffusion.formula)
      resolved = 2 * Max(Abs(low), Abs(high)) <= STABLE_PECLET * PetscSqr(w->patch->grid->order) *
                                                     Load(axis->scale + e) *
                                                     LoadValues(terms->diffusion.value, node[1] + e, LANES);
    up   = (resolved & (high > 0)) | (~resolved & up & (low > 0));
    down = (resolved | down) & (high < 0);
    a = b = Only(up, Select(resolved, c_high, c_low) * x_low) + Only(down, c_high * x_high);
  }
  StoreLanes(w->face[0] + above, count, a);
  StoreLanes(w->face[1] + i, count, b);
}

static void Meet(const Upwinding *w)
{
  const PetscInt n = w->patch->elements, inner = n - w->patch->work->axis[w->d].next;

  for (int l = 0; l < w->patch->work->lines; l++) {
    const PetscInt node[2] = {NearestNode(w->patch, w->d, 0, l * n), NearestNode(w->patch, w->d, 1, l * n)};

    for (PetscInt e = 0; e < inner; e += LANES) MeetAt(w, l * n + e, e, node, (int)PetscMin(inner - e, LANES));
  }
}

/* A side with an influx is closed here, since the whole flux is added later. */
static void MeetSide(const Upwinding *w, int side)
{
  const LineTerms *terms = w->terms;
  const PatchAxis *axis  = &w->patch->work->axis[w->d];

  for (PetscInt k = 0; k < axis->on_side; k++) {
    const PetscInt  i      = axis->end_at[side][k];
    const PetscBool closed = terms->influx[side].formula != NULL;
    const PetscBool enters = !closed && Enters(SideSpeed(w->patch, terms, w->d, side, k), side);
    const double    own = w->own[side][i], X = closed ? 0 : enters ? ValueAt(w->outside[side], k) : own;
    const double    c = ValueAt(w->end[side], i);

    if (terms->form == FORM_ADVECTIVE || (terms->form == FORM_SCALED && closed)) {
      w->lifted[side][i] = c * (X - own) * (terms->form == FORM_SCALED ? SideArea(w->patch, w->d, side, k) : 1);
      w->face[side][i]   = own;
    } else w->face[side][i] = terms->form == FORM_SCALED ? X : SideArea(w->patch, w->d, side, k) * c * X;
  }
}

/* So that the rates in a layer still depend rightly on the owned elements. */
static void CloseLayer(const Upwinding *w, int side)
{
  const PatchAxis *axis = &w->patch->work->axis[w->d];

  for (PetscInt k = 0; k < axis->on_side; k++) w->face[side][axis->end_at[side][k]] = 0;
}

void TARGETED(PatchAdvect)(const Patch *patch, PetscInt slot, int d, Variation vary, const PetscReal x[], PetscReal f[])
{
  const PatchWork *work  = patch->work;
  const LineTerms *terms = &work->terms[slot][d];
  const PetscBool  moves = vary == VARY_TERMS, carries = terms->form == FORM_CONSERVATIVE || terms->form == FORM_FLUX;
  const PetscBool  lifts =
      terms->form == FORM_ADVECTIVE || (!carries && (terms->influx[0].formula || terms->influx[1].formula));
  Upwinding w = {patch, terms, d, .c = ValueOrChange(&terms->speed, moves)};

  for (int side = 0; side < 2; side++) {
    w.end[side]     = ValueOrChange(&terms->speed_end[side], moves);
    w.outside[side] = ValueOrChange(&terms->outside[side], vary == VARY_FIELDS);
    w.own[side]     = work->on_end[side];
    w.face[side]    = work->on_end[2 + side];
    w.carried[side] = w.lifted[side] = work->on_end[4 + side];
    if (lifts) memset(w.lifted[side], 0, (size_t)work->ends * sizeof(double));
  }
  work->kernels->traces(patch, d, x, w.own[0], w.own[1]);
  if (carries) {
    TARGETED(PatchKernels).multiply_add(patch->points, w.c, Each(x), Zeros(), work->nodal);
    if (work->area)
      TARGETED(PatchKernels).multiply_add(patch->points, Each(work->area), Each(work->nodal), Zeros(), work->nodal);
    if (terms->form == FORM_FLUX) work->kernels->traces(patch, d, work->nodal, w.carried[0], w.carried[1]);
  }
  Meet(&w);
  for (int side = 0; side < 2; side++)
    if (patch->edge[d][side]) MeetSide(&w, side);
    else CloseLayer(&w, side);
  work->kernels->weak(patch, d, carries ? work->nodal : x, w.face[0], w.face[1],
                      carries ? EachOrOne(work->per_area) : w.c, Each(f), f);
  if (lifts) work->kernels->weak(patch, d, NULL, w.lifted[0], w.lifted[1], EachOrOne(work->per_area), Each(f), f);
}
