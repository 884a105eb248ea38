/* A ring or a torus of two layers, between which the speed, b and the source jump, on equal and on unequal elements:
   the full order against a manufactured solution, the mass, and the Courant rate. Then the faces and the modes as a
   host sees them. -show prints the errors. */
#include "manufactured.h"

#define BORDER 0.25

typedef struct {
  int       dimensions, across; /* the direction in which the layers follow one another */
  PetscReal c[2], diffusion;
  PetscBool conservative, turning, equal;
} Layers;

static const Layers cases[] = {
    {1, 0, {1, 0.2}, .equal = PETSC_TRUE},
    {1, 0, {-0.3, -1.5}, .conservative = PETSC_TRUE},
    {1, 0, {1, 3}, .diffusion = 0.05},
    {1, 0, {1, 0.1}, 0.05, .conservative = PETSC_TRUE},
    {1, 0, {-1, -0.3}, 0.05, .conservative = PETSC_TRUE, .equal = PETSC_TRUE},
    {1, 0, {-1, 0.5}, 0.05, .conservative = PETSC_TRUE},
    {2, 0, .c = {1, 0.1}},
    {2, 1, {-0.2, -1}, .turning = PETSC_TRUE},
    {2, 1, {1, 0.2}, .conservative = PETSC_TRUE, .equal = PETSC_TRUE},
    {2, 0, {0.2, 1}, .conservative = PETSC_TRUE, .turning = PETSC_TRUE},
    {2, 1, {0.1, 0.02}, 0.004, .conservative = PETSC_TRUE},
};

/* x and its two derivatives across the layers. Without diffusion c x is continuous if conservative, and otherwise x.
   With it, a cubic in the second layer makes c x - D x' continuous too. */
static void Across(const Layers *l, PetscReal z, PetscReal x[3])
{
  const PetscReal k = 2 * PETSC_PI, W = 1 - BORDER, s = (z - BORDER) / W;

  x[0] = 1 + cos(k * z) / 2, x[1] = -k * sin(k * z) / 2, x[2] = -k * k * cos(k * z) / 2;
  for (int j = 0; j < 3 && l->conservative && l->diffusion == 0; j++) x[j] /= l->c[z > BORDER];
  if (!l->conservative || l->diffusion == 0 || z < BORDER) return;
  const PetscReal a = (l->c[1] - l->c[0]) / l->diffusion * (1 + cos(k * BORDER) / 2);
  const PetscReal b = (l->c[1] - l->c[0]) / l->diffusion * 1.5;

  x[0] += W * (a * s * (1 - s) * (1 - s) - b * s * s * (1 - s));
  x[1] += a * (1 - 4 * s + 3 * s * s) - b * (2 * s - 3 * s * s);
  x[2] += (a * (6 * s - 4) - b * (2 - 6 * s)) / W;
}

static PetscErrorCode Turn(const LyapPoints *p, PetscReal value[], void *l)
{
  for (PetscInt i = 0; i < p->n; i++) value[i] = ((const Layers *)l)->turning ? cos(9 * p->t) : 1;
  return PETSC_SUCCESS;
}

static PetscErrorCode LayerSpeed(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Layers *l = ctx;

  for (PetscInt i = 0; i < p->n; i++) value[i] = l->c[p->z[l->across][i] > BORDER];
  return PETSC_SUCCESS;
}

static PetscErrorCode LayerGrowth(const LyapPoints *p, PetscReal value[], void *ctx)
{
  for (PetscInt i = 0; i < p->n; i++) value[i] = p->z[((const Layers *)ctx)->across][i] > BORDER ? -2 : 1;
  return PETSC_SUCCESS;
}

/* The solution is Across() times 2 + sin(phase). In a torus the phase travels along the layers at the speed 1/2. */
static PetscReal Phase(const Layers *l, const LyapPoints *p, PetscInt i)
{
  return l->dimensions > 1 ? 2 * PETSC_PI * (p->z[!l->across][i] - p->t / 2) : -PETSC_PI * p->t;
}

static PetscErrorCode LayerExact(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Layers *l = ctx;
  PetscReal     x[3];

  for (PetscInt i = 0; i < p->n; i++) Across(l, p->z[l->across][i], x), value[i] = x[0] * (2 + sin(Phase(l, p, i)));
  return PETSC_SUCCESS;
}

