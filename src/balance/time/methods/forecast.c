/* The forecast is Picard's iteration on the sizes. That holds only over a time in which it settles: over a longer one,
   rates such as 3e7 b^2 raise one another without end. */
#include "forecast.h"

#define WINDOW_SAMPLES 6
#define SHORTENING     16 /* of the time, while the iteration does not settle */
#define SHORTENINGS    24

typedef struct {
  const Integration *run;
  Vec                X, F;
  PetscReal          value[LYAP_MAX_FIELDS]; /* the extreme that each field has */
  PetscReal         *expected;
  PetscReal          time;       /* for which the terms act */
  uint64_t           finite;     /* the fields whose rate was, in the last round */
  PetscBool          overflowed; /* one of them no longer is */
} Forecast;

/* Raises what is expected of each field by what the terms at time t would add to it, were all fields uniform at about
   their sizes. The shares differ, so that a difference of two fields does not vanish. */
static PetscErrorCode Raise(Forecast *f, PetscReal t, PetscBool *grew)
{
  const Integration *run = f->run;
  PetscReal          uniform[LYAP_MAX_FIELDS], rate[2][LYAP_MAX_FIELDS];
  SweepResult        result;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < run->equation->fields; i++) {
    const Field    *field = &run->equation->field[i];
    const PetscReal share = 0.99 - 0.2 * fmod(0.618 * (PetscReal)i, 1);

    uniform[i] = PetscClipInterval(copysign(share * fmax(fabs(f->value[i]), f->expected[i]), f->value[i]), field->low,
                                   field->high);
  }
  PetscCall(FieldsSet(run->op, uniform, f->X));
  for (int k = 0; k < 2; k++) {
    PetscCall(OperatorApply(run->op, t, f->X, k ? PART_REACTION : PART_ADVECTION, f->F, &result));
    PetscCall(FieldsLargest(run->op, 1, &f->F, &rate[k]));
  }
  *grew = PETSC_FALSE;
  for (PetscInt i = 0; i < run->equation->fields; i++) {
    const PetscReal carried = rate[0][i] / (2 * run->grid->order * result.courant + 1 / f->time);
    const PetscReal made    = rate[1][i] / (run->rates.reaction + 1 / f->time);
    const PetscReal known = fmax(fabs(f->value[i]), f->expected[i]), size = fmax(carried, made);

    if (isfinite(size)) f->finite |= LYAP_FIELD(i);
    else if (f->finite & LYAP_FIELD(i)) f->overflowed = PETSC_TRUE;
    /* A field that has a size feeds on it, and is not asked again. */
    if (!isfinite(size) || size <= 100 * known) continue;
    f->expected[i] = size;
    *grew          = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A round for each time, and then one for each link that a chain of fields can have. */
static PetscErrorCode Iterate(Forecast *f, PetscReal t, PetscReal window, PetscBool *settled)
{
  const Equation *equation = f->run->equation;
  const PetscReal end      = f->run->ts->max_time;
  const int       samples  = EquationUsesTime(equation) ? WINDOW_SAMPLES : 1;
  PetscBool       grew     = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(f->expected, equation->fields));
  f->finite     = 0;
  f->overflowed = PETSC_FALSE;
  for (int k = 0; k < samples + equation->fields && (k < samples || grew); k++) {
    const PetscReal ahead = window * (PetscMin(k, samples - 1) + 0.618) / samples;

    PetscCall(Raise(f, t < end ? fmin(t + ahead, end) : t, &grew));
  }
  *settled = !grew && !f->overflowed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForecastSizes(const Integration *run, PetscReal t, PetscReal window, const FieldResolution now[], Vec X,
                             Vec F, PetscReal expected[])
{
  Forecast  f       = {run, X, F, .expected = expected, .time = window};
  PetscBool settled = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < run->equation->fields; i++) f.value[i] = -now[i].min > now[i].max ? now[i].min : now[i].max;
  for (int k = 0; k < SHORTENINGS && !settled; k++, f.time /= SHORTENING) PetscCall(Iterate(&f, t, window, &settled));
  if (!settled) PetscCall(PetscArrayzero(expected, run->equation->fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}
