/* A model on a host's LyapBalance, whose parameters stay live. */
#include "balance/balanceimpl.h"
#include "balance/setmodel.h"
#include "model/flowsheet.h"
#include "options/numeric.h"
#include "plant.h"

/* What a host's LyapBalance keeps of its model. */
typedef struct {
  ModelUser   user;
  LyapModel   model;
  LyapBalance b;
  PetscReal   length[3];
} Binding;

/* A host need not say when its run ends. The search then covers some steps, and its end counts as a break. */
static PetscErrorCode NextBreak(PetscReal t, PetscReal *next, void *ctx)
{
  const Binding  *binding = ctx;
  LyapBalanceInfo info;
  PetscReal       end;
  TS              ts;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetTS(binding->b, &ts));
  PetscCall(LyapBalanceGetInfo(binding->b, &info));
  PetscCall(TSGetMaxTime(ts, &end));

  const PetscBool stepped = info.max_dt > 0 && info.max_dt < 1e-4 * PETSC_MAX_REAL;
  const PetscReal span    = end < PETSC_MAX_REAL && end > t ? 2 * (end - t)
                            : stepped                       ? 1024 * info.max_dt
                                                            : fmax(fabs(t), 1);

  PetscCall(ModelNextBreak(binding->model, t, t + span, t, stepped ? fmin(info.max_dt, span / 16) : span / 1024, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refresh(ModelUser *user)
{
  const Binding *binding = (Binding *)user;
  Mesh          *mesh;

  PetscFunctionBegin;
  if (binding->b->delegate) PetscFunctionReturn(HostedPlantRefresh(binding->b));
  PetscCall(BalanceGetMesh(binding->b, &mesh));
  PetscCall(MeshAverage(binding->model, mesh));
  PetscCall(BalanceSetTerms(binding->b, binding->model, mesh));
  for (int d = 0; d < 3; d++)
    PetscCheck(binding->length[d] == binding->model->length[d], ModelComm(binding->model), PETSC_ERR_ARG_INCOMP,
               "This parameter would change -length from %.6g to %.6g, but a LyapBalance has the domain: set it before "
               "LyapBalanceSetModel()",
               binding->length[d], binding->model->length[d]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unbind(void *ctx)
{
  Binding    *binding = LyapDestroyedContext(ctx);
  ModelUser **link    = &binding->model->users;

  PetscFunctionBegin;
  while (*link != &binding->user) link = &(*link)->next;
  *link = binding->user.next;
  PetscCall(LyapModelDestroy(&binding->model));
  PetscCall(PetscFree(binding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GridFixed(LyapBalance b)
{
  Binding *binding;

  PetscFunctionBegin;
  PetscCall(LyapQueryData((PetscObject)b, "LyapModel", (void **)&binding));
  PetscCall(IN_C_LOCALE(BalanceLoadProfiles(b, binding->model)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetModel(LyapBalance b, LyapModel model)
{
  GridChoice grid;
  Binding   *binding;
  PetscBool  plant;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCall(LyapModelSetUp(model));
  PetscCall(BalanceCheckGridIsOpen(b));
  PetscCall(ModelIsPlant(model, &plant));
  if (plant) PetscCall(HostedPlantAttach(b, model));
  else {
    PetscCall(IN_C_LOCALE(GridChoiceRead(model, &grid)));
    PetscCall(IN_C_LOCALE(BalanceUseModel(b, model, &grid)));
  }
  PetscCall(ModelMarkUsed(model));
  PetscCall(PetscNew(&binding));
  *binding     = (Binding){.user = {Refresh, model->users}, .model = model, .b = b};
  model->users = &binding->user;
  PetscCall(PetscArraycpy(binding->length, model->length, 3));
  PetscCall(PetscObjectReference((PetscObject)model));
  PetscCall(LyapComposeData((PetscObject)b, "LyapModel", binding, Unbind));
  if (plant) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectComposeFunction((PetscObject)b, "LyapBalanceGridFixed_C", GridFixed));
  PetscCall(LyapBalanceSetBreaks(b, ModelUsesTime(model) ? NextBreak : NULL, binding));
  PetscFunctionReturn(PETSC_SUCCESS);
}