static PetscErrorCode LayerSource(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Layers *l = ctx;
  PetscReal     x[3], turn;

  PetscFunctionBegin;
  PetscCall(Turn(&(LyapPoints){.n = 1, .t = p->t}, &turn, ctx));
  PetscCall(LayerGrowth(p, value, ctx));
  for (PetscInt i = 0; i < p->n; i++) {
    const PetscReal z = p->z[l->across][i], phase = Phase(l, p, i);

    Across(l, z, x);
    value[i] = (turn * l->c[z > BORDER] * x[1] - l->diffusion * x[2] - value[i] * x[0]) * (2 + sin(phase)) +
               x[0] * (l->dimensions > 1 ? l->diffusion * PetscSqr(2 * PETSC_PI) * sin(phase) : -PETSC_PI * cos(phase));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Layers *l, PetscInt order, PetscInt splits, PetscReal *error)
{
  static const PetscReal coarse[] = {0, 0.09, BORDER, 0.33, 0.52, 0.6, 0.81, 1};
  const PetscInt         n        = 8 * splits * order;
  const uint64_t         ignores  = ~LYAP_COORDINATE(l->across);
  void                  *ctx      = (void *)l;
  PetscReal              faces[64];
  LyapBalance            b;
  LyapBalanceInfo        info;
  LyapBudget             m;
  Vec                    X, found;

  PetscFunctionBegin;
  PetscCall(LyapBalanceCreate(PETSC_COMM_WORLD, &b));
  PetscCall(LyapBalanceSetGrid(b, l->dimensions, (PetscInt[]){n, n}, (PetscReal[]){1, 1}));
  PetscCall(LyapBalanceSetOrder(b, order));
  for (PetscInt e = 0; e < 7 * splits; e++)
    faces[e] = coarse[e / splits] + (coarse[e / splits + 1] - coarse[e / splits]) * (PetscReal)(e % splits) / splits;
  faces[7 * splits] = 1;
  for (int d = 0; d < l->dimensions && !l->equal; d++) PetscCall(LyapBalanceSetFaces(b, d, 7 * splits, faces));
  PetscCall(LyapBalanceSetPeriodic(b, PETSC_TRUE));
  PetscCall(LyapBalanceSetConservative(b, l->conservative));
  PetscCall(LyapBalanceSetSpeed(b, 0, l->across, &(LyapTerm){LayerSpeed, .ctx = ctx, .ignores = ignores}));
  if (l->turning) PetscCall(LyapBalanceSetSpeedFactor(b, 0, l->across, &(LyapTerm){Turn, .ctx = ctx}));
  if (l->dimensions > 1) PetscCall(LyapBalanceSetSpeed(b, 0, !l->across, &(LyapTerm){.value = 0.5}));
  PetscCall(LyapBalanceSetGrowth(b, 0, &(LyapTerm){LayerGrowth, .ctx = ctx, .ignores = ignores}));
  PetscCall(LyapBalanceSetSource(b, 0, &(LyapTerm){LayerSource, .ctx = ctx, .ignores = LYAP_FIELDS}));
  PetscCall(LyapBalanceSetDiffusion(b, 0, l->diffusion, PETSC_FALSE));
  PetscCall(LyapBalanceSetProfile(b, 0, &(LyapTerm){LayerExact, .ctx = ctx}));
  PetscCall(LyapBalanceSetUp(b));
  PetscCall(LyapBalanceGetInfo(b, &info));
  if (l->dimensions == 1 && !l->equal) { /* the narrowest elements of the layers are 0.09 and 0.08 wide */
    const PetscReal rate = fmax(fabs(l->c[0]) / 0.09, fabs(l->c[1]) / 0.08) * (PetscReal)(order * splits);

    Expect(fabs(info.courant_rate - rate) < 1e-12 * rate, "The Courant rate is %g, not %g", info.courant_rate, rate);
  }
  PetscCall(LyapBalanceAdvance(b, 0.25));
  PetscCall(LyapBalanceGetBudget(b, 0, &m));
  Expect(!l->conservative || fabs(m.initial + m.produced - m.mass) < 1e-11 * fabs(m.mass), "The mass is off by %g",
         m.initial + m.produced - m.mass);
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecDuplicate(X, &found));
  PetscCall(VecCopy(X, found));
  PetscCall(LyapBalanceSetProfile(b, 0, &(LyapTerm){LayerExact, .ctx = ctx}));
  PetscCall(VecAXPY(found, -1, X));
  PetscCall(VecNorm(found, NORM_INFINITY, error));
  PetscCall(VecDestroy(&found));
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Quartic(const LyapPoints *p, PetscReal value[], void *direction)
{
  for (PetscInt i = 0; i < p->n; i++) value[i] = pow(p->z[*(int *)direction][i], 4);
  return PETSC_SUCCESS;
}

/* At order 4 an element of z^4 lacks (8/35) (H/2)^4 P_4. Its mass over a box of 2 x 2 is 64/5. */
static PetscErrorCode CheckMode(int direction)
{
  PetscReal   faces[42] = {0}, error, mode, width = 0;
  LyapBalance b;
  LyapBudget  m;

  PetscFunctionBegin;
  for (int e = 1; e < 42; e++) faces[e] = faces[e - 1] + 1 + 0.6 * sin(2.3 * e);
  for (int e = 1; e < 42; e++) faces[e] *= 2 / faces[41], width = fmax(width, faces[e] - faces[e - 1]);
  PetscCall(LyapBalanceCreate(PETSC_COMM_WORLD, &b));
  PetscCall(LyapBalanceSetGrid(b, 2, (PetscInt[]){40, 40}, (PetscReal[]){2, 2}));
  PetscCall(LyapBalanceSetFaces(b, direction, 41, faces));
  PetscCall(LyapBalanceSetProfile(b, 0, &(LyapTerm){Quartic, .ctx = &direction}));
  PetscCall(LyapBalanceEstimateErrors(b, &error, &mode));
  Expect(fabs(mode / (pow(width / 2, 4) * 8 / 35) - 1) < 1e-6, "The missing mode is %g for the width %g", mode, width);
  PetscCall(LyapBalanceGetBudget(b, 0, &m));
  Expect(fabs(m.mass - 12.8) < 1e-12, "The mass is %.15g", m.mass);
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFaces(void)
{
  const PetscReal  given[] = {0, 0.1, 1}, bad[][3] = {{0, 0, 1}, {0.1, 0.5, 1}, {0, 0.5, 2}, {0, NAN, 1}};
  const PetscReal *faces;
  PetscReal        dz[8];
  PetscInt         elements;
  LyapBalance      b;

  PetscFunctionBegin;
  PetscCall(LyapBalanceCreate(PETSC_COMM_WORLD, &b));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  for (int k = 0; k < 4; k++) Expect(LyapBalanceSetFaces(b, 0, 2, bad[k]), "Bad faces %d were taken", k);
  Expect(LyapBalanceSetFaces(b, 1, 2, given) && LyapBalanceSetFaces(b, 0, 0, NULL), "A bad count was taken");
  PetscCall(PetscPopErrorHandler());
  PetscCall(LyapBalanceSetFaces(b, 0, 2, given));
  PetscCall(LyapBalanceSetOrder(b, 2));
  PetscCall(LyapBalanceGetFaces(b, 0, &elements, &faces));
  Expect(elements == 4 && faces[1] == 0.25 && faces[4] == 1, "Another count of elements kept the faces");
  PetscCall(LyapBalanceSetOrder(b, 4));
  PetscCall(LyapBalanceSetFaces(b, 0, 2, given));
  PetscCall(LyapBalanceGetFaces(b, 0, &elements, &faces));
  PetscCall(LyapBalanceSetFaces(b, 0, elements, faces));
  PetscCall(LyapBalanceGetPoints(b, 0, 0, 8, NULL, dz));
  Expect(fabs(dz[0] + dz[1] + dz[2] + dz[3] - 0.1) < 1e-15, "The first element is not 0.1 wide");
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool show = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-show", &show, NULL));
  for (int k = 0; k < (int)PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    const int order = cases[k].dimensions > 1 ? 3 + k % 2 : 2 + k % 4;
    PetscReal error[2];

    for (int level = 0; level < 2; level++)
      PetscCall(Solve(&cases[k], order, (4 / cases[k].dimensions) << level, &error[level]));
    if (show)
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "case %d, order %d: %.2e %.2e, observed %.2f\n", k, order, error[0],
                            error[1], log2(error[0] / error[1])));
    else
      Expect(log2(error[0] / error[1]) > order - 0.3, "Case %d at order %d: errors %g and %g", k, order, error[0],
             error[1]);
  }
  for (int d = 0; d < 2; d++) PetscCall(CheckMode(d));
  PetscCall(CheckFaces());
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "the layers keep the order\n"));
  PetscCall(PetscFinalize());
  return 0;
}
