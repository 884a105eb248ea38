#include "survey.h"
#include "modes.h"
#include "pieces.h"

static void DescribeHere(const Operator *op, const TiledArray *x, const TiledArray *y, PetscInt field,
                         Statistics *statistics)
{
  const Tiles *tiles = &op->tiles;

  *statistics = (Statistics){.min = INFINITY, .max = -INFINITY};
  for (const Tile *tile = tiles->tile; tile < tiles->tile + tiles->count; tile++)
    op->kernels->describe(tile->shape, TileQuadrature(tiles, tile), At(x, field, tile), y ? At(y, field, tile) : NULL,
                          statistics);
}

static PetscErrorCode Combine(const Operator *op, int n, Statistics s[])
{
  PetscReal extremes[4 * LYAP_MAX_FIELDS][2], sums[4 * LYAP_MAX_FIELDS][3];

  PetscFunctionBegin;
  op->counters->reductions += 2;
  if (op->ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < n; k++) {
    memcpy(extremes[k], (PetscReal[]){-s[k].min, s[k].max}, sizeof(extremes[k]));
    memcpy(sums[k], (PetscReal[]){s[k].sum, s[k].absolute, s[k].squares}, sizeof(sums[k]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2 * n, MPIU_REAL, MPI_MAX, op->comm));
  PetscCall(LyapReductionSum(op->reduction, (PetscReal *)sums, 3 * n));
  for (int k = 0; k < n; k++) s[k] = (Statistics){-extremes[k][0], extremes[k][1], sums[k][0], sums[k][1], sums[k][2]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorDescribe(const Operator *op, const TiledArray *x, const TiledArray *y, Statistics statistics[])
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < op->equation->fields; f++) DescribeHere(op, x, y, f, &statistics[f]);
  PetscCall(Combine(op, (int)op->equation->fields, statistics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On equal elements the coefficient of P_order, which an element lacks, is about 1/(4 order - 2) of the difference
   between its coefficient of P_(order-1) and its neighbour's. With no neighbour, it is taken as that part of its own.
 */
static PetscErrorCode FindMissingMode(Operator *op, const TiledArray *x, int d, const TiledArray *scratch,
                                      Statistics *statistics)
{
  const Face *low = &op->face[d][0];

  PetscFunctionBegin;
  if (OnDomain(low) && op->grid->elements[d] == 1 && op->grid->order > 1)
    PetscCall(PetscArrayzero(low->spare[0], low->n));
  else if (OnDomain(low)) FaceTrace(op, d, 0, op->differences.end[1], x, 0, low->spare[0]);
  PetscCall(PetscArrayzero(scratch->data, scratch->field_size));
  PetscCall(OperatorAddOneSided(op, &op->differences, d, 0, x, 1.0 / (4 * op->grid->order - 2), scratch));
  DescribeHere(op, scratch, NULL, 0, statistics);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A smooth feature that spans m elements has a missing mode of about (3/m)^order/(2 order - 1)!! of its height. One far
   smaller on as few elements marks a kink, where the modes do not decay and the error is some 16 order times as large.
 */
static PetscReal KinkFactor(const Grid *grid, const FieldResolution *r)
{
  const PetscReal elements = (PetscReal)grid->elements[0] * grid->elements[1] * grid->elements[2];
  const PetscReal span     = pow(elements * r->mean / r->largest, 1.0 / grid->dimensions);
  PetscReal       smooth   = r->max - r->min;

  if (!(r->largest > 8 * r->mean)) return 1;
  for (int k = 1; k <= grid->order; k++) smooth *= 3 / PetscMax(span, 3) / (2 * k - 1);
  return PetscClipInterval(smooth / (10 * r->largest), 1, 16 * grid->order);
}

/* A jump J = 2 (missing mode) on a face takes |c| J^2/2 from the energy in unit time. s holds the statistics of the
   field, and then those of the missing mode along each direction. */
static FieldResolution Resolve(const Operator *op, PetscInt field, PetscReal courant, const Statistics s[])
{
  const PetscReal volume = GridVolume(op->grid), range = s->max - s->min;
  const PetscReal spread = PetscMax(s->squares - s->sum * (s->sum / volume), 1e-14 * s->squares);
  FieldResolution r      = {.min = s->min, .max = s->max};

  for (int d = 0; d < op->grid->dimensions; d++) {
    const Speed    *speed = &op->speed[field][d];
    const PetscReal H     = op->grid->width[d]; /* the rate is that on elements of the mean width */
    const PetscReal rate  = op->moving || op->paced ? courant * (GridLeastWidth(op->grid, d) / H)
                            : op->grid->faces[d]    ? speed->largest * op->grid->order / H
                                                    : speed->rate;

    r.largest += PetscMax(-s[1 + d].min, s[1 + d].max);
    r.mean += s[1 + d].absolute / volume;
    if (spread > 0 && !TermIsZero(&op->equation->field[field].speed[d]))
      r.damping += 2 * rate / op->grid->order * (s[1 + d].squares / spread) * range;
  }
  r.kink = KinkFactor(op->grid, &r);
  return r;
}

/* slope[i][j] = the largest |r_i(x + change_j) - r_i(x)|/|change_j| on this rank. A secant, unlike a derivative, stays
   finite for a rate such as sqrt(x), and sees a switch. It goes towards the middle of the field's range. */
static PetscErrorCode FindSlopes(Operator *op, PetscReal t, const TiledArray *x, const TiledArray *scratch,
                                 const SlopeProbe *probe, PetscReal slope[])
{
  const PetscInt fields = op->equation->fields;
  double *const *r      = op->probe;
  PetscReal      unused = 0;

  PetscFunctionBegin;
  for (const Tile *tile = op->tiles.tile; tile < op->tiles.tile + op->tiles.count; tile++) {
    const int real = (tile->shape.groups - 1) * tile->shape.nodes * op->tiles.lanes;

    for (PetscInt j = 0; x != scratch && j < fields; j++)
      PetscCall(PetscArraycpy(At(scratch, j, tile), At(x, j, tile), tile->size));
    for (PetscInt i = 0; i < fields; i++) {
      const uint64_t uses = EquationReactionUses(op->equation, i);

      if (uses & LYAP_FIELDS) PetscCall(OperatorReact(op, t, tile, scratch, i, NULL, 1, op->zero, r[0], &unused));
      for (PetscInt j = 0; j < fields; j++) {
        const double change = 1e-3 * probe->size[j];
        double      *y = At(scratch, j, tile), largest = 0;

        /* A coupling that goes one way only does not move an eigenvalue far. */
        if (!(uses & LYAP_FIELD(j)) || !(EquationReactionUses(op->equation, j) & LYAP_FIELD(i)) || !(change > 0))
          continue;
        PetscCall(PetscArraycpy(r[2], y, tile->size));
        for (int k = 0; k < tile->size; k++) y[k] += y[k] > probe->middle[j] ? -change : change;
        PetscCall(OperatorReact(op, t, tile, scratch, i, NULL, 1, op->zero, r[1], &unused));
        PetscCall(PetscArraycpy(y, r[2], tile->size));
        for (int k = 0; k < tile->size; k++) {
          const double rise = fabs(r[1][k] - r[0][k]) - 8 * PETSC_MACHINE_EPSILON * fabs(r[0][k]);

          if (rise > largest && isfinite(rise) && (k < real || k % op->tiles.lanes <= tile->shape.last)) largest = rise;
        }
        slope[i * fields + j] = PetscMax(slope[i * fields + j], largest / change);
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* max_i sum_j sqrt|J_ij J_ji|: Gershgorin's bound, in a form that the fields' units do not change. */
PetscErrorCode OperatorReactionRate(Operator *op, PetscReal t, const TiledArray *x, const TiledArray *scratch,
                                    const SlopeProbe *probe, PetscReal *rate)
{
  const PetscInt fields = op->equation->fields;
  PetscReal      slope[LYAP_MAX_FIELDS * LYAP_MAX_FIELDS];
  uint64_t       uses = 0;

  PetscFunctionBegin;
  *rate = 0;
  for (PetscInt f = 0; f < fields; f++) uses |= EquationReactionUses(op->equation, f);
  if (!(uses & LYAP_FIELDS)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArrayzero(slope, fields * fields));
  PetscCall(FindSlopes(op, t, x, scratch, probe, slope));
  if (op->ranks > 1)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, slope, (PetscMPIInt)(fields * fields), MPIU_REAL, MPI_MAX, op->comm));
  op->counters->reductions++;
  for (PetscInt i = 0; i < fields; i++) {
    PetscReal sum = 0;

    for (PetscInt j = 0; j < fields; j++) sum += sqrt(slope[i * fields + j]) * sqrt(slope[j * fields + i]);
    *rate = PetscMax(*rate, sum);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorSurvey(Operator *op, PetscReal t, const TiledArray *x, const TiledArray *scratch,
                              PetscReal courant, const PetscReal scale[], StateSurvey *survey)
{
  const int  each = 1 + op->grid->dimensions;
  Statistics statistics[4 * LYAP_MAX_FIELDS];
  SlopeProbe probe;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LYAP_Survey, 0, 0, 0, 0));
  for (PetscInt f = 0; f < op->equation->fields; f++) {
    const TiledArray field = FieldOf(x, f);

    DescribeHere(op, x, NULL, f, &statistics[f * each]);
    for (int d = 0; d < each - 1; d++) {
      Statistics *modes = &statistics[f * each + 1 + d];

      if (op->grid->faces[d]) PetscCall(OperatorFindModes(op, &field, d, scratch, modes));
      else PetscCall(FindMissingMode(op, &field, d, scratch, modes));
    }
  }
  PetscCall(Combine(op, each * (int)op->equation->fields, statistics));
  for (PetscInt f = 0; f < op->equation->fields; f++) {
    const Statistics *s = &statistics[f * each];

    survey->scale[f]      = isfinite(s->sum) ? PetscMax(scale[f], PetscMax(-s->min, s->max)) : scale[f];
    survey->resolution[f] = Resolve(op, f, courant, s);
    probe.size[f]         = survey->scale[f];
    probe.middle[f]       = (s->min + s->max) / 2;
  }
  PetscCall(OperatorReactionRate(op, t, x, scratch, &probe, &survey->reaction));
  PetscCall(PetscLogFlops(6 * OperatorPoints(op) * each * (PetscLogDouble)op->equation->fields));
  PetscCall(PetscLogEventEnd(LYAP_Survey, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a line with two ends, the error leaves with the flow. */
PetscReal OperatorDamped(const Operator *op, PetscInt field, PetscReal damped, PetscReal elapsed, PetscReal rate)
{
  const Grid     *grid  = op->grid;
  const PetscReal speed = op->moving || op->paced ? 0 : op->joint_rate[field];
  const PetscReal most =
      HasOutlets(grid) && speed > 0 ? rate * (GridFinestPoints(grid, 0) / grid->order) * grid->order / speed : INFINITY;

  return PetscMax(damped, PetscMin(damped + elapsed * rate, most));
}
