#include "paths.h"
#include <float.h>

#define NEGLIGIBLE 1e-30 /* of its peak */
#define NEAR       1e-13 /* of the length: a path this close to a cut has reached it */
#define VALUE      3     /* the component of x, after those of z */

/* The paths that are under way, and their slopes at each stage. */
typedef struct {
  const Flow *flow;
  PetscReal   sense;    /* of time, 1 or -1 */
  PetscInt    moving;   /* the components of z that are followed */
  PetscBool   reacting; /* x is followed */
  PetscInt    n;
  Path       *path[BUNDLE];
  PetscReal   h[BUNDLE], start[4][BUNDLE], y[4][BUNDLE], slope[PATH_STAGES][4][BUNDLE];
  PetscReal   low[AXES][BUNDLE], high[AXES][BUNDLE]; /* just inside each path's cell */
  PetscReal   reach[BUNDLE];                         /* the share of the step that stays in it */
} Bundle;

static PetscBool IsFollowed(const Bundle *bundle, int component)
{
  return component == VALUE ? bundle->reacting : component < bundle->moving;
}

/* The slopes at bundle->y. Coefficients are taken within the cell, so that a jump at its edge is not seen. */
static PetscErrorCode ComputeSlopes(Bundle *bundle, PetscInt stage)
{
  const Flow      *flow = bundle->flow;
  const PetscInt   n    = bundle->n;
  PetscReal        at[AXES][BUNDLE], spread[BUNDLE], *rate = bundle->slope[stage][VALUE];
  const PetscReal *variables[VARIABLE_COUNT] = {[VARIABLE_Z] = at[0], at[1], at[2], at[AXIS_T]};

  PetscFunctionBegin;
  variables[VARIABLE_FIELD + flow->field] = bundle->y[VALUE];
  for (PetscInt i = 0; i < n; i++)
    at[AXIS_T][i] = PetscClipInterval(bundle->path[i]->t + flow->c[stage] * bundle->h[i], bundle->low[AXIS_T][i],
                                      bundle->high[AXIS_T][i]);
  for (PetscInt d = 0; d < bundle->moving; d++)
    for (PetscInt i = 0; i < n; i++)
      at[d][i] = PetscClipInterval(bundle->y[d][i], bundle->low[d][i], bundle->high[d][i]);
  for (PetscInt d = 0; d < bundle->moving; d++)
    PetscCall(CoefficientEvaluate(&flow->terms->speed[d], n, variables, bundle->slope[stage][d]));
  if (!bundle->reacting) PetscFunctionReturn(PETSC_SUCCESS);
  if (flow->reaction) PetscCall(ExpressionEvaluate(flow->reaction, n, variables, rate));
  else PetscCall(PetscArrayzero(rate, n));
  for (PetscInt d = 0; d < bundle->moving; d++) {
    if (!flow->spread[d]) continue;
    PetscCall(ExpressionEvaluate(flow->spread[d], n, variables, spread));
    for (PetscInt i = 0; i < n; i++) rate[i] -= spread[i] * bundle->y[VALUE][i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the paths that have ended, and loads the rest for a step. */
static void Load(Bundle *bundle)
{
  const Flow *flow = bundle->flow;
  PetscInt    n    = 0;

  for (PetscInt k = 0; k < bundle->n; k++) {
    Path *p = bundle->path[k];

    p->lost = p->lost || p->tries > flow->most_tries;
    if (p->left || p->lost || p->t == p->end) continue;
    p->tries++;
    for (int axis = 0; axis < AXES; axis++) {
      const PetscReal *at = flow->cuts[axis].at + p->cell[axis];

      bundle->low[axis][n]   = at[0] + 2 * EXPRESSION_BREAK_MARGIN * fmax(fabs(at[0]), fabs(at[1]));
      bundle->high[axis][n]  = at[1] - 2 * EXPRESSION_BREAK_MARGIN * fmax(fabs(at[0]), fabs(at[1]));
      bundle->start[axis][n] = bundle->y[axis][n] = axis == VALUE ? p->x : p->z[axis];
    }
    bundle->h[n]      = 0;
    bundle->reach[n]  = 1;
    bundle->path[n++] = p;
  }
  bundle->n = n;
}

/* Moves a path that has reached a cut into the next cell, and returns true; or else limits its step to the cell. */
static PetscBool Cross(Bundle *bundle, PetscInt i)
{
  const Flow      *flow  = bundle->flow;
  Path            *p     = bundle->path[i];
  const PetscReal *times = flow->cuts[AXIS_T].at + p->cell[AXIS_T], due = times[bundle->sense > 0];
  PetscReal        h = fmin(p->h, fmin(fabs(p->end - p->t), fabs(due - p->t)));

  if (p->crossed) { /* the flux c x is the same on both sides */
    const PetscReal speed = bundle->slope[0][p->crossed - 1][i];

    if (speed != 0) p->x *= p->speed_before / speed;
    p->crossed = 0;
    return PETSC_TRUE;
  }
  if (p->t == due) {
    p->cell[AXIS_T] += (PetscInt)bundle->sense;
    p->lost = p->cell[AXIS_T] < 0 || p->cell[AXIS_T] >= flow->cuts[AXIS_T].cells;
    return PETSC_TRUE;
  }
  for (PetscInt d = 0; d < bundle->moving; d++) {
    const Cuts     *cuts = &flow->cuts[d];
    const PetscReal v = bundle->sense * bundle->slope[0][d][i], length = flow->model->length[d];
    const PetscInt  side = v > 0, next = p->cell[d] + 2 * side - 1;
    const PetscReal distance = (cuts->at[p->cell[d] + side] - p->z[d]) * (side ? 1 : -1);
    const PetscBool outside  = next < 0 || next == cuts->cells;

    if (outside && bundle->sense > 0 && !flow->model->periodic) continue;
    if (distance > NEAR * length) h = fmin(h, distance / fabs(v));
    /* A path that only creeps towards a cut never crosses it. */
    if (distance > NEAR * length || !(fabs(v) * p->duration > 1e3 * NEAR * length)) continue;
    if (outside && !flow->model->periodic) {
      p->left = PETSC_TRUE;
      return PETSC_TRUE;
    }
    if (outside) p->z[d] += side ? -length : length;
    p->cell[d]      = (next + cuts->cells) % cuts->cells;
    p->crossed      = bundle->reacting && flow->spread[d] ? d + 1 : 0;
    p->speed_before = bundle->slope[0][d][i];
    return PETSC_TRUE;
  }
  bundle->h[i] = bundle->sense * h;
  return PETSC_FALSE;
}

/* y = start + h sum of weights[k] slope[k], at the fraction `when` of the step. Notes paths that leave their cells. */
static void Combine(Bundle *bundle, PetscInt count, const PetscReal weights[], PetscReal when)
{
  const PetscInt n = (bundle->n + 7) & ~7;

  for (int c = 0; c < 4; c++) {
    PetscReal sum[BUNDLE] = {0};

    if (!IsFollowed(bundle, c)) continue;
    for (PetscInt k = 0; k < count; k++) {
      const PetscReal weight = weights[k], *slope = bundle->slope[k][c];

      for (PetscInt i = 0; i < n && weight != 0; i++) sum[i] += weight * slope[i];
    }
    for (PetscInt i = 0; i < n; i++) bundle->y[c][i] = bundle->start[c][i] + bundle->h[i] * sum[i];
    for (PetscInt i = 0; i < bundle->n && c != VALUE; i++) {
      const PetscReal y = bundle->y[c][i], edge = PetscClipInterval(y, bundle->low[c][i], bundle->high[c][i]);

      if (fabs(y - edge) <= 2 * NEAR * bundle->flow->model->length[c]) continue;
      /* A path that goes forward ends in the domain, or on its boundary but for the error of its start. */
      if (bundle->sense > 0 && !bundle->flow->model->periodic && (y < 0 || y > bundle->flow->model->length[c]) &&
          bundle->path[i]->cell[c] == (y < 0 ? 0 : bundle->flow->cuts[c].cells - 1))
        continue;
      const PetscReal share = (edge - bundle->start[c][i]) / (y - bundle->start[c][i]);

      bundle->reach[i] = fmin(bundle->reach[i], fmin(fmax(when * share, 0.1), 1 - DBL_EPSILON));
    }
  }
}

/* The solution of x' = f(x) is monotone, so slopes of both signs in an accurate step mean that it has settled. */
static PetscBool HasSettled(const Bundle *bundle, PetscInt i)
{
  PetscBool settled = PETSC_FALSE;

  if (!bundle->reacting || bundle->flow->placed || bundle->flow->timed) return PETSC_FALSE;
  for (PetscInt k = 0; k < bundle->flow->stages; k++)
    settled = settled || bundle->slope[k][VALUE][i] == 0 ||
              (bundle->slope[k][VALUE][i] > 0) != (bundle->slope[0][VALUE][i] > 0);
  return settled &&
         fabs(bundle->y[VALUE][i] - bundle->start[VALUE][i]) <= 1e3 * bundle->flow->tolerance * bundle->path[i]->peak;
}

/* Accepts or rejects the step of one path, and chooses its next. */
static void Conclude(Bundle *bundle, PetscInt i)
{
  const Flow     *flow = bundle->flow;
  Path           *p    = bundle->path[i];
  const PetscReal h = fabs(bundle->h[i]), due = flow->cuts[AXIS_T].at[p->cell[AXIS_T] + (bundle->sense > 0)];
  const PetscBool least = h <= 1e-14 * fmax(p->duration, fabs(p->t));
  PetscReal       error = 0;

  for (int c = 0; c < 4; c++) {
    PetscReal gap = 0;

    if (!IsFollowed(bundle, c)) continue;
    for (PetscInt k = 0; k < flow->stages; k++) gap += (flow->b[k] - flow->embedded[k]) * bundle->slope[k][c][i];
    const PetscReal size = c == VALUE
                               ? fmax(fmax(fabs(p->x), fabs(bundle->y[c][i])), flow->relative ? 0 : 1e-3 * p->peak)
                               : flow->model->length[c];

    gap   = h * fabs(gap) / (flow->tolerance * size + DBL_MIN);
    error = fmax(error, isfinite(gap) && isfinite(bundle->y[c][i]) ? gap : INFINITY);
  }
  const PetscReal factor = PetscClipInterval(0.8 / sqrt(sqrt(sqrt(error + 1e-30))), 0.1, 8);

  p->lost = least && isinf(error);
  if (!least && (bundle->reach[i] < 1 || error > 1)) {
    p->h = h * (bundle->reach[i] < 1 ? bundle->reach[i] : factor);
    return;
  }
  for (PetscInt d = 0; d < bundle->moving; d++) p->z[d] = bundle->y[d][i];
  /* Under x' = b x a value may die out, but never changes its sign. */
  if (bundle->reacting) p->x = flow->relative && (p->x < 0) != (bundle->y[VALUE][i] < 0) ? 0 : bundle->y[VALUE][i];
  p->peak = fmax(p->peak, fabs(p->x));
  if (flow->relative && fabs(p->x) < NEGLIGIBLE * p->peak) p->x = 0;
  if (h >= fabs(p->end - p->t) || HasSettled(bundle, i) || (flow->relative && p->x == 0)) p->t = p->end;
  else p->t = h >= fabs(due - p->t) ? due : p->t + bundle->h[i];
  p->h = least ? fmax(p->h, 8 * h) : h < p->h && factor > 1 ? fmax(p->h, h * factor) : h * factor;
}

static PetscErrorCode Integrate(const Flow *flow, Heading heading, PetscInt n, Path paths[])
{
  const PetscBool forward = heading == PATH_FORWARD;
  Bundle          bundle  = {.flow = flow, .sense = forward ? 1 : -1, .reacting = forward, .n = n};

  PetscFunctionBegin;
  if (!forward || flow->placed) bundle.moving = flow->model->dimensions;
  for (PetscInt i = 0; i < n; i++) {
    Path *p = bundle.path[i] = &paths[i];

    if (!forward) FlowPlace(flow, p);
    p->cell[AXIS_T] = CutsFindCell(&flow->cuts[AXIS_T], p->t);
    p->h = p->duration = fabs(p->end - p->t);
    p->peak            = fmax(fabs(p->x), flow->least_size);
    p->left            = PETSC_FALSE;
  }
  for (Load(&bundle); bundle.n; Load(&bundle)) {
    PetscBool crossed[BUNDLE];
    PetscInt  stepping = 0;

    PetscCall(ComputeSlopes(&bundle, 0));
    for (PetscInt i = 0; i < bundle.n; i++) stepping += !(crossed[i] = Cross(&bundle, i));
    if (!stepping) continue;
    for (PetscInt stage = 1; stage < flow->stages; stage++) {
      Combine(&bundle, stage, flow->A + stage * flow->stages, flow->c[stage]);
      PetscCall(ComputeSlopes(&bundle, stage));
    }
    Combine(&bundle, flow->stages, flow->b, 1);
    for (PetscInt i = 0; i < bundle.n; i++)
      if (!crossed[i]) Conclude(&bundle, i);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowFollow(const Flow *flow, Heading heading, PetscInt n, Path paths[])
{
  ShortcutFn *const shortcut = FlowShortcut(flow, heading);

  for (PetscInt i = 0; shortcut && i < n; i++) shortcut(flow, &paths[i]);
  return shortcut ? PETSC_SUCCESS : Integrate(flow, heading, n, paths);
}
