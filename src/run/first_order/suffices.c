/* Which models the first-order engine takes. */
#include "analysis/first_order/travel.h"
#include "options/table.h"
#include "run/engine.h"

/* Whether c(z) <= 0 at a point where the engine would evaluate it. The engine reports other bad values. */
static PetscErrorCode SpeedStalls(LyapModel model, PetscBool *stalls)
{
  enum {
    BLOCK     = 1024,
    MIDPOINTS = 32768
  };
  const Coefficient *speed  = &model->field->speed[0];
  const PetscReal    length = model->length[0];
  const char        *text   = "1000";
  PetscReal          n, z[BLOCK], c[BLOCK];

  PetscFunctionBegin;
  *stalls = !speed->term.function && speed->term.value <= 0;
  PetscCall(OptionsGetText(&model->options, "-n", &text, NULL));
  if (!speed->term.function || !ParametersEvaluate(&model->options.parameters, text, &n) || !(n >= 1))
    PetscFunctionReturn(PETSC_SUCCESS);
  n = fmin(floor(n), 1 << 20);
  for (int first = 0; first < MIDPOINTS + n && !*stalls; first += BLOCK) {
    for (int i = 0, k = first; i < BLOCK; i++, k++)
      z[i] = k < MIDPOINTS ? (k + 0.5) * (length / MIDPOINTS) : fmin(k - MIDPOINTS + 1, n) * length / n;
    PetscCall(CurveEvaluate(speed, BLOCK, z, c));
    for (int i = 0; i < BLOCK; i++) *stalls = *stalls || c[i] <= 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coordinate z1 belongs to the general engine. */
static PetscBool UsesOnly(const Coefficient *c, uint64_t arguments)
{
  return !CoefficientUses(c, ~arguments) && !(c->formula && FormulaMentions(c->given.text, "z1"));
}

PetscErrorCode FirstOrderSuffices(LyapModel model, PetscBool *suffices)
{
  const FieldTerms *x     = model->field;
  PetscInt64        order = 1;
  char              option[OPTION_NAME_SIZE];
  PetscBool         given, stalls;

  PetscFunctionBegin;
  PetscCall(OptionsGetInt(&model->options, "-order", 1, LYAP_MAX_ORDER, &order, NULL));
  *suffices = order == 1 && model->dimensions == 1 && !model->callbacks && UsesOnly(&x->speed[0], LYAP_COORDINATES) &&
              UsesOnly(&x->growth, LYAP_FIELDS | LYAP_COORDINATES) && UsesOnly(&x->profile, LYAP_COORDINATES) &&
              UsesOnly(&x->inflow, LYAP_TIME);
  for (const OptionDeclaration *row = CaseOptions; row->name && *suffices; row++) {
    if (!row->general) continue;
    PetscCall(PetscSNPrintf(option, sizeof(option), "-%s", row->name));
    PetscCall(OptionsHave(&model->options, option, &given));
    *suffices = !given;
  }
  if (!*suffices) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SpeedStalls(model, &stalls));
  *suffices = !stalls;
  PetscFunctionReturn(PETSC_SUCCESS);
}
