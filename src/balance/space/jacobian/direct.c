/* Each element is solved for its own values, given the few numbers that enter it from its neighbours. That makes the
   elements links of a Chain. Feedback is added by the Woodbury formula. */
#include "direct.h"
#include "chain.h"
#include "dense.h"
#include "feedback.h"
#include "parallel/fpmode.h"

/* What a field may pass to a neighbour. */
enum {
  UP,
  FLUX_DOWN,
  VALUE_DOWN,
  WAYS
};

struct Direct {
  MPI_Comm        comm;
  LyapTarget      target;
  const Grid     *grid;
  const Equation *equation;
  Counters       *counters;
  int             n, m;                          /* values in an element, and numbers that enter it */
  uint64_t        passes[WAYS];                  /* the fields that do */
  int             field[WAYS * LYAP_MAX_FIELDS]; /* of each of those m numbers */
  int             place[WAYS][LYAP_MAX_FIELDS];  /* among them */
  Chain           chain;
  /* For each element: the inverse of its matrix, n x n; its response to what enters, n x m; and for each number that it
     passes on, the weights of the field's values. */
  PetscReal *elements;
  size_t     stride;

  Feedback   feedback;
  PetscReal  gain[MAX_SIGNALS * MAX_SIGNALS]; /* (I - V' A^-1 U)^-1, where A is the matrix without feedback */
  PetscReal *work;
};

PetscBool DirectApplies(const Grid *grid, const Equation *equation)
{
  return grid->dimensions == 1 && equation->fields * grid->order <= DENSE_MAX;
}

PetscReal DirectBytes(const Grid *grid, const Equation *equation)
{
  const PetscReal p = grid->order, n = p * (PetscReal)equation->fields;
  PetscReal       m = 0, feedback = 0;

  for (PetscInt i = 0; i < equation->fields; i++) {
    const Field *field = &equation->field[i];

    const PetscBool varies = field->speed[0].function || field->factor[0].function;

    if (field->diffusion > 0) m += 2 + (varies || field->speed[0].value < 0);
    else m += varies ? 2 : field->speed[0].value != 0;
  }
  if (EquationHasFeedback(equation)) feedback = n * (1 + 3 * (PetscReal)equation->integrals);
  return sizeof(PetscReal) * (PetscReal)grid->owned * (n * (n + m) + m * (p + 4 * m + 1) + 2 + feedback);
}

