/* Bounds on the spectral radii of a patch's terms. Each is found for an element, so that the cut does not matter. */
#include "shocks/shocks.h"
#include "sides.h"
#include "transport.h"

/* What is not finite counts as infinite, which no maximum loses. */
static inline PetscReal Larger(PetscReal largest, PetscReal v)
{
  return fabs(v) <= largest ? largest : isnan(v) ? INFINITY : fabs(v);
}

/* Raises largest[element] to the |v| of `rows` rows of an array. */
static void RaiseToRows(const Patch *patch, Values v, int rows, PetscReal largest[])
{
  for (int j = 0; v.at && j < (v.step ? rows : 1); j++)
    PatchKernels(patch)->raise(patch->elements, (Values){v.at + j * patch->elements, v.step}, largest);
}

static PetscReal LargestOwned(const Patch *patch, const PetscReal v[])
{
  const PetscInt n       = patch->grid->count[0];
  PetscReal      largest = 0;

  for (PetscInt row = 0; row < patch->grid->owned / n; row++)
    for (PetscInt e = PatchOwnedRow(patch, row), end = e + n; e < end; e++) largest = Larger(largest, v[e]);
  return largest;
}

static void AddCourant(const Patch *patch, const LineTerms *terms, int d, PetscReal rate[])
{
  const PatchWork *work    = patch->work;
  const PetscBool  by_area = work->area && terms->form != FORM_SCALED;
  PetscReal       *c       = work->on_end[0];

  memset(c, 0, (size_t)patch->elements * sizeof(*c));
  RaiseToRows(patch, terms->speed.value, patch->grid->nodes, c);
  for (int side = 0; !by_area && side < 2; side++) RaiseToRows(patch, terms->speed_end[side].value, work->lines, c);
  /* What counts on a face is A c, which stays finite at a well. */
  for (PetscInt k = 0; by_area && k < 2 * patch->elements; k++) {
    const PetscInt e    = k / 2;
    const int      side = k % 2;

    c[e] = Larger(c[e], ValueAt(terms->speed_end[side].value, e) *
                            fmin(work->axis[d].area[side][e] * work->per_area[NearestNode(patch, d, side, e)], 1));
  }
  for (PetscInt e = 0; e < patch->elements; e++)
    rate[e] += c[e] * (patch->grid->order / 2.0) * work->axis[d].scale[e] * (by_area ? sqrt(work->stiffening[e]) : 1);
}

/* An element's gradient also moves its low neighbour, which may be narrower. */
static void AddDiffusion(const Patch *patch, const LineTerms *terms, int d, PetscReal rate[])
{
  const PatchWork *work = patch->work;
  const PatchAxis *axis = &work->axis[d];
  PetscReal       *D    = work->on_end[0];

  memset(D, 0, (size_t)patch->elements * sizeof(*D));
  RaiseToRows(patch, terms->diffusion.value, patch->grid->nodes, D);
  for (int side = 0; side < 2; side++) {
    RaiseToRows(patch, terms->diffusion_end[side].value, work->lines, D);
    for (PetscInt k = 0; terms->diffusion_outside[side].formula && k < axis->on_side; k++) {
      const PetscInt e = axis->end_at[side][k] % patch->elements;

      D[e] = fmax(D[e], terms->diffusion_outside[side].value.at[k]);
    }
  }
  for (PetscInt e = 0; e < patch->elements; e++) {
    const PetscReal scale = PetscMax(axis->scale[e], axis->scale_below[e]);

    rate[e] +=
        D[e] * PetscSqr(scale / 2) * patch->grid->basis.diffusion_radius * (work->area ? work->stiffening[e] : 1);
  }
}

