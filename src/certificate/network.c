/* The small-gain condition. Each link puts a product of two numbers x and y into L_f V, which is at most
   (x^2 r_y/r_x + y^2 r_x/r_y)/2 times its slope, with the shape r of the weights. What is left is a sum of forms in one
   line or state each, and V decays if each of them can bear its load. */
#include "network.h"

static PetscInt LineSize(const LineModel *line)
{
  return line->grid.owned * line->grid.order * line->equation->fields;
}

PetscInt NetworkSize(const Network *network)
{
  PetscInt size = network->states;

  for (PetscInt k = 0; k < network->lines; k++) size += LineSize(network->line[k]);
  return size;
}

/* One node of one field of a line. */
typedef struct {
  PetscInt  index; /* in the line's array */
  PetscReal mass, r;
} FieldNode;

static FieldNode NodeOf(const LineModel *line, const Weights *weights, PetscInt field, PetscInt node)
{
  const Grid    *grid = &line->grid;
  const PetscInt e = node / grid->order, fields = line->equation->fields;
  const int      j = (int)(node % grid->order);

  return (FieldNode){(e * fields + field) * grid->order + j, GridWidth(grid, 0, e) / 2 * grid->basis.weight[j],
                     WeightsShape(weights, fields, field, GridNode(grid, 0, e, j) / grid->length[0])};
}

static void LoadState(const Network *network, const Weights *taps, const TapLink *link, Weighing *s)
{
  const LyapRange slope = link->slope.constant;
  const PetscReal w     = s->w[s->first[network->lines] + link->field];
  const PetscReal ratio = exp(taps->log_shape[link->tap] - taps->log_shape[link->field]);

  if (link->tap == link->field) s->demand[link->tap] += w * (slope.high + 8 * PETSC_MACHINE_EPSILON * fabs(slope.high));
  else {
    s->demand[link->field] += w * RangeMagnitude(slope) * ratio / 2;
    s->demand[link->tap] += w * RangeMagnitude(slope) / ratio / 2;
  }
}

static void LoadLine(const Network *network, const Weights weights[], const TapLink *link, Weighing *s)
{
  const LineModel *line = network->line[link->line];
  const PetscReal  r    = exp(weights[network->lines].log_shape[link->tap]);

  if (link->side != INSIDE) {
    const PetscReal gain = RangeMagnitude(link->slope.constant);
    const PetscReal l    = WeightsEndFlux(&weights[link->line], line, link->field, link->side);

    s->load[link->line].inflow[link->field][link->side] += gain * r / l / 2;
    s->demand[link->tap] += gain * l / r / 2;
  }
  for (PetscInt k = 0; link->side == INSIDE && k < line->grid.owned * line->grid.order; k++) {
    const FieldNode node = NodeOf(line, &weights[link->line], link->field, k);
    const PetscInt  a    = s->first[link->line] + node.index;
    const PetscReal push = s->w[a] * RangeMagnitude(ValueAt(&link->slope, k));

    s->drain[a] += push * (r / node.r) / 2;
    s->demand[link->tap] += push * (node.r / r) / 2;
  }
}

/* (sum of k x)^2 <= (sum of |k| r) (sum of |k| x^2/r) */
static void LoadIntegral(const LineModel *line, const Weights *weights, const LineValues integrand[], PetscReal demand,
                         PetscReal drain[])
{
  PetscReal total = 0;

  for (int pass = 0; pass < 2; pass++)
    for (PetscInt i = 0; i < line->equation->fields; i++)
      for (PetscInt k = 0; !ValuesAreZero(&integrand[i]) && k < line->grid.owned * line->grid.order; k++) {
        const FieldNode node   = NodeOf(line, weights, i, k);
        const PetscReal kernel = node.mass * RangeMagnitude(ValueAt(&integrand[i], k));

        if (pass == 0) total += kernel * node.r;
        else drain[node.index] += demand * total * (kernel / node.r);
      }
}

static void LoadTaps(const Network *network, const Weights weights[], Weighing *s)
{
  PointLoad *next = s->points;

  for (PetscInt k = 0; k < network->lines; k++) {
    s->load[k].drain = s->drain + s->first[k], s->load[k].point = next;
    for (PetscInt m = network->states; m < network->taps; m++) {
      const Tap *tap = &network->tap[m];

      if (tap->line != k) continue;
      if (tap->integrand)
        LoadIntegral(network->line[k], &weights[k], tap->integrand, s->demand[m], s->drain + s->first[k]);
      else {
        *next         = (PointLoad){.field = tap->field, .demand = s->demand[m]};
        next->element = GridWeigh(&network->line[k]->grid, 0, tap->z, next->v);
        next++, s->load[k].points++;
      }
    }
  }
}