static PetscErrorCode Allocate(Direct *d)
{
  const Grid *grid        = d->grid;
  int         count[WAYS] = {0};

  PetscFunctionBegin;
  d->m = 0;
  for (int way = 0; way < WAYS; way++)
    for (int i = 0; i < d->equation->fields; i++)
      if (d->passes[way] & LYAP_FIELD(i)) d->place[way][i] = d->m, d->field[d->m++] = i, count[way]++;
  d->stride = (size_t)d->n * (size_t)(d->n + d->m) + (size_t)d->m * (size_t)grid->order;
  PetscCall(PetscFree(d->elements));
  PetscCall(PetscMalloc1(d->stride * (size_t)grid->owned, &d->elements));
  PetscCall(ChainDestroy(&d->chain));
  PetscCall(ChainCreate(d->comm, d->target, grid->elements[0], grid->first[0], grid->owned, count[UP], d->m - count[UP],
                        grid->periodic, &d->chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the element's matrix, what entering numbers add to its right side, the weights of what it passes on, and the
   part of its link that bypasses its values. Notes in `passes` what it needs. */
static void Describe(const Direct *d, Linearization *lin, PetscInt e, PetscReal shift, PetscReal A[], PetscReal S[],
                     uint64_t passes[WAYS])
{
  const int  p = lin->grid->order, n = d->n, m = d->m;
  PetscReal *B = A + n * n, *weights = B + n * m;

  memset(A, 0, d->stride * sizeof(PetscReal));
  memset(S, 0, (size_t)m * (size_t)m * sizeof(PetscReal));
  for (int i = 0; i < n / p; i++) {
    const LineMatrices *line = LinearizationLine(lin, e, i, 0, 0);

    for (int j = 0; j < p; j++)
      for (int k = 0; k < p; k++) A[(i * p + j) * n + i * p + k] = (j == k ? shift : 0) - line->rate[j][k];
    for (int by = 0; by < n / p; by++) {
      const PetscReal *slope = LinearizationSlope(lin, e, i, by);

      for (int j = 0; slope && j < p; j++) A[(i * p + j) * n + by * p + j] -= slope[j];
    }
    for (int j = 0; j < p; j++) {
      const PetscReal in[WAYS]  = {line->rate[j][p], line->by_flux[j], line->by_above[j]};
      const PetscReal out[WAYS] = {line->up[j], line->flux[j], lin->grid->basis.end[0][j]};

      for (int way = 0; way < WAYS; way++) {
        if ((way == FLUX_DOWN ? out : in)[way] != 0) passes[way] |= LYAP_FIELD(i);
        if (!(d->passes[way] & LYAP_FIELD(i))) continue;
        B[(i * p + j) * m + d->place[way][i]] = in[way];
        weights[d->place[way][i] * p + j]     = out[way];
      }
    }
    if (line->flux[p] != 0) passes[UP] |= LYAP_FIELD(i), passes[FLUX_DOWN] |= LYAP_FIELD(i);
    if (d->passes[UP] & d->passes[FLUX_DOWN] & LYAP_FIELD(i))
      S[d->place[FLUX_DOWN][i] * m + d->place[UP][i]] = line->flux[p];
  }
}

static void Eliminate(const Direct *d, const PetscReal described[], const PetscReal size[], PetscReal element[],
                      PetscReal S[])
{
  const int  p = d->grid->order, n = d->n, m = d->m;
  PetscReal *response = element + n * n, *weights = response + n * m;

  memcpy(element, described, d->stride * sizeof(PetscReal));
  memset(response, 0, (size_t)n * (size_t)m * sizeof(PetscReal));
  DenseInvert(n, (Block){element, n}, size);
  DenseMultiplyAdd(n, n, m, (Block){element, n}, (Block){(PetscReal *)described + n * n, m}, (Block){response, m});
  for (int k = 0; k < m; k++)
    DenseMultiplyAdd(1, p, m, (Block){weights + k * p, p}, (Block){response + d->field[k] * p * m, m},
                     (Block){S + k * m, m});
}

/* An element like the one before it, as most are in a uniform linear problem, is copied. */
static PetscErrorCode FactorElements(Direct *d, Linearization *lin, PetscReal shift, const PetscReal size[],
                                     uint64_t passes[WAYS])
{
  const size_t link = (size_t)d->m * (size_t)d->m, length = d->stride + link;
  PetscReal    row_size[DENSE_MAX], *described;

  PetscFunctionBegin;
  for (int i = 0; i < d->n; i++) row_size[i] = size[i / lin->grid->order];
  PetscCall(PetscMalloc1(2 * length, &described));
  for (PetscInt e = 0; e < lin->grid->owned; e++) {
    PetscReal *now = described + e % 2 * length, *element = d->elements + e * d->stride, *S = d->chain.own.S + e * link;
    PetscBool  same = PETSC_FALSE;

    PetscCall(LinearizationLoad(lin, e));
    Describe(d, lin, e, shift, now, now + d->stride, passes);
    if (e) PetscCall(PetscArraycmp(described, described + length, length, &same));
    memcpy(S, same ? S - link : now + d->stride, link * sizeof(PetscReal));
    if (same) memcpy(element, element - d->stride, d->stride * sizeof(PetscReal));
    else Eliminate(d, now, row_size, element, S);
    PetscCall(PetscLogFlops(same ? 0 : 2.0 * d->n * d->n * (d->n + d->m)));
  }
  PetscCall(PetscFree(described));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline __attribute__((always_inline)) void SolveElements(const Direct *d, int p, int n, const PetscReal r[],
                                                                PetscReal y[])
{
  const int        m       = d->m;
  const PetscReal *element = d->elements;
  PetscReal       *s       = d->chain.own.s;

  for (PetscInt e = 0; e < d->grid->owned; e++, element += d->stride, r += n, y += n, s += m) {
    const PetscReal *weights = element + n * (n + m);

    for (int i = 0; i < n; i++) y[i] = DenseDot(n, element + i * n, r);
    for (int k = 0; k < m; k++) s[k] = DenseDot(p, weights + k * p, y + d->field[k] * p);
  }
}

/* y = A^-1 r. Far from a front y underflows, so subnormal numbers are flushed. */
static PetscErrorCode SolveOpenLoop(Direct *d, const PetscReal r[], PetscReal y[])
{
  const int      n = d->n, m = d->m;
  const uint64_t mode = LyapSwapFPMode(LYAP_FP_FLUSH);
  PetscErrorCode ierr;

  PetscFunctionBegin;
  if (n == 4 && d->grid->order == 4) SolveElements(d, 4, 4, r, y);
  else SolveElements(d, d->grid->order, n, r, y);
  ierr = ChainSolve(&d->chain);
  for (PetscInt e = 0; e < d->grid->owned; e++, y += n) {
    const PetscReal *response = d->elements + e * d->stride + n * n, *entering = d->chain.own.s + (size_t)e * m;

    for (int k = 0; k < m; k++)
      for (int i = 0; i < n; i++) y[i] += response[i * m + k] * entering[k];
  }
  LyapSwapFPMode(mode);
  PetscCall(ierr);
  PetscCall(PetscLogFlops(2.0 * (PetscLogDouble)d->stride * (PetscLogDouble)d->grid->owned));
  d->counters->reductions++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One solve for each signal that acts on any inflow. */
static PetscErrorCode FactorFeedback(Direct *d, const PetscReal size[])
{
  const Feedback *feedback              = &d->feedback;
  const int       signals               = feedback->signals;
  const PetscInt  local                 = d->grid->owned * d->n;
  PetscReal       found[2][MAX_SIGNALS] = {{0}}, *acts = found[0], *unit = found[1], *y;

  PetscFunctionBegin;
  if (!d->work) PetscCall(PetscMalloc1(local + 1, &d->work));
  for (int k = 0; k < signals; k++) {
    const Sparse *U = &feedback->U[k], *V = &feedback->V[k];

    unit[k] = 1e-280;
    for (PetscInt i = 0; i < U->count; i++) acts[k] = fmax(acts[k], fabs(U->value[i]));
    for (PetscInt i = 0; i < V->count; i++)
      unit[k] = fmax(unit[k], fabs(V->value[i]) * size[V->index[i] % d->n / d->grid->order]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2 * MAX_SIGNALS, MPIU_REAL, MPI_MAX, d->comm));
  PetscCall(PetscMalloc1(local, &y));
  for (int k = 0; k < signals; k++) {
    PetscReal signal[MAX_SIGNALS] = {0};

    if (acts[k] > 0) {
      signal[k] = 1;
      PetscCall(PetscArrayzero(d->work, local));
      FeedbackAdd(feedback, signal, d->work);
      PetscCall(SolveOpenLoop(d, d->work, y));
      PetscCall(FeedbackObserve(feedback, d->comm, y, signal));
    }
    for (int i = 0; i < signals; i++) d->gain[i * signals + k] = (i == k) - signal[i];
  }
  PetscCall(PetscFree(y));
  DenseInvert(signals, (Block){d->gain, signals}, unit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DirectFactor(Operator *op, PetscReal t, Vec X, PetscReal shift, const PetscReal size[], Direct **direct)
{
  PetscReal          link_size[WAYS * LYAP_MAX_FIELDS];
  const PetscScalar *x;
  Linearization      lin;
  Direct            *d = *direct;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LYAP_Factor, 0, 0, 0, 0));
  if (!d) {
    PetscCall(PetscNew(direct));
    d       = *direct;
    d->comm = op->comm, d->target = op->target, d->grid = op->grid, d->equation = op->equation,
    d->counters = op->counters;
    d->n        = (int)op->equation->fields * op->grid->order;
    PetscCall(Allocate(d));
  }
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(LinearizationCreate(op, t, x, PART_ALL, &lin));
  for (;;) { /* a second time if a field has begun to move a new way */
    uint64_t passes[WAYS] = {d->passes[0], d->passes[1], d->passes[2]};

    PetscCall(FactorElements(d, &lin, shift, size, passes));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, passes, WAYS, MPI_UINT64_T, MPI_BOR, op->comm));
    if (!memcmp(passes, d->passes, sizeof(passes))) break;
    PetscCall(PetscArraycpy(d->passes, passes, WAYS));
    PetscCall(Allocate(d));
  }
  PetscCall(LinearizationDestroy(&lin));
  PetscCall(VecRestoreArrayRead(X, &x));
  for (int k = 0; k < d->m; k++) link_size[k] = size[d->field[k]];
  for (PetscInt e = 0; e < d->grid->owned; e++) DenseTranspose(d->m, d->chain.own.S + (size_t)e * d->m * d->m);
  PetscCall(ChainFactor(&d->chain, link_size));
  d->counters->reductions += 2;
  PetscCall(FeedbackCompute(op, t, X, PART_ALL, &d->feedback));
  if (d->feedback.signals) PetscCall(FactorFeedback(d, size));
  PetscCall(PetscLogEventEnd(LYAP_Factor, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DirectSolve(Direct *d, Vec R, Vec Y)
{
  const int          signals = d->feedback.signals;
  const PetscScalar *r;
  PetscScalar       *y;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LYAP_Solve, 0, 0, 0, 0));
  PetscCall(VecGetArrayRead(R, &r));
  PetscCall(VecGetArrayWrite(Y, &y));
  PetscCall(SolveOpenLoop(d, r, y));
  if (signals) {
    PetscReal open[MAX_SIGNALS], closed[MAX_SIGNALS];

    PetscCall(FeedbackObserve(&d->feedback, d->comm, y, open));
    d->counters->reductions++;
    for (int k = 0; k < signals; k++) closed[k] = DenseDot(signals, d->gain + k * signals, open);
    PetscCall(PetscArraycpy(d->work, r, d->grid->owned * d->n));
    FeedbackAdd(&d->feedback, closed, d->work);
    PetscCall(SolveOpenLoop(d, d->work, y));
  }
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscCall(PetscLogEventEnd(LYAP_Solve, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DirectDestroy(Direct **direct)
{
  PetscFunctionBegin;
  if (!*direct) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ChainDestroy(&(*direct)->chain));
  PetscCall(FeedbackDestroy(&(*direct)->feedback));
  PetscCall(PetscFree((*direct)->elements));
  PetscCall(PetscFree((*direct)->work));
  PetscCall(PetscFree(*direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}
