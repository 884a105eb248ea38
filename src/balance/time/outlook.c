#include "outlook.h"
#include "balance/space/inflow.h"
#include "balance/space/sweep.h"
#include "sites.h"
#include <fenv.h>

#define EVEN_SAMPLES 16  /* over the run */
#define MAX_REGROWTH 500 /* e^500 is within the range of numbers */
#define MAX_TIMES    256

typedef struct {
  int       count;
  PetscReal t[MAX_TIMES], width[MAX_TIMES]; /* each stands for that much of the run */
} SampleTimes;

/* Evenly spread, and one between each two of the first breaks, where short pulses are. */
static PetscErrorCode ChooseTimes(Integration *run, PetscReal start, SampleTimes *times)
{
  const PetscReal gap = run->horizon / EVEN_SAMPLES;
  PetscReal       next;

  PetscFunctionBegin;
  for (times->count = 0; times->count <= (EquationUsesTime(run->equation) ? EVEN_SAMPLES : 0); times->count++) {
    times->t[times->count]     = start + gap * times->count;
    times->width[times->count] = gap;
  }
  for (PetscReal t = start; run->equation->next_break && times->count < MAX_TIMES; t = next) {
    PetscCall(run->equation->next_break(t, &next, run->equation->break_ctx));
    if (!(next > t && next <= start + run->horizon)) break;
    for (int k = 0; k <= EVEN_SAMPLES; k++)
      if (times->t[k] >= t && times->t[k] <= next) times->width[k] = PetscMin(gap, next - t);
    times->t[times->count]       = (t + next) / 2;
    times->width[times->count++] = PetscMin(gap, next - t);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Fill(Integration *run, const PetscReal value[], const TiledArray *array)
{
  for (PetscInt f = 0; f < run->equation->fields; f++)
    for (int64_t i = 0; i < array->field_size; i++) array->data[f * array->field_size + i] = value[f];
}

/* Raises size[field] to what its reaction at x makes in the given time. */
static PetscErrorCode React(Integration *run, PetscReal t, const TiledArray *x, PetscReal time, PetscReal size[])
{
  Statistics r[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(OperatorEvaluate(run->op, t, x, PART_REACTION, &run->op->work[1], NULL, NULL, NULL));
  PetscCall(OperatorDescribe(run->op, &run->op->work[1], NULL, r));
  for (PetscInt f = 0; f < run->equation->fields; f++)
    if (isfinite(r[f].sum)) size[f] = PetscMax(size[f], time * PetscMax(-r[f].min, r[f].max));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the slopes, a field with no size yet gets what its reaction makes in one step, or else another field's. */
static PetscErrorCode SizeProbe(Integration *run, PetscReal t, SlopeProbe *probe)
{
  PetscReal made[LYAP_MAX_FIELDS] = {0}, largest = 0;

  PetscFunctionBegin;
  PetscCall(React(run, t, &run->op->work[0], 1 / (1 / run->horizon + run->rates.courant), made));
  for (PetscInt f = 0; f < run->equation->fields; f++) {
    probe->size[f] = run->account[f].scale > 0 ? run->account[f].scale : made[f];
    largest        = PetscMax(largest, probe->size[f]);
  }
  for (PetscInt f = 0; f < run->equation->fields; f++)
    if (!(probe->size[f] > 0)) probe->size[f] = largest > 0 ? largest : run->equation->field[f].source.affine;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises size[field] to its inflow, from the outlets and integrals of the state in work[0]. */
static PetscErrorCode Feed(Integration *run, const SampleTimes *times, PetscReal size[])
{
  const PetscInt fields                     = run->equation->fields;
  PetscReal      inflow[LYAP_MAX_FIELDS][2] = {{0}};

  PetscFunctionBegin;
  PetscCall(OperatorSampleInflow(run->op, times->t[times->count / 2], &run->op->work[0], inflow));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, inflow, 2 * (PetscMPIInt)fields, MPIU_REAL, MPI_MAX, run->comm));
  for (PetscInt f = 0; f < fields; f++) size[f] = fmax(size[f], fmax(inflow[f][0], inflow[f][1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sources in time, and then each field from those before it in a chain. It overwrites the state. */
static PetscErrorCode Expect(Integration *run, const SampleTimes *times)
{
  const PetscInt  fields = run->equation->fields;
  const PetscReal time   = 1 / (EVEN_SAMPLES / run->horizon + run->rates.reaction);
  PetscReal      *size   = run->expected, made[LYAP_MAX_FIELDS];
  PetscBool       forced = PETSC_FALSE, grew = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields; f++) {
    size[f] = run->account[f].scale;
    if (size[f] == 0 && EquationReactionUses(run->equation, f) & LYAP_TIME) forced = PETSC_TRUE;
    if (size[f] == 0) grew = PETSC_TRUE;
  }
  for (int k = 0; k < (forced ? times->count : 0); k++)
    PetscCall(React(run, times->t[k], &run->op->work[0], PetscMin(time, times->width[k]), size));
  while (grew) {
    Fill(run, size, &run->op->work[0]);
    PetscCall(PetscArrayzero(made, fields));
    PetscCall(React(run, times->t[0], &run->op->work[0], time, made));
    if (run->op->feedback) PetscCall(Feed(run, times, made));
    grew = PETSC_FALSE;
    for (PetscInt f = 0; f < fields; f++)
      if (size[f] == 0 && made[f] > 0) {
        size[f] = made[f];
        grew    = PETSC_TRUE;
      }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises slope[field] to that of its reaction by itself at 0, with the others at 0 and at their sizes. */
static PetscErrorCode SampleGrowth(const Integration *run, SampledSite *site, PetscReal slope[])
{
  PetscFunctionBegin;
  site->points.n = 4;
  for (PetscInt f = 0; f < run->equation->fields; f++) {
    const PetscReal small = 1e-6 * run->expected[f];
    PetscReal       r[4];

    if (!(EquationReactionUses(run->equation, f) & LYAP_FIELD(f)) || small == 0) continue;
    for (PetscInt j = 0; j < run->equation->fields; j++)
      for (int i = 0; i < 4; i++) site->x[j][i] = j == f ? i % 2 * small : i < 2 ? 0 : run->expected[j];
    PetscCall(EquationReaction(run->equation, f, &site->points, r));
    for (int i = 0; i < 4; i += 2) slope[f] = fmax(slope[f], (r[i + 1] - r[i]) / small);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindRegrowth(Integration *run, PetscReal t)
{
  const PetscInt fields = run->equation->fields;
  PetscReal      time   = run->horizon;
  PetscErrorCode ierr   = PETSC_SUCCESS;
  SampledSite    site;
  fenv_t         host;

  PetscFunctionBegin;
  if (HasOutlets(run->grid) && !run->op->feedback && fields == 1)
    time = fmin(time, IntegrationPoints(run) / run->rates.courant);
  PetscCall(PetscArrayzero(run->regrowth, fields));
  feholdexcept(&host); /* the terms are asked where they may not be defined */
  for (int k = 0; k < SITES && !ierr; k++)
    if (SitePlace(run, t, k, &site)) ierr = SampleGrowth(run, &site, run->regrowth);
  fesetenv(&host);
  PetscCall(ierr);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, run->regrowth, (PetscMPIInt)fields, MPIU_REAL, MPI_MAX, run->comm));
  for (PetscInt f = 0; f < fields; f++) run->regrowth[f] = fmin(run->regrowth[f] * time, MAX_REGROWTH);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutlookFind(Integration *run, PetscReal t, uint64_t *negative)
{
  const PetscInt    fields = run->equation->fields;
  const TiledArray *x = &run->op->work[0], *scratch = &run->op->work[1];
  PetscReal         inflow[LYAP_MAX_FIELDS][2] = {{0}}, fed[LYAP_MAX_FIELDS], entering = 0, rate = 0;
  Statistics        s[LYAP_MAX_FIELDS];
  SlopeProbe        probe;
  SampleTimes       times;

  PetscFunctionBegin;
  *negative = 0;
  PetscCall(ArrayFromVec(&run->op->tiles, fields, run->X, &run->op->work[0], NULL));
  PetscCall(ChooseTimes(run, t, &times));
  for (int k = 0; k < times.count; k++) PetscCall(OperatorSampleInflow(run->op, times.t[k], x, inflow));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, inflow, 2 * (PetscMPIInt)fields, MPIU_REAL, MPI_MAX, run->comm));
  PetscCall(OperatorDescribe(run->op, x, NULL, s));
  for (PetscInt f = 0; f < fields; f++) {
    const PetscReal largest = PetscMax(inflow[f][0], inflow[f][1]);

    PetscCheck(isfinite(s[f].sum), run->comm, PETSC_ERR_FP, "The solution is not finite everywhere at t = %.6g", t);
    run->account[f].scale = PetscMax(PetscMax(run->account[f].scale, largest), PetscMax(-s[f].min, s[f].max));
    probe.middle[f]       = (s[f].min + s[f].max) / 2;
    fed[f]                = largest == 0 ? probe.middle[f] : largest == inflow[f][1] ? largest : -largest;
    entering += largest;
    if (inflow[f][0] > 0) *negative |= LYAP_FIELD(f);
  }
  PetscCall(SizeProbe(run, t, &probe));
  PetscCall(PetscArraycpy(run->equation->size, probe.size, fields));

  /* At the state, and with every field at its largest inflow. */
  PetscCall(OperatorReactionRate(run->op, t, x, scratch, &probe, &run->rates.reaction));
  if (entering > 0) {
    Fill(run, fed, scratch);
    PetscCall(OperatorReactionRate(run->op, t, scratch, scratch, &probe, &rate));
  }
  run->rates.reaction = PetscMax(run->rates.reaction, rate);
  PetscCall(Expect(run, &times));
  PetscCall(FindRegrowth(run, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}
