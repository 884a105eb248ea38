/* The flow whose equilibrium solves min f(x) subject to A x = b, and the routine that follows it. */
#include <lyaptsoptimize.h>
#include "compose.h"

#define COMPOSED_NAME      "LyapProgramFlow"
#define MAX_STEPS          1000000
#define MOST_STALLED_STEPS 200 /* steps without a new smallest residual after which rounding has won */

/* The rule asks for V and L_f V at the states at which the method asks for the flow, so the last state's are kept. */
typedef struct {
  LyapProgram program;
  Vec         U;            /* that state */
  Vec         x, z, r, c;   /* its parts and residuals */
  Vec         ascent_x, Ar; /* the gradient of V, which is minus the flow */
  Vec         near;         /* work space like U */
  PetscReal   V;
  PetscBool   has_residuals, has_gradient;
} ProgramFlow;

typedef enum {
  SPLIT,
  JOIN
} FlowDirection;

/* Copies between U and its parts x and z. */
static PetscErrorCode Copy(FlowDirection direction, Vec U, Vec x, Vec z)
{
  const Vec parts[2] = {x, z};
  PetscInt  offset   = 0, count;

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++, offset += count) {
    const Vec        from = direction == SPLIT ? U : parts[k], to = direction == SPLIT ? parts[k] : U;
    const PetscReal *source;
    PetscReal       *target;

    PetscCall(VecGetLocalSize(parts[k], &count));
    PetscCall(VecGetArrayRead(from, &source));
    PetscCall(VecGetArray(to, &target));
    if (count)
      PetscCall(
          PetscArraycpy(target + (direction == JOIN ? offset : 0), source + (direction == SPLIT ? offset : 0), count));
    PetscCall(VecRestoreArray(to, &target));
    PetscCall(VecRestoreArrayRead(from, &source));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = grad f + A' z and c = A x - b. */
static PetscErrorCode Residuals(ProgramFlow *flow, Vec U)
{
  const LyapProgram *p    = &flow->program;
  PetscBool          same = PETSC_FALSE;
  PetscReal          r, c;

  PetscFunctionBegin;
  if (flow->has_residuals) PetscCall(VecEqual(U, flow->U, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  flow->has_residuals = flow->has_gradient = PETSC_FALSE;
  PetscCall(VecCopy(U, flow->U));
  PetscCall(Copy(SPLIT, U, flow->x, flow->z));
  PetscCallBack("gradient of the objective", p->gradient(flow->x, flow->ascent_x, p->ctx));
  PetscCall(MatMultTranspose(p->A, flow->z, flow->r));
  PetscCall(VecAXPY(flow->r, 1, flow->ascent_x));
  PetscCall(MatMult(p->A, flow->x, flow->c));
  PetscCall(VecAXPY(flow->c, -1, p->b));
  PetscCall(VecNormBegin(flow->r, NORM_2, &r));
  PetscCall(VecNormBegin(flow->c, NORM_2, &c));
  PetscCall(VecNormEnd(flow->r, NORM_2, &r));
  PetscCall(VecNormEnd(flow->c, NORM_2, &c));
  flow->V             = (r * r + c * c) / 2;
  flow->has_residuals = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* grad V = (f'' r + A' c, A r). */
static PetscErrorCode Gradient(TS ts, PetscReal t, Vec U, Vec G, void *ctx)
{
  ProgramFlow       *flow = ctx;
  const LyapProgram *p    = &flow->program;

  PetscFunctionBegin;
  (void)ts, (void)t;
  PetscCall(Residuals(flow, U));
  if (!flow->has_gradient) {
    PetscCallBack("Hessian of the objective", p->hessian(flow->x, flow->r, flow->ascent_x, p->ctx));
    PetscCall(MatMultTransposeAdd(p->A, flow->c, flow->ascent_x, flow->ascent_x));
    PetscCall(MatMult(p->A, flow->r, flow->Ar));
    flow->has_gradient = PETSC_TRUE;
  }
  PetscCall(Copy(JOIN, G, flow->ascent_x, flow->Ar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightHandSide(TS ts, PetscReal t, Vec U, Vec F, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(Gradient(ts, t, U, F, ctx));
  PetscCall(VecScale(F, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V'' holds third derivatives of f, so its product with W comes from a difference of gradients. */
static PetscErrorCode HessianOfV(TS ts, PetscReal t, Vec U, Vec W, Vec HW, void *ctx)
{
  const Vec near = ((ProgramFlow *)ctx)->near;
  PetscReal u, w;

  PetscFunctionBegin;
  PetscCall(VecNorm(U, NORM_INFINITY, &u));
  PetscCall(VecNorm(W, NORM_INFINITY, &w));
  const PetscReal delta = w > 0 ? PETSC_SQRT_MACHINE_EPSILON * (1 + u) / w : 1;

  PetscCall(Gradient(ts, t, U, HW, ctx));
  PetscCall(VecWAXPY(near, delta, W, U));
  PetscCall(Gradient(ts, t, near, near, ctx));
  PetscCall(VecAXPBY(HW, 1 / delta, -1 / delta, near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Value(TS ts, PetscReal t, Vec U, PetscReal *V, void *ctx)
{
  PetscFunctionBegin;
  (void)ts, (void)t;
  PetscCall(Residuals(ctx, U));
  *V = ((ProgramFlow *)ctx)->V;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *arg)
{
  ProgramFlow *flow      = LyapDestroyedContext(arg);
  Vec         *vectors[] = {&flow->U, &flow->near,     &flow->x,  &flow->z,        &flow->r,
                            &flow->c, &flow->ascent_x, &flow->Ar, &flow->program.b};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(MatDestroy(&flow->program.A));
  PetscCall(PetscFree(flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses a vector that is not laid out as `like`, on all ranks. */
static PetscErrorCode CheckLayout(const char name[], Vec v, Vec like, const char what[])
{
  PetscLayout a, b;
  PetscBool   same;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(v, &a));
  PetscCall(VecGetLayout(like, &b));
  PetscCall(PetscLayoutCompare(a, b, &same));
  PetscCheck(same, PetscObjectComm((PetscObject)like), PETSC_ERR_ARG_SIZ,
             "The vector %s is not laid out as the %s of A: create it with MatCreateVecs()", name, what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckProgram(const LyapProgram *p)
{
  PetscFunctionBegin;
  PetscCheck(p && p->A && p->b && p->gradient && p->hessian, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL,
             "A LyapProgram needs A, b, a gradient and a Hessian product");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTSSetProgram(TS ts, TSAdapt rule, const LyapProgram *program, Vec *U)
{
  ProgramFlow *flow;
  PetscInt     m, n;

  PetscFunctionBegin;
  PetscCall(CheckProgram(program));
  PetscCall(PetscNew(&flow));
  flow->program = *program;
  PetscCall(PetscObjectReference((PetscObject)program->A));
  PetscCall(PetscObjectReference((PetscObject)program->b));
  PetscCall(LyapComposeData((PetscObject)ts, COMPOSED_NAME, flow, Destroy));
  PetscCall(MatCreateVecs(program->A, &flow->x, &flow->z));
  PetscCall(MatCreateVecs(program->A, &flow->r, &flow->c));
  PetscCall(MatCreateVecs(program->A, &flow->ascent_x, &flow->Ar));
  PetscCall(CheckLayout("b", program->b, flow->z, "rows"));
  PetscCall(MatGetLocalSize(program->A, &m, &n));
  PetscCall(VecCreate(PetscObjectComm((PetscObject)ts), U));
  PetscCall(VecSetSizes(*U, n + m, PETSC_DETERMINE));
  PetscCall(VecSetType(*U, VECSTANDARD));
  PetscCall(VecDuplicate(*U, &flow->U));
  PetscCall(VecDuplicate(*U, &flow->near));
  PetscCall(TSSetRHSFunction(ts, NULL, RightHandSide, flow));
  PetscCall(TSAdaptLyapunovSetFunction(rule, Value, flow));
  PetscCall(TSAdaptLyapunovSetGradient(rule, Gradient, flow));
  PetscCall(TSAdaptLyapunovSetHessian(rule, HessianOfV, flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steps from U, and keeps the point with the smallest residual in x and z (which may be NULL). */
static PetscErrorCode Follow(TS ts, ProgramFlow *flow, PetscReal tol, Vec U, Vec x, Vec z, LyapMinimum *result)
{
  TSConvergedReason reason    = TS_CONVERGED_ITERATING;
  PetscInt          best_step = 0, max_steps;
  PetscReal         t, end;

  PetscFunctionBegin;
  *result = (LyapMinimum){.residual = INFINITY};
  PetscCall(TSGetMaxSteps(ts, &max_steps));
  PetscCall(TSGetMaxTime(ts, &end));
  for (;;) {
    PetscCall(TSGetTime(ts, &t));
    PetscCall(TSGetStepNumber(ts, &result->steps));
    PetscCall(TSMonitor(ts, result->steps, t, U));
    PetscCall(Residuals(flow, U));
    if (PetscSqrtReal(2 * flow->V) < result->residual) {
      result->residual = PetscSqrtReal(2 * flow->V);
      best_step        = result->steps;
      PetscCall(VecCopy(flow->x, x));
      if (z) PetscCall(VecCopy(flow->z, z));
    }
    PetscCheck(isfinite(result->residual), PetscObjectComm((PetscObject)ts), PETSC_ERR_FP,
               "The KKT residual is not finite at the start: start where the gradient of f is defined");
    result->converged = (PetscBool)(result->residual <= tol);
    if (result->converged || reason || result->steps >= PetscMin(max_steps, best_step + MOST_STALLED_STEPS) || t >= end)
      break;
    PetscCall(TSStep(ts));
    PetscCall(TSGetConvergedReason(ts, &reason));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Minimize(TS ts, const LyapProgram *program, PetscReal tol, Vec x, Vec z, LyapMinimum *result)
{
  TSAdapt      rule;
  ProgramFlow *flow;
  Vec          U;

  PetscFunctionBegin;
  PetscCall(TSSetOptionsPrefix(ts, "minimize_"));
  PetscCall(TSSetType(ts, TSRK));
  PetscCall(TSRKSetType(ts, TSRK1FE));
  PetscCall(LyapTSUseRule(ts, &rule));
  PetscCall(TSAdaptLyapunovSetBase(rule, TSADAPTNONE)); /* only the end of the path matters */
  PetscCall(TSAdaptLyapunovSetGrowthWarning(rule, PETSC_FALSE));
  PetscCall(TSAdaptLyapunovSetLetThrough(rule, PETSC_TRUE));
  PetscCall(LyapTSSetProgram(ts, rule, program, &U));
  PetscCall(TSSetSolution(ts, U));
  PetscCall(VecDestroy(&U));
  PetscCall(TSGetSolution(ts, &U));
  PetscCall(LyapQueryData((PetscObject)ts, COMPOSED_NAME, (void **)&flow));
  PetscCall(CheckLayout("x", x, flow->x, "columns"));
  if (z) PetscCall(CheckLayout("z", z, flow->z, "rows"));
  PetscCall(Copy(JOIN, U, x, z ? z : flow->z));
  PetscCall(TSSetMaxSteps(ts, MAX_STEPS));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(Follow(ts, flow, tol, U, x, z, result));
  PetscCall(TSViewFromOptions(ts, NULL, "-ts_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapMinimize(const LyapProgram *program, PetscReal tol, Vec x, Vec z, LyapMinimum *result)
{
  PetscErrorCode error;
  TS             ts;

  PetscFunctionBegin;
  PetscCall(CheckProgram(program));
  PetscCheck(tol >= 0, PetscObjectComm((PetscObject)program->A), PETSC_ERR_ARG_OUTOFRANGE,
             "The tolerance on the KKT residual is %g: give one that is not negative", (double)tol);
  PetscCall(TSCreate(PetscObjectComm((PetscObject)program->A), &ts));
  error = Minimize(ts, program, tol, x, z, result);
  PetscCall(TSDestroy(&ts));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
