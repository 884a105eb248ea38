#include "initial.h"
#include "tangentimpl.h"

/* A state's initial value reads only parameters. */
static PetscReal StateChange(const Tangent *tangent, const Unknown *state, const PetscReal dp[])
{
  const Plant    *plant = tangent->plant;
  const PetscInt *parameter, sources            = FlowsheetSources(plant->sheet, state->initial, &parameter);
  PetscReal       slope[MAX_REGION_INPUTS], sum = 0;

  FlowsheetDifferentiate(plant->sheet, state->initial, tangent->t, plant->signal, slope);
  for (PetscInt k = 0; k < sources; k++)
    if (dp[parameter[k]] != 0) sum += slope[k] * dp[parameter[k]];
  return sum;
}

/* Adds the change of a profile, from those of its inputs. work has room for the field. */
static PetscErrorCode AddProfileChange(const Tangent *tangent, PetscInt u, PetscReal work[], PetscReal dx[])
{
  const Plant    *plant  = tangent->plant;
  const Coupling *c      = &tangent->coupling;
  const Unknown  *field  = &plant->sheet->unknown[u];
  const Region   *region = &plant->sheet->region[field->region];

  PetscFunctionBegin;
  for (PetscInt k = 0; field->profile && k < region->inputs; k++) {
    const PetscReal change = CouplingSignal(c, c->gains.value, region->input[k], c->change);
    Expression      slope;

    if (change == 0) continue;
    PetscCall(ExpressionDifferentiate(field->profile, VARIABLE_INPUT + k, &slope));
    PetscCall(PartEvaluate(plant, field->region, slope, tangent->t, NULL, work));
    PetscCall(ExpressionDestroy(&slope));
    for (PetscInt i = 0; i < plant->own[u].count; i++)
      if (isfinite(work[i])) dx[plant->own[u].start + i] += change * work[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The delays come last, since they read the others. TangentProbes() leaves the change of every signal. */
PetscErrorCode TangentInitial(Tangent *tangent, const PetscReal dp[], PetscReal dx[])
{
  const Plant     *plant = tangent->plant;
  const Flowsheet *sheet = plant->sheet;
  PetscReal       *work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(plant->size + sheet->probes + 1, &work));
  PetscCall(PetscArrayzero(dx, plant->size));
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    if (u == 0 || u == sheet->fields + sheet->states) PetscCall(TangentProbes(tangent, dx, dp, work));
    if (sheet->unknown[u].kind != UNKNOWN_STATE) PetscCall(AddProfileChange(tangent, u, work, dx));
    else if (plant->own[u].count) dx[plant->own[u].start] = StateChange(tangent, &sheet->unknown[u], dp);
  }
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PointChange(const Tangent *tangent, const Reading *point, Expression profile, PetscReal *sum)
{
  const Coupling *c      = &tangent->coupling;
  const Region   *region = &tangent->plant->sheet->region[point->region];

  PetscFunctionBegin;
  *sum = 0;
  for (PetscInt k = 0; k < region->inputs; k++) {
    const PetscReal change = CouplingSignal(c, c->gains.value, region->input[k], c->change);
    Expression      slope;
    PetscReal       value;

    if (change == 0) continue;
    PetscCall(ExpressionDifferentiate(profile, VARIABLE_INPUT + k, &slope));
    PetscCall(ReadingEvaluate(tangent->plant, point, slope, tangent->t, &value));
    PetscCall(ExpressionDestroy(&slope));
    *sum += change * value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TangentInitialProbes(Tangent *tangent, const PetscReal dx[], const PetscReal dp[], PetscReal dprobe[])
{
  const Flowsheet *sheet = tangent->plant->sheet;
  Coupling        *c     = &tangent->coupling;

  PetscFunctionBegin;
  PetscCall(TangentProbes(tangent, dx, dp, dprobe));
  for (PetscInt k = 0; k < sheet->readings; k++) {
    const Expression profile = ReadingProfile(sheet, &sheet->reading[k]);
    PetscReal        change  = NAN;

    if (profile) PetscCall(PointChange(tangent, &sheet->reading[k], profile, &change));
    if (isfinite(change)) c->change[CouplingPlace(c, k)] = change;
  }
  for (PetscInt k = 0; k < sheet->probes; k++)
    dprobe[k] = CouplingSignal(c, c->gains.value, sheet->probe[k].signal, c->change);
  PetscFunctionReturn(PETSC_SUCCESS);
}
