#include "flow.h"

#define MOST_ROWS  500 /* of a table of speeds, if the steps must land on each */
#define MOST_CUTS  20000
#define MOST_TRIES 1500 /* for a path, and a few for each cut */

static PetscErrorCode FindCuts(Flow *flow, int axis, const Ranges *ranges)
{
  const FieldTerms        *f        = flow->terms;
  const Coefficient *const terms[]  = {&f->speed[0], &f->speed[1], &f->speed[2], &f->growth, &f->source};
  const PetscInt           variable = VARIABLE_Z + axis;
  const PetscReal          low = ranges->low[variable], high = ranges->high[variable];
  Cuts                    *cuts = &flow->cuts[axis];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(MOST_CUTS + 1, &cuts->at));
  cuts->at[0] = low;
  do {
    PetscReal *at = &cuts->at[++cuts->cells];

    *at = high;
    for (size_t k = f->speed[0].table.rows && !flow->placed; k < PETSC_STATIC_ARRAY_LENGTH(terms); k++)
      PetscCall(CoefficientNextBreak(terms[k], variable, ranges, at[-1], (high - low) / 8, at));
  } while (cuts->at[cuts->cells] < high && cuts->cells < MOST_CUTS);
  if (cuts->at[cuts->cells] < high || (f->speed[0].table.rows && cuts->cells > MOST_ROWS)) flow->stages = 0;
  flow->most_tries += 4 * cuts->cells;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindLinear(Flow *flow)
{
  const PetscReal *variables[VARIABLE_COUNT] = {0}, zero = 0;
  Expression       slope;

  PetscFunctionBegin;
  flow->linear = !flow->placed && !flow->timed;
  if (!flow->linear || !flow->reaction) PetscFunctionReturn(PETSC_SUCCESS);
  variables[VARIABLE_FIELD + flow->field] = &zero;
  PetscCall(ExpressionIsAffine(flow->reaction, 1, &(PetscInt){VARIABLE_FIELD + flow->field}, &flow->linear));
  if (!flow->linear) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpressionDifferentiate(flow->reaction, VARIABLE_FIELD + flow->field, &slope));
  PetscCall(ExpressionEvaluate(slope, 1, variables, &flow->rate));
  PetscCall(ExpressionEvaluate(flow->reaction, 1, variables, &flow->supply));
  PetscCall(ExpressionDestroy(&slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowCreate(LyapModel model, PetscInt field, PetscReal start, PetscReal end, Flow *flow)
{
  const FieldTerms *f = &model->field[field];
  PetscReal         min, max;
  Ranges            ranges;
  TS                ts;

  PetscFunctionBegin;
  *flow = (Flow){.model = model, .terms = f, .field = field, .most_tries = MOST_TRIES, .tolerance = 1e-12};
  PetscCall(TSCreate(PETSC_COMM_SELF, &ts));
  PetscCall(TSSetType(ts, TSRK));
  PetscCall(TSRKSetType(ts, TSRK8VR));
  PetscCall(TSRKGetTableau(ts, &flow->stages, &flow->A, &flow->b, &flow->c, &flow->embedded, NULL, NULL, NULL));
  PetscCall(TSDestroy(&ts));
  PetscCheck(flow->stages <= PATH_STAGES, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Verner's method has too many stages");
  if (!CoefficientIsZero(&f->growth) || !CoefficientIsZero(&f->source))
    PetscCall(ExpressionAddProduct(f->source.pointwise, f->growth.pointwise, VARIABLE_FIELD + field, &flow->reaction));
  flow->placed = CoefficientUses(&f->growth, LYAP_COORDINATES) || CoefficientUses(&f->source, LYAP_COORDINATES);
  flow->timed  = CoefficientUses(&f->growth, LYAP_TIME) || CoefficientUses(&f->source, LYAP_TIME);
  for (PetscInt d = 0; d < model->dimensions && model->conservative; d++) {
    if (!CoefficientUses(&f->speed[d], LYAP_COORDINATE(d))) continue;
    PetscCall(ExpressionDifferentiate(f->speed[d].pointwise, VARIABLE_Z + d, &flow->spread[d]));
    flow->placed = PETSC_TRUE;
  }
  PetscCall(FindLinear(flow));
  flow->most_tries += f->speed[0].table.rows / 128;
  ModelGetRanges(model, start, end, &ranges);
  for (int axis = 0; axis < AXES; axis++) PetscCall(FindCuts(flow, axis, &ranges));
  ranges.low[VARIABLE_FIELD + field] = ranges.high[VARIABLE_FIELD + field] = 0;
  PetscCall(CoefficientBound(&f->source, &ranges, &min, &max));
  if (isfinite(max - min)) flow->least_size = 1e-9 * fmax(-min, max) * (end - start);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowDestroy(Flow *flow)
{
  PetscFunctionBegin;
  for (int axis = 0; axis < AXES; axis++) PetscCall(PetscFree(flow->cuts[axis].at));
  for (int d = 0; d < 3; d++) PetscCall(ExpressionDestroy(&flow->spread[d]));
  PetscCall(ExpressionDestroy(&flow->reaction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt CutsFindCell(const Cuts *cuts, PetscReal s)
{
  PetscInt low = 0, high = cuts->cells;

  while (high - low > 1) {
    const PetscInt middle = (low + high) / 2;

    *(cuts->at[middle] <= s ? &low : &high) = middle;
  }
  return low;
}

void FlowPlace(const Flow *flow, Path *path)
{
  for (int d = 0; d < 3; d++) path->cell[d] = CutsFindCell(&flow->cuts[d], path->z[d]);
}

/* Goes back by h through speeds that are linear in t and of one sign, from c to `earlier`, or as far as the boundary.
 */
static void DriftPiece(const Flow *flow, PetscReal h, PetscReal c, PetscReal earlier, Path *p)
{
  const PetscReal z = p->z[0] - h * (c + earlier) / 2, edge = PetscClipInterval(z, 0, flow->model->length[0]);

  p->left = z != edge && !flow->model->periodic;
  if (p->left) {
    const PetscReal way = fabs(p->z[0] - edge), gain = (fabs(earlier) - fabs(c)) / h;

    h = way > 0 ? 2 * way / (fabs(c) + sqrt(fmax(c * c + 2 * gain * way, 0))) : 0;
  }
  p->z[0] = p->left ? edge : z;
  p->t -= h;
}

/* A speed from a table is the same everywhere and linear between the rows, so the way back is known exactly. */
static void DriftBack(const Flow *flow, Path *p)
{
  const Series *table = &flow->terms->speed[0].table;
  PetscReal     c     = SeriesEvaluate(table, p->t);
  PetscInt      k = CutsFindCell(&(Cuts){table->rows, table->t}, p->t), rows = 0;

  for (p->left = PETSC_FALSE; !p->left && p->t > p->end; k--, rows++) {
    const PetscBool at_row = k >= 0 && table->t[k] > p->end;
    const PetscReal from = at_row ? table->t[k] : p->end, earlier = at_row ? table->u[k] : SeriesEvaluate(table, from);

    if (from >= p->t) continue;
    if ((c > 0 && earlier < 0) || (c < 0 && earlier > 0)) {
      DriftPiece(flow, (p->t - from) * c / (c - earlier), c, 0, p);
      c = 0;
    }
    if (!p->left) DriftPiece(flow, p->t - from, c, earlier, p);
    if (!p->left) p->t = from;
    c = earlier;
  }
  if (flow->model->periodic) p->z[0] -= flow->model->length[0] * floor(p->z[0] / flow->model->length[0]);
  p->tries += 1 + rows / 128; /* what a step costs */
  FlowPlace(flow, p);
}

/* The same for a constant velocity. */
static void SlideBack(const Flow *flow, Path *p)
{
  const LyapModel model = flow->model;
  PetscReal       h     = p->t - p->end;

  p->left = PETSC_FALSE;
  for (PetscInt d = 0; d < model->dimensions && !model->periodic; d++) {
    const PetscReal c = flow->terms->speed[d].term.value, way = c > 0 ? p->z[d] : model->length[d] - p->z[d];

    if (way >= h * fabs(c)) continue;
    h       = way / fabs(c);
    p->left = PETSC_TRUE;
  }
  for (PetscInt d = 0; d < model->dimensions; d++) {
    p->z[d] -= h * flow->terms->speed[d].term.value;
    if (model->periodic) p->z[d] -= model->length[d] * floor(p->z[d] / model->length[d]);
  }
  p->t = p->left ? p->t - h : p->end;
  p->tries++;
  FlowPlace(flow, p);
}

static void Grow(const Flow *flow, Path *p)
{
  const PetscReal h = p->end - p->t, k = flow->rate * h;

  if (p->x != 0) p->x *= exp(k);
  if (flow->supply != 0) p->x += flow->supply * h * (k != 0 ? expm1(k) / k : 1);
  p->t = p->end;
}

ShortcutFn *FlowShortcut(const Flow *flow, Heading heading)
{
  if (heading == PATH_FORWARD) return flow->linear ? Grow : NULL;
  return flow->terms->speed[0].table.rows ? DriftBack : SpeedUses(flow->terms, ~UINT64_C(0)) ? NULL : SlideBack;
}
