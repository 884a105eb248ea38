/* The paper's test of a step, V+ <= V + lambda h L_f V + h supply. The certificate bounds how two solutions approach
   each other, so that L_f V <= -2 sigma V + grad V . F(t, x*). The supply is the size of that last term, the power of
   the forcing. */
#include "impl.h"
#include "certificate/weights.h"
#include "parallel/exact_sum.h"

#define LAMBDA    0.5    /* as in the rule lyapunov */
#define RESIDUE   1e-20  /* a V below this share of that of the peaks is lost in the rounding of the state */
#define UNDERFLOW 1e-295 /* below it, the squares have */

/* V of a state, and the power there. Terms are evaluated just inside a step, which may end on a jump. */
static PetscErrorCode Power(PlantCertificate *c, const TriedStep *step, int end, PetscReal *V, PetscReal *power)
{
  const PetscReal margin =
      PetscMin(EXPRESSION_BREAK_MARGIN * fmax(fabs(step->t), fabs(step->t + step->h)), step->h / 2);

  PetscFunctionBegin;
  *power = 0;
  if (FlowsheetUsesTime(c->plant->sheet))
    PetscCall(PlantApply(c->plant, end ? step->t + step->h - margin : step->t + margin, c->center, c->forcing));
  PetscCall(PlantCertificateWeigh(c, step->x[end], c->forced ? c->forcing : NULL, V, c->forced ? power : NULL));
  *power = fabs(*power);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About the V that each unknown's peak would have. */
static PetscReal PeakV(const PlantCertificate *c)
{
  const PetscReal *peak = IntegratorGetInfo(c->integrator).peak;
  PetscReal        V    = 0;

  for (PetscInt u = 0; u < c->plant->sheet->unknowns; u++) V += c->total[u] * peak[u] * peak[u] / 2;
  return V;
}

static PetscErrorCode TestStep(const TriedStep *step, LyapBalanceStep *record, PetscBool *accept, void *ctx)
{
  PlantCertificate *c     = ctx;
  const PetscReal   sigma = c->finding.summary.sigma, peak = PeakV(c);
  PetscReal         V, next, power;

  PetscFunctionBegin;
  PetscCall(PlantCertificateWeigh(c, step->x[0], step->f[0], &record->V, &record->LfV));
  PetscCall(Power(c, step, 1, &next, &record->supply));
  V = record->V;
  if (c->forced && record->LfV > -2 * sigma * V + record->supply) {
    PetscCall(Power(c, step, 0, &V, &power));
    record->supply = fmax(record->supply, power);
  }
  const PetscReal rounding = 64 * PETSC_MACHINE_EPSILON *
                             (V * (c->finding.tight ? c->finding.summary.span : 1) +
                              (c->finding.summary.equilibrium ? sqrt(V) * sqrt(peak) : 0));
  /* Only rounding can make L_f V break its bound, and no shorter step would mend that. */
  const PetscBool lost = (V < RESIDUE * peak && next < RESIDUE * peak) || !(record->LfV <= -sigma * V + record->supply);

  *accept = lost || next <= V + step->h * (LAMBDA * record->LfV + record->supply) + rounding + UNDERFLOW;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddUpWeights(PlantCertificate *c)
{
  const Plant   *plant = c->plant;
  const PetscInt n     = plant->sheet->unknowns;
  LyapExactSum  *sum;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &sum));
  for (PetscInt u = 0; u < n; u++) LyapExactSumAdd(&sum[u], plant->own[u].count, c->weight + plant->own[u].start);
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, sum, (PetscMPIInt)(n * LYAP_EXACT_SUM_LENGTH), MPI_INT64_T, MPI_SUM, plant->comm));
  for (PetscInt u = 0; u < n; u++) c->total[u] = LyapExactSumValue(&sum[u]);
  PetscCall(PetscFree(sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCertificateTestSteps(PlantCertificate *c, Integrator *integrator)
{
  const LyapCertificate *summary = &c->finding.summary;

  PetscFunctionBegin;
  if (!summary->found) PetscFunctionReturn(PETSC_SUCCESS);
  if (summary->equilibrium) PetscCall(PlantCertificateRemark(c, ", about the steady state"));
  else if (c->forced) PetscCall(PlantCertificateRemark(c, ", with an allowance for the forcing"));
  if (!summary->proven) PetscCall(PlantCertificateRemark(c, "; an estimate, since it holds only near that state"));
  else if (c->plant->bounded) PetscCall(PlantCertificateRemark(c, "; it does not cover the limiter"));
  else if (!(summary->span < TESTED_SPAN))
    PetscCall(PlantCertificateRemark(c, "; its weights span too much to test steps"));
  else {
    c->integrator = integrator;
    PetscCall(AddUpWeights(c));
    PetscCall(IntegratorSetTest(integrator, "lyapunov", TestStep, c));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
