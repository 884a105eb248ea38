/* LyapMinimize() against a direct solve of the KKT system, and against known answers. */
#include "paper_checks.h"

#define N 120
#define M 30

typedef enum {
  QUADRATIC,
  EXPONENTIAL,
  ENTROPY
} Kind;

/* f = x'Qx/2 - c'x, with sum exp(x_i) added if exponential; or sum x_i log x_i - c'x. */
typedef struct {
  Kind      kind;
  Mat       Q;
  Vec       c, work;
  PetscInt  gradients;
  PetscReal K[N + M][N + M]; /* [Q A'; A 0] */
} Objective;

static PetscErrorCode Gradient(Vec X, Vec G, void *ctx)
{
  Objective *o = ctx;

  PetscFunctionBeginUser;
  o->gradients++;
  PetscCall(VecCopy(X, G));
  if (o->kind == ENTROPY) {
    PetscCall(VecLog(G));
    PetscCall(VecShift(G, 1));
  } else {
    PetscCall(o->kind == EXPONENTIAL ? VecExp(G) : VecZeroEntries(G));
    PetscCall(MatMultAdd(o->Q, X, G, G));
  }
  PetscCall(VecAXPY(G, -1, o->c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hessian(Vec X, Vec U, Vec HU, void *ctx)
{
  Objective *o = ctx;

  PetscFunctionBeginUser;
  if (o->kind == ENTROPY) PetscCall(VecPointwiseDivide(HU, U, X));
  else {
    PetscCall(VecCopy(X, HU));
    PetscCall(o->kind == EXPONENTIAL ? VecExp(HU) : VecZeroEntries(HU));
    PetscCall(VecPointwiseMult(HU, HU, U));
    PetscCall(MatMultAdd(o->Q, U, HU, HU));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first N columns of `rows` rows of K, as a distributed sparse matrix. */
static PetscErrorCode Block(const Objective *o, PetscInt first, PetscInt rows, Mat *A)
{
  PetscInt low, high;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, N, 4, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &low, &high));
  for (PetscInt i = low; i < high; i++)
    for (PetscInt j = 0; j < N; j++)
      if (o->K[first + i][j] != 0) PetscCall(MatSetValue(*A, i, j, o->K[first + i][j], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K u = rhs by LU with pivoting. */
static PetscErrorCode SolveDirectly(const Objective *o, PetscReal rhs[], PetscReal u[])
{
  Mat K, LU;
  Vec R, U;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, N + M, N + M, (PetscReal *)o->K, &K));
  PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &LU));
  PetscCall(MatLUFactor(LU, NULL, NULL, NULL));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, N + M, rhs, &R));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, N + M, u, &U));
  PetscCall(MatSolve(LU, R, U));
  PetscCall(VecDestroy(&R));
  PetscCall(VecDestroy(&U));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&LU));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const char name[], const LyapProgram *p, Vec x, Vec z, const PetscReal answer[])
{
  Objective  *o = p->ctx;
  LyapMinimum result;
  PetscReal   dx, dz = 0;

  PetscFunctionBeginUser;
  o->gradients = 0;
  PetscCall(VecSet(x, 1));
  if (z) PetscCall(VecSet(z, 0));
  PetscCall(LyapMinimize(p, 1e-10, x, z, &result));
  PetscCall(Match(x, answer, &dx));
  if (z) PetscCall(Match(z, answer + N, &dz));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %d steps, %d gradients, residual %.1e, error %.1e\n", name,
                        (int)result.steps, (int)o->gradients, result.residual, PetscMax(dx, dz)));
  EXPECT(result.converged && result.residual <= 1e-10 && dx < 1e-9 && dz < 1e-9, "%s: wrong minimum", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses c and b so that `answer` satisfies the KKT conditions. */
static PetscErrorCode Plant(const LyapProgram *p, Kind kind, Vec x, Vec z, const PetscReal answer[])
{
  Objective *o = p->ctx;

  PetscFunctionBeginUser;
  o->kind = kind;
  PetscCall(Match(x, answer, NULL));
  PetscCall(Match(z, answer + N, NULL));
  PetscCall(VecZeroEntries(o->c));
  PetscCall(Gradient(x, o->work, o));
  PetscCall(MatMultTransposeAdd(p->A, z, o->work, o->c));
  PetscCall(MatMult(p->A, x, p->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static Objective o;
  unsigned short   seed[3] = {1, 2, 3};
  LyapProgram      p       = {.gradient = Gradient, .hessian = Hessian, .ctx = &o};
  LyapMinimum      result;
  PetscReal        rhs[N + M], answer[N + M];
  Vec              x, z;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int i = 0; i < N; i++) {
    o.K[i][i] = Uniform(seed, 1.5, 2.5);
    if (i) o.K[i][i - 1] = o.K[i - 1][i] = -0.4;
  }
  for (int i = 0; i < M; i++) {
    const int columns[3] = {i, M + (int)Uniform(seed, 0, N - M), M + (int)Uniform(seed, 0, N - M)};

    for (int k = 0; k < 3; k++) o.K[N + i][columns[k]] = o.K[columns[k]][N + i] = k ? Uniform(seed, -1, 1) : 2;
  }
  PetscCall(Block(&o, 0, N, &o.Q));
  PetscCall(Block(&o, N, M, &p.A));
  PetscCall(MatCreateVecs(p.A, &x, &z));
  PetscCall(MatCreateVecs(p.A, &o.c, &p.b));
  PetscCall(VecDuplicate(x, &o.work));

  for (int i = 0; i < N + M; i++) rhs[i] = Uniform(seed, -1, 1);
  PetscCall(Match(o.c, rhs, NULL));
  PetscCall(Match(p.b, rhs + N, NULL));
  PetscCall(SolveDirectly(&o, rhs, answer));
  PetscCall(Check("quadratic", &p, x, z, answer));
  PetscCall(Check("quadratic without z", &p, x, NULL, answer));

  /* A start at the answer takes no step, and a tolerance below rounding ends the search without an error. */
  PetscCall(LyapMinimize(&p, 1e-9, x, z, &result));
  EXPECT(result.converged && result.steps == 0, "%d steps from the answer", (int)result.steps);
  PetscCall(LyapMinimize(&p, 0, x, z, &result));
  EXPECT(!result.converged && result.residual < 1e-12 && result.steps < 5000, "Tolerance 0: residual %g after %d steps",
         result.residual, (int)result.steps);

  for (int i = 0; i < N + M; i++) answer[i] = Uniform(seed, 0.2, 1.5);
  PetscCall(Plant(&p, EXPONENTIAL, x, z, answer));
  PetscCall(Check("exponential", &p, x, z, answer));
  PetscCall(Plant(&p, ENTROPY, x, z, answer));
  PetscCall(Check("entropy", &p, x, z, answer));

  /* A zero row of A with b = 1 has no solution. */
  const PetscInt row = 0;
  PetscCall(MatDestroy(&p.A));
  PetscCall(PetscArrayzero(o.K[N + row], N));
  PetscCall(Block(&o, N, M, &p.A));
  PetscCall(VecSet(p.b, 1));
  o.kind = QUADRATIC;
  PetscCall(LyapMinimize(&p, 1e-8, x, z, &result));
  EXPECT(!result.converged && fabs(result.residual - 1) < 1e-9 && result.steps < 5000,
         "Infeasible: residual %g after %d steps", result.residual, (int)result.steps);
  EXPECT_ERROR(PETSC_ERR_ARG_SIZ, LyapMinimize(&p, 1e-8, z, NULL, &result));

  Vec *vectors[] = {&x, &z, &o.c, &o.work, &p.b};
  for (int k = 0; k < 5; k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(MatDestroy(&o.Q));
  PetscCall(MatDestroy(&p.A));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "passed\n"));
  PetscCall(PetscFinalize());
  return 0;
}