/* A flux h x through a side changes the trace there at the rate h order^2/H. */
static PetscErrorCode AddInflux(const Patch *patch, const LineTerms *terms, int d, int side, PetscReal rate[])
{
  PatchAxis *axis = &patch->work->axis[d];
  Site      *site = &axis->side[side];
  PetscReal *h    = patch->work->on_end[0];

  PetscFunctionBegin;
  PetscCall(SiteLinearize(site));
  PetscCall(PetscArrayzero(h, patch->elements));
  for (const Slope *s = site->slope; s < site->slope + site->slopes; s++) {
    if (s->of != &terms->influx[side] || s->variable >= VARIABLE_Z || &patch->work->terms[s->variable][d] != terms)
      continue;
    for (PetscInt k = 0; k < site->n; k++) {
      const PetscInt  i = axis->end_at[side][k], e = i % patch->elements;
      const PetscReal share =
          SideArea(patch, d, side, k) * ValueAt(EachOrOne(patch->work->per_area), NearestNode(patch, d, side, i));

      h[e] = Larger(h[e], share * ValueAt(s->value, k));
    }
  }
  for (PetscInt e = 0; e < patch->elements; e++) rate[e] += h[e] * PetscSqr(patch->grid->order) * axis->scale[e] / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RateTransport(const Patch *patch, PetscInt slot, FieldRates *rates)
{
  const LineTerms *terms   = patch->work->terms[slot];
  PetscReal       *courant = patch->work->on_end[1], *diffusion = patch->work->on_end[2];

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(courant, patch->elements));
  PetscCall(PetscArrayzero(diffusion, patch->elements));
  for (int d = 0; d < patch->region->dimensions; d++) {
    if (terms[d].speed.formula) AddCourant(patch, &terms[d], d, courant);
    if (terms[d].diffusion.formula) AddDiffusion(patch, &terms[d], d, diffusion);
    for (int side = 0; side < 2; side++)
      if (terms[d].influx[side].fields) PetscCall(AddInflux(patch, &terms[d], d, side, diffusion));
  }
  if (patch->work->shocks) ShocksAddCourant(patch->work->shocks, slot, courant);
  *rates = (FieldRates){.courant = LargestOwned(patch, courant), .diffusion = LargestOwned(patch, diffusion)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum_j sqrt|J_ij J_ji|: Gershgorin's bound, in a form that the fields' units do not change. */
static PetscReal ReactionRate(const Patch *patch, PetscInt slot)
{
  const PatchWork *work  = patch->work;
  const Slope     *first = work->reactions.slope, *end = first + work->reactions.slopes;
  PetscReal       *sum = work->nodal, *largest = work->on_end[0];

  memset(sum, 0, (size_t)patch->points * sizeof(*sum));
  memset(largest, 0, (size_t)patch->elements * sizeof(*largest));
  for (const Slope *to = first; to < end; to++)
    for (const Slope *back = first; to->of == &work->reaction[slot] && back < end; back++) {
      if (back->variable != slot || back->of - work->reaction != to->variable) continue;
      PatchKernels(patch)->add_root(patch->points, to->value, back->value, sum);
    }
  RaiseToRows(patch, Each(sum), patch->grid->nodes, largest);
  return LargestOwned(patch, largest);
}

PetscErrorCode PatchGetRates(Patch *patch, PetscReal t, const PetscReal signal[], const PetscReal x[],
                             PetscBool with_reaction, FieldRates rates[])
{
  PatchWork *work = patch->work;

  PetscFunctionBegin;
  TransportSetState(patch, t, signal, x);
  if (work->shocks) PetscCall(ShocksSurvey(work->shocks, t, signal, x));
  if (with_reaction) {
    SiteSetState(&work->reactions, &work->t, signal, x);
    PetscCall(SiteLinearize(&work->reactions));
  }
  const PetscBool known = TransportIsAsBefore(patch, &work->rated);

  for (PetscInt k = 0; k < patch->region->fields; k++) {
    FieldRates *own = &rates[patch->region->unknown[k]];

    if (!known) PetscCall(RateTransport(patch, k, &work->rates[k]));
    own->courant   = Larger(own->courant, work->rates[k].courant);
    own->diffusion = Larger(own->diffusion, work->rates[k].diffusion);
    if (with_reaction && work->reaction[k].fields) own->reaction = Larger(own->reaction, ReactionRate(patch, k));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
