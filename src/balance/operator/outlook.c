/* What lies ahead of a run: how large its fields will be, and how stiff its reactions. A field that starts at 0 shows
   neither. */
#include "operator.h"
#include "balance/vectors.h"

#define EVEN_SAMPLES 16 /* over the run */
#define MAX_TIMES    256

typedef struct {
  int       count;
  PetscReal t[MAX_TIMES], width[MAX_TIMES]; /* each stands for that much of the run */
} Times;

/* Evenly spread, and one between each two of the first breaks, where short pulses are. */
static PetscErrorCode ChooseTimes(LyapBalance b, PetscReal start, Times *times)
{
  const PetscReal gap = b->horizon / EVEN_SAMPLES;
  PetscReal       next;

  PetscFunctionBegin;
  for (times->count = 0; times->count <= (EquationUsesTime(&b->equation) ? EVEN_SAMPLES : 0); times->count++) {
    times->t[times->count]     = start + gap * times->count;
    times->width[times->count] = gap;
  }
  for (PetscReal t = start; b->equation.next_break && times->count < MAX_TIMES; t = next) {
    PetscCall(b->equation.next_break(t, &next, b->equation.break_ctx));
    if (!(next > t && next <= start + b->horizon)) break;
    for (int k = 0; k <= EVEN_SAMPLES; k++)
      if (times->t[k] >= t && times->t[k] <= next) times->width[k] = PetscMin(gap, next - t);
    times->t[times->count]       = (t + next) / 2;
    times->width[times->count++] = PetscMin(gap, next - t);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Fill(LyapBalance b, const PetscReal value[], const Array *array)
{
  for (PetscInt f = 0; f < b->equation.fields; f++)
    for (int64_t i = 0; i < array->field_size; i++) FieldOf(array, f).data[i] = value[f];
}

/* Raises size[field] to what its reaction at x makes in the given time. */
static PetscErrorCode React(LyapBalance b, PetscReal t, const Array *x, PetscReal time, PetscReal size[])
{
  Statistics r[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(OperatorEvaluate(b, t, x, PART_REACTION, &b->op->work[1], NULL, NULL));
  PetscCall(OperatorDescribe(b, &b->op->work[1], NULL, r));
  for (PetscInt f = 0; f < b->equation.fields; f++)
    if (isfinite(r[f].sum)) size[f] = PetscMax(size[f], time * PetscMax(-r[f].min, r[f].max));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the slopes, a field with no size yet gets what its reaction makes in one step, or else another field's. */
static PetscErrorCode SizeProbe(LyapBalance b, PetscReal t, Probe *probe)
{
  PetscReal made[LYAP_MAX_FIELDS] = {0}, largest = 0;

  PetscFunctionBegin;
  PetscCall(React(b, t, &b->op->work[0], 1 / (1 / b->horizon + b->rates.courant), made));
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    probe->size[f] = b->account[f].scale > 0 ? b->account[f].scale : made[f];
    largest        = PetscMax(largest, probe->size[f]);
  }
  for (PetscInt f = 0; f < b->equation.fields; f++)
    if (!(probe->size[f] > 0)) probe->size[f] = largest > 0 ? largest : b->equation.field[f].source.affine;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sources in time, and then each field from those before it in a chain. It overwrites the state. */
static PetscErrorCode Expect(LyapBalance b, const Times *times)
{
  const PetscInt  fields = b->equation.fields;
  const PetscReal time   = 1 / (EVEN_SAMPLES / b->horizon + b->rates.reaction);
  PetscReal      *size   = b->op->expected, made[LYAP_MAX_FIELDS];
  PetscBool       forced = PETSC_FALSE, grew = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields; f++) {
    size[f] = b->account[f].scale;
    if (size[f] == 0 && EquationReactionUses(&b->equation, f) & LYAP_TIME) forced = PETSC_TRUE;
    if (size[f] == 0) grew = PETSC_TRUE;
  }
  for (int k = 0; k < (forced ? times->count : 0); k++)
    PetscCall(React(b, times->t[k], &b->op->work[0], PetscMin(time, times->width[k]), size));
  while (grew) {
    Fill(b, size, &b->op->work[0]);
    PetscCall(PetscArrayzero(made, fields));
    PetscCall(React(b, times->t[0], &b->op->work[0], time, made));
    grew = PETSC_FALSE;
    for (PetscInt f = 0; f < fields; f++)
      if (size[f] == 0 && made[f] > 0) {
        size[f] = made[f];
        grew    = PETSC_TRUE;
      }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorLookAhead(LyapBalance b, PetscReal t)
{
  const PetscInt  fields  = b->equation.fields;
  const PetscReal courant = b->rates.courant;
  const Array    *x = &b->op->work[0], *scratch = &b->op->work[1];
  PetscReal       inflow[LYAP_MAX_FIELDS][2] = {{0}}, fed[LYAP_MAX_FIELDS], entering = 0, rate = 0;
  Statistics      s[LYAP_MAX_FIELDS];
  Probe           probe;
  Times           times;

  PetscFunctionBegin;
  PetscCall(ChooseTimes(b, t, &times));
  for (int k = 0; k < times.count; k++) PetscCall(OperatorSampleInflow(b, times.t[k], x, inflow));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, inflow, 2 * (PetscMPIInt)fields, MPIU_REAL, MPI_MAX, BalanceComm(b)));
  PetscCall(OperatorDescribe(b, x, NULL, s));
  for (PetscInt f = 0; f < fields; f++) {
    const PetscReal largest = PetscMax(inflow[f][0], inflow[f][1]);

    PetscCheck(isfinite(s[f].sum), BalanceComm(b), PETSC_ERR_FP, "The solution is not finite everywhere at t = %.6g",
               t);
    b->account[f].scale = PetscMax(PetscMax(b->account[f].scale, largest), PetscMax(-s[f].min, s[f].max));
    probe.middle[f]     = (s[f].min + s[f].max) / 2;
    fed[f]              = largest == 0 ? probe.middle[f] : largest == inflow[f][1] ? largest : -largest;
    entering += largest;
  }
  PetscCall(SizeProbe(b, t, &probe));
  PetscCall(PetscArraycpy(b->equation.size, probe.size, fields));

  /* At the state, and with every field at its largest inflow. */
  PetscCall(OperatorReactionRate(b, t, x, scratch, &probe, &b->rates.reaction));
  if (entering > 0) {
    Fill(b, fed, scratch);
    PetscCall(OperatorReactionRate(b, t, scratch, scratch, &probe, &rate));
  }
  b->rates.reaction = PetscMax(b->rates.reaction, rate);
  PetscCall(Expect(b, &times));
  b->rates.courant = courant;
  PetscFunctionReturn(PETSC_SUCCESS);
}
