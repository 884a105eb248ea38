/* The weights of V. With q_i = 1 - (K_i + sigma) dz/c_i they are w_i = (c_1/c_i) q_1 q_i (q_1 ... q_{i-1})^2, which is
   q^(2i) at constant speed and K. Young's inequality, 2 x_i x_{i-1} <= q_i x_i^2 + x_{i-1}^2/q_i, then gives
   L_f V <= -2 sigma V + c_1 u^2/2.

   K_i is K, unless the weights would then underflow; in that case it bounds b in cell i alone. Weights that underflow
   even so become 0. Nothing flows upstream, so V is still a Lyapunov function of the cells that it covers. */
#include "transportimpl.h"

/* ln(w_1/w_n) may be at most this; doubles end at 708, and x^2 needs the rest. */
#define WEIGHT_RANGE 600.0
#define SAMPLES      32

static PetscReal Sigma(LyapTransport tr, PetscReal K)
{
  return PetscMin(1, ((PetscReal)tr->n - K * tr->length / tr->min_speed) / 2) * tr->min_speed / tr->length;
}

/* ln q_i for the local cell i. */
static PetscReal LogRatio(LyapTransport tr, PetscReal decay, PetscInt i)
{
  return log1p(-decay / (tr->rate ? tr->a * tr->rate[i] : tr->a));
}

/* Whether the grid resolves the bound K, and one K gives weights for the whole domain. */
PetscErrorCode LyapBoundSuits(LyapTransport tr, PetscReal K, PetscBool *suits)
{
  const PetscReal decay = K + Sigma(tr, K);
  PetscReal       total = 0;

  PetscFunctionBegin;
  *suits = K * tr->length / tr->min_speed < (PetscReal)tr->n;
  if (!*suits) PetscFunctionReturn(PETSC_SUCCESS);
  if (tr->rate) {
    for (PetscInt i = 0; i < tr->local; i++) total += LogRatio(tr, decay, i);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPIU_REAL, MPI_SUM, LyapComm(tr)));
  } else total = LogRatio(tr, decay, 0) * (PetscReal)tr->n;
  *suits = -2 * total <= WEIGHT_RANGE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K_i, with a margin for what lies between the samples. */
static void BoundCells(LyapTransport tr, PetscReal K[])
{
  const LyapRange range = tr->survey.sampled;
  PetscReal       b[LYAP_TILE];

  for (PetscInt start = 0; start < tr->local; start += LYAP_TILE) {
    const int n = (int)PetscMin(LYAP_TILE, tr->local - start);

    for (int i = 0; i < n; i++) K[start + i] = 0;
    for (int k = 0; k <= 2 * SAMPLES; k++) {
      const PetscReal share = k <= SAMPLES ? (PetscReal)k / SAMPLES : exp2(SAMPLES - k - 5);
      const PetscReal near  = PetscClipInterval(0, range.low, range.high);

      for (int side = 0; side < 2; side++) {
        LyapSampleCells(tr, start, n, near + share * ((side ? range.high : range.low) - near), b);
        for (int i = 0; i < n; i++) K[start + i] = fmax(K[start + i], fmin(1.05 * b[i], tr->K));
      }
    }
  }
}

/* From K_i in tr->w. */
static PetscErrorCode Accumulate(LyapTransport tr)
{
  PetscReal  *w = tr->w, own, before = 0, inlet = 0, none[1];
  PetscInt    covered = 0;
  long double sum     = 0;

  PetscFunctionBegin;
  if (!tr->rank) inlet = log1p(-(w[0] + tr->sigma) * tr->dz / tr->inlet_speed);
  PetscCallMPI(MPI_Bcast(&inlet, 1, MPIU_REAL, 0, LyapComm(tr)));
  for (PetscInt i = 0; i < tr->local; i++) sum += w[i] = LogRatio(tr, w[i] + tr->sigma, i);
  own = (PetscReal)sum;
  PetscCallMPI(MPI_Exscan(&own, &before, 1, MPIU_REAL, MPI_SUM, LyapComm(tr)));
  sum = tr->rank ? before : 0;
  for (PetscInt i = 0; i < tr->local; i++) {
    const PetscReal ratio = w[i];

    w[i] = (tr->rate ? tr->inlet_speed / (tr->max_speed * tr->rate[i]) : 1) * exp(inlet + ratio + 2 * (PetscReal)sum);
    sum += ratio;
    if (-2 * sum > WEIGHT_RANGE * (1 + 1e-12)) w[i] = 0;
    else covered = tr->first + i + 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &covered, 1, MPIU_INT, MPI_MAX, LyapComm(tr)));
  if (covered < tr->n) tr->covered = LyapGridPoint(tr, covered - 1);
  PetscCall(LyapSum(tr, none, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTabulateWeights(LyapTransport tr)
{
  PetscBool suits;

  PetscFunctionBegin;
  tr->sigma   = Sigma(tr, tr->K);
  tr->covered = tr->length;
  PetscCall(LyapBoundSuits(tr, tr->K, &suits));
  if (suits && !tr->rate) {
    const PetscReal ratio = log1p(-(tr->K + tr->sigma) * tr->dz / tr->inlet_speed);

    for (PetscInt i = 0; i < tr->local; i++) tr->w[i] = exp(2 * ratio * (PetscReal)(tr->first + i + 1));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < tr->local; i++) tr->w[i] = tr->K;
  if (!suits && !tr->field && tr->survey.places.count > 1) BoundCells(tr, tr->w);
  PetscCall(Accumulate(tr));
  if (tr->covered < tr->length)
    PetscCall(LyapWarn(tr, LYAP_WARNING_COVER,
                       "V certifies only z <= %g of the length %g, because with K = %g its weights underflow beyond. "
                       "The rest is not certified, and is only checked against the range that the equation allows",
                       tr->covered, tr->length, tr->K));
  PetscFunctionReturn(PETSC_SUCCESS);
}
