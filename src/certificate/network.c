/* The small-gain condition. Each link puts a product of two numbers x and y into L_f V, which is at most
   (x^2 r_y/r_x + y^2 r_x/r_y)/2 times its slope, with the shape r of the weights. What is left is a sum of forms in one
   line or state each, and V decays if each of them can bear its load. */
#include "network.h"

static PetscInt LineSize(const LineModel *line)
{
  return line->grid.owned * line->grid.order * line->equation->fields;
}

static PetscInt NetworkSize(const Network *network)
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

static void LoadInflow(const Network *network, const Weights weights[], const TapLink *link, Weighing *s)
{
  const PetscReal gain = RangeMagnitude(link->slope.constant), r = exp(weights[network->lines].log_shape[link->tap]);
  const PetscReal l = WeightsEndFlux(&weights[link->line], network->line[link->line], link->field, link->side);

  s->load[link->line].inflow[link->field][link->side] += gain * r / l / 2;
  s->demand[link->tap] += gain * l / r / 2;
}

/* The sum of k x over some of a line's fields. k is a slope times the weight w, or with no w the quadrature weight. */
typedef struct {
  const LineModel  *line;
  const Weights    *weights;
  const PetscReal  *w;
  PetscInt          first, fields;
  const LineValues *slope; /* for each of those */
} LineSum;

static PetscInt TermCount(const LineSum *sum)
{
  return sum->fields * sum->line->grid.owned * sum->line->grid.order;
}

static LyapRange TermOf(const LineSum *sum, PetscInt term, FieldNode *node)
{
  const PetscInt  i = term % sum->fields, k = term / sum->fields;
  const LyapRange slope = ValueAt(&sum->slope[i], k);

  *node                  = NodeOf(sum->line, sum->weights, sum->first + i, k);
  const PetscReal factor = sum->w ? sum->w[node->index] : node->mass;

  return (LyapRange){factor * slope.low, factor * slope.high};
}

/* The sum at x = r, with the magnitude of each k; *certain is the part that the centers of their ranges make. */
static PetscReal SumOfShape(const LineSum *sum, PetscReal *certain)
{
  PetscReal total = 0;
  FieldNode node;

  *certain = 0;
  for (PetscInt term = 0; term < TermCount(sum); term++) {
    const LyapRange k = TermOf(sum, term, &node);

    total += RangeMagnitude(k) * node.r, *certain += fabs(RangeCenter(k)) * node.r;
  }
  return total;
}

/* Adds the load price (sum of k x)^2/total. By Cauchy and Schwarz that is at most
   price ((sum of center x)^2/certain + sum of radius x^2/r). */
static void LoadSum(const LineSum *sum, PetscReal price, PetscReal certain, LineLoad *load)
{
  PetscReal *v = load->sum + load->sums++ * LineSize(sum->line);
  FieldNode  node;

  for (PetscInt term = 0; term < TermCount(sum); term++) {
    const LyapRange k = TermOf(sum, term, &node);

    v[node.index] = certain == 0 ? 0 : RangeCenter(k) * (sqrt(price) / sqrt(certain));
    load->drain[node.index] += price * (RangeRadius(k) / node.r);
  }
}

static void LoadReaction(const Network *network, const Weights weights[], const TapLink *link, Weighing *s)
{
  const PetscInt  k   = link->line;
  const LineSum   sum = {network->line[k], &weights[k], s->w + s->first[k], link->field, 1, &link->slope};
  PetscReal       certain;
  const PetscReal r = exp(weights[network->lines].log_shape[link->tap]), total = SumOfShape(&sum, &certain);

  LoadSum(&sum, r / 2, certain, &s->load[k]);
  s->demand[link->tap] += total / r / 2;
}

static void LoadIntegral(const LineModel *line, const Weights *weights, const Tap *tap, PetscReal demand,
                         LineLoad *load)
{
  const LineSum   sum = {line, weights, NULL, 0, line->equation->fields, tap->integrand};
  PetscReal       certain;
  const PetscReal total = SumOfShape(&sum, &certain);

  LoadSum(&sum, demand * total, certain, load);
}

/* Passes the demands on to the lines that the taps read. */
static void LoadTaps(const Network *network, const Weights weights[], Weighing *s)
{
  PointLoad *next = s->points;

  for (PetscInt k = 0; k < network->lines; k++) {
    s->load[k].point = next;
    for (PetscInt m = network->states; m < network->taps; m++) {
      const Tap *tap = &network->tap[m];

      if (tap->line != k) continue;
      if (tap->integrand) LoadIntegral(network->line[k], &weights[k], tap, s->demand[m], &s->load[k]);
      else {
        *next         = (PointLoad){.field = tap->field, .demand = s->demand[m]};
        next->element = GridWeigh(&network->line[k]->grid, 0, tap->z, next->v);
        next++, s->load[k].points++;
      }
    }
  }
}

/* Gives each line an empty load, with room for its drain and its sums. */
static PetscErrorCode ClearLoads(const Network *network, Weighing *s)
{
  size_t room = 0;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(s->demand, network->taps));
  PetscCall(PetscArrayzero(s->load, network->lines));
  for (const TapLink *link = network->link; link < network->link + network->links; link++)
    if (link->line != NO_LINE && link->side == INSIDE) s->load[link->line].sums++;
  for (const Tap *tap = network->tap; tap < network->tap + network->taps; tap++)
    if (tap->integrand) s->load[tap->line].sums++;
  for (PetscInt k = 0; k < network->lines; k++)
    room += (size_t)(1 + s->load[k].sums) * (size_t)LineSize(network->line[k]);
  PetscCall(PetscFree(s->vectors));
  PetscCall(PetscCalloc1(room, &s->vectors));
  for (PetscInt k = network->lines - 1; k >= 0; k--) {
    room -= (size_t)(1 + s->load[k].sums) * (size_t)LineSize(network->line[k]);
    s->load[k] = (LineLoad){.drain = s->vectors + room, .sum = s->vectors + room + LineSize(network->line[k])};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NetworkWeigh(const Network *network, const Weights weights[], Weighing *s)
{
  const PetscInt lines = network->lines;

  PetscFunctionBegin;
  if (!s->w) PetscCall(PetscMalloc1(NetworkSize(network), &s->w));
  if (!s->first)
    PetscCall(
        PetscCalloc4(lines + 1, &s->first, network->taps, &s->demand, lines, &s->load, network->taps, &s->points));
  for (PetscInt k = 0; k < lines; k++) {
    WeightsOnLine(&weights[k], network->line[k], s->w + s->first[k]);
    s->first[k + 1] = s->first[k] + LineSize(network->line[k]);
  }
  if (!network->taps) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < network->states; k++) s->w[s->first[lines] + k] = exp(weights[lines].log_weight[k]);
  PetscCall(ClearLoads(network, s));
  for (const TapLink *link = network->link; link < network->link + network->links; link++) {
    if (link->line == NO_LINE) LoadState(network, &weights[lines], link, s);
    else if (link->side == INSIDE) LoadReaction(network, weights, link, s);
    else LoadInflow(network, weights, link, s);
  }
  LoadTaps(network, weights, s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WeighingDestroy(Weighing *s)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(s->w));
  PetscCall(PetscFree(s->vectors));
  PetscCall(PetscFree4(s->first, s->demand, s->load, s->points));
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
