/* The triangular system x1' = x1^2 + x2, x2' = x3, x3' = u under backstepping feedback, as in the paper's Section 6.

   With w = x1^2 + x2, backstepping builds the coordinates z = Phi(x),

       z1 = x1,    z2 = x1 + w,    z3 = x3 + 2 (1 + x1) w + 2 x1,

   and the feedback u for which z1' = -z1 + z2, z2' = -z1 - z2 + z3, z3' = -z2 - z3. So V = |Phi(x)|^2 / 2 has
   L_f V = -2 V. V is not convex in x, but it is in z. */
#include "problem.h"

static void Phi(const PetscReal x[], PetscReal z[])
{
  const PetscReal w = x[0] * x[0] + x[1];

  z[0] = x[0];
  z[1] = x[0] + w;
  z[2] = x[2] + 2 * (1 + x[0]) * w + 2 * x[0];
}

static void PhiInverse(const PetscReal z[], PetscReal x[])
{
  const PetscReal w = z[1] - z[0];

  x[0] = z[0];
  x[1] = w - z[0] * z[0];
  x[2] = z[2] - 2 * (1 + z[0]) * w - 2 * z[0];
}

static void DPhi(const PetscReal x[], PetscReal D[3][3])
{
  D[0][0] = 1, D[0][1] = 0, D[0][2] = 0;
  D[1][0] = 1 + 2 * x[0], D[1][1] = 1, D[1][2] = 0;
  D[2][0] = 2 + 4 * x[0] + 6 * x[0] * x[0] + 2 * x[1], D[2][1] = 2 + 2 * x[0], D[2][2] = 1;
}

static void F(const PetscReal x[], PetscReal f[])
{
  const PetscReal w = x[0] * x[0] + x[1];
  PetscReal       z[3];

  Phi(x, z);
  f[0] = w;
  f[1] = x[2];
  f[2] = -z[1] - z[2] - 2 * w * (1 + w) - 2 * (1 + x[0]) * (2 * x[0] * w + x[2]); /* u */
}

static void V(const PetscReal x[], PetscReal v[])
{
  PetscReal z[3];

  Phi(x, z);
  v[0] = (z[0] * z[0] + z[1] * z[1] + z[2] * z[2]) / 2;
}

static void GradV(const PetscReal x[], PetscReal g[])
{
  PetscReal z[3], D[3][3];

  Phi(x, z);
  DPhi(x, D);
  for (int j = 0; j < 3; j++) g[j] = D[0][j] * z[0] + D[1][j] * z[1] + D[2][j] * z[2];
}

/* V'' = DPhi' DPhi + z2 z2'' + z3 z3''. Its entries are polynomials with positive coefficients, so the Frobenius norm
   at the point |x_i| + distance bounds it on the whole ball. With this bound p, the proposal "formula" is the step
   2 (1 - lambda) sigma V / (p |f|^2), with sigma = 2. */
static PetscReal HessianBound(const PetscReal x[], PetscReal distance)
{
  const PetscReal y[3] = {fabs(x[0]) + distance, fabs(x[1]) + distance, fabs(x[2]) + distance};
  PetscReal       z[3], D[3][3], H[3][3] = {{0}}, norm = 0;

  Phi(y, z);
  DPhi(y, D);
  H[0][0] = 2 * z[1] + (4 + 12 * y[0]) * z[2];
  H[0][1] = H[1][0] = 2 * z[2];
  for (int i = 0; i < 3; i++)
    for (int j = 0; j < 3; j++) norm = hypot(norm, H[i][j] + D[0][i] * D[0][j] + D[1][i] * D[1][j] + D[2][i] * D[2][j]);
  return norm;
}

PetscErrorCode Backstepping(Model *model)
{
  static const SmallSystem system = {
      .n = 3, .x0 = {1, -1, -1}, .f = F, .V = V, .gradient = GradV, .hessian_bound = HessianBound};

  return SmallSystemSetUp(&system, model);
}

/* z' = DPhi(x) f(x) at x = Phi^-1(z). */
static void Transformed(const PetscReal z[], PetscReal dz[])
{
  PetscReal x[3], f[3], D[3][3];

  PhiInverse(z, x);
  F(x, f);
  DPhi(x, D);
  for (int i = 0; i < 3; i++) dz[i] = D[i][0] * f[0] + D[i][1] * f[1] + D[i][2] * f[2];
}

/* The state is z, and starts at Phi(1, -1, -1). */
PetscErrorCode BacksteppingTransformed(Model *model)
{
  static const SmallSystem system = {.n = 3, .x0 = {1, 1, 1}, .f = Transformed, .weight = 0.5};

  return SmallSystemSetUp(&system, model);
}