PetscErrorCode NetworkWeigh(const Network *network, const Weights weights[], Weighing *s)
{
  const PetscInt lines = network->lines, size = NetworkSize(network), loaded = network->taps > 0;

  PetscFunctionBegin;
  if (!s->w) PetscCall(PetscMalloc1(size, &s->w));
  if (!s->first)
    PetscCall(PetscCalloc5(lines + 1, &s->first, network->taps, &s->demand, loaded * lines, &s->load, loaded * size,
                           &s->drain, network->taps, &s->points));
  for (PetscInt k = 0; k < lines; k++) {
    WeightsOnLine(&weights[k], network->line[k], s->w + s->first[k]);
    s->first[k + 1] = s->first[k] + LineSize(network->line[k]);
  }
  if (!loaded) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < network->states; k++) s->w[s->first[lines] + k] = exp(weights[lines].log_weight[k]);
  PetscCall(PetscArrayzero(s->demand, network->taps));
  PetscCall(PetscArrayzero(s->load, lines));
  PetscCall(PetscArrayzero(s->drain, size));
  for (const TapLink *link = network->link; link < network->link + network->links; link++) {
    if (link->line == NO_LINE) LoadState(network, &weights[lines], link, s);
    else LoadLine(network, weights, link, s);
  }
  LoadTaps(network, weights, s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WeighingDestroy(Weighing *s)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(s->w));
  PetscCall(PetscFree5(s->first, s->demand, s->load, s->drain, s->points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The form is affine in a speed, so its extremes decide. The slopes of the links into that field's inflow have been
   raised by the root of the pace, which makes their demand that of the highest speed. */
static PetscErrorCode ConfirmAtPace(const LineModel *line, const Weights *weights, const PetscReal w[],
                                    const LineLoad *load, PetscReal sigma, Confirmation *verdict)
{
  const PetscInt  i     = line->paced;
  const PetscReal speed = line->pace * line->speed[i].constant.high;
  LineModel       fast  = *line;
  LineLoad        less  = load ? *load : (LineLoad){0};

  fast.speed[i].constant = fast.face_speed[i].constant = (LyapRange){speed, speed};
  for (int side = 0; side < 2; side++) fast.end_speed[i][side] = speed, less.inflow[i][side] /= line->pace;
  return Confirm(&fast, weights, w, load ? &less : NULL, sigma, verdict);
}

PetscErrorCode NetworkConfirm(const Network *network, const Weights weights[], const Weighing *s, PetscReal sigma,
                              Confirmation *verdict)
{
  PetscFunctionBegin;
  *verdict = (Confirmation){.holds = PETSC_TRUE};
  for (PetscInt k = 0; k < network->states; k++)
    if (!(s->demand[k] + sigma * s->w[s->first[network->lines] + k] < 0)) verdict->holds = PETSC_FALSE;
  for (PetscInt k = 0; k < network->lines && verdict->holds; k++) {
    const LineModel *line = network->line[k];
    const LineLoad  *load = network->taps ? &s->load[k] : NULL;

    PetscCall(Confirm(line, &weights[k], s->w + s->first[k], load, sigma, verdict));
    if (verdict->holds && line->pace > 1)
      PetscCall(ConfirmAtPace(line, &weights[k], s->w + s->first[k], load, sigma, verdict));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NetworkDestroy(Network *network)
{
  PetscFunctionBegin;
  for (Tap *tap = network->tap; tap < network->tap + network->taps; tap++) {
    for (PetscInt i = 0; tap->integrand && i < network->line[tap->line]->equation->fields; i++)
      PetscCall(PetscFree(tap->integrand[i].values));
    PetscCall(PetscFree(tap->integrand));
  }
  for (PetscInt k = 0; k < network->links; k++) PetscCall(PetscFree(network->link[k].slope.values));
  for (PetscInt k = 0; k < network->lines; k++) PetscCall(LineDestroy(&network->line[k]));
  PetscCall(PetscFree(network->line));
  PetscCall(PetscFree(network->tap));
  PetscCall(PetscFree(network->link));
  *network = (Network){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
