/* On random models: the Jacobian against differences of the right-hand side, and the scan against the Jacobian. */
#include <lyaptsbalance.h>
#include "transport/transport_check.h"

#define FIELDS 3

/* The coefficients of one term. Each draws its own numbers from the key. */
typedef struct {
  uint64_t         key, ignores;
  PetscInt         dimensions, fields, integrals;
  PetscReal        offset;
  const PetscReal *jump; /* for each direction, a face beyond which the term is 0.3 times as large; or NULL */
} Random;

/* offset + a sum of waves, one in each argument. */
static PetscErrorCode Waves(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Random *r = ctx;

  for (PetscInt i = 0; i < p->n; i++) {
    PetscReal phase = 6 * Draw(r->key), product = 1;

    if (!(r->ignores & LYAP_TIME)) phase += p->t;
    for (int d = 0; d < r->dimensions; d++)
      if (!(r->ignores & LYAP_COORDINATE(d))) phase += 7 * Draw(r->key + 1 + d) * p->z[d][i];
    for (int f = 0; f < r->fields; f++) {
      if (!(r->ignores & LYAP_FIELD(f))) product *= 1 + Draw(r->key + 4 + f) * sin(p->x[f][i]) / 2;
      if (!(r->ignores & LYAP_OUTLETS)) phase += Draw(r->key + 8 + f) * p->outlet[f];
    }
    for (int k = 0; k < r->integrals && !(r->ignores & LYAP_INTEGRALS); k++)
      phase += Draw(r->key + 12 + k) * p->integral[k];
    value[i] = r->offset + product * sin(phase);
    for (int d = 0; r->jump && d < r->dimensions; d++) value[i] *= p->z[d][i] > r->jump[d] ? 0.3 : 1;
  }
  return PETSC_SUCCESS;
}

typedef struct {
  uint64_t  key;
  Random    shape, terms[8 * FIELDS];
  PetscReal jump[3];
  int       count;
} Model;

static int Pick(Model *m, int choices)
{
  return (int)(choices * Draw(m->key++));
}

static LyapTerm NewTerm(Model *m, uint64_t uses, PetscReal offset)
{
  Random *r = &m->terms[m->count++];

  *r         = m->shape;
  r->key     = m->key += 16;
  r->ignores = ~uses;
  r->offset  = offset;
  r->jump    = uses & LYAP_COORDINATES && Draw(r->key + 15) < 0.3 ? m->jump : NULL;
  m->key += 16;
  return (LyapTerm){.function = Waves, .ctx = r, .ignores = ~uses};
}

static PetscErrorCode SetField(LyapBalance b, Model *m, PetscInt f, PetscBool periodic)
{
  const uint64_t  place = LYAP_COORDINATES | LYAP_TIME, others = (uint64_t)Pick(m, 1 << m->shape.fields);
  const PetscBool ends = m->shape.dimensions == 1 && !periodic;
  LyapTerm        term;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < m->shape.dimensions; d++) {
    const int kind = Pick(m, 6); /* none, constant of each sign, varying of each sign, and changing sign */

    if (kind < 3) term = (LyapTerm){.value = kind == 2 ? -0.7 : kind};
    else term = NewTerm(m, Pick(m, 2) ? place : LYAP_COORDINATES, kind == 3 ? 1.5 : kind == 4 ? -1.5 : 0);
    PetscCall(LyapBalanceSetSpeed(b, f, d, &term));
  }
  term = NewTerm(m, place | LYAP_FIELD(f), 0);
  if (Pick(m, 2)) PetscCall(LyapBalanceSetGrowth(b, f, &term));
  term = NewTerm(m, place | others, 0);
  PetscCall(LyapBalanceSetSource(b, f, &term));
  uint64_t feedback = ends && Pick(m, 2) ? LYAP_OUTLETS : 0;

  if (m->shape.integrals && Pick(m, 2)) feedback |= LYAP_INTEGRALS;
  term = NewTerm(m, place | feedback, 0);
  if (!periodic) PetscCall(LyapBalanceSetInflow(b, f, &term));
  const int diffusion = Pick(m, 4);

  if (diffusion > 1) PetscCall(LyapBalanceSetDiffusion(b, f, 0.05, diffusion == 3 && !periodic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Model *m, LyapBalance *b)
{
  const PetscReal length[3]  = {1.3, 0.8, 1.1};
  const PetscInt  dimensions = (const int[]){1, 1, 1, 2, 2, 3}[Pick(m, 6)], order = 1 + Pick(m, dimensions < 3 ? 8 : 3);
  const PetscBool periodic = !Pick(m, 4);
  PetscInt        n[3];
  LyapTerm        integrands[2];
  TS              ts;

  PetscFunctionBegin;
  m->shape = (Random){.dimensions = dimensions, .fields = 1 + Pick(m, FIELDS), .integrals = periodic ? 0 : Pick(m, 3)};
  for (int d = 0; d < 3; d++) n[d] = order * (1 + Pick(m, dimensions == 1 && Pick(m, 2) ? 40 : 4));
  PetscCall(LyapBalanceCreate(WORLD, b));
  PetscCall(LyapBalanceSetOrder(*b, order));
  PetscCall(LyapBalanceSetGrid(*b, dimensions, n, length));
  for (int d = 0; d < dimensions; d++) {
    const PetscInt  elements  = n[d] / order;
    const PetscReal spread    = Pick(m, 2) ? 5 : 0;
    PetscReal       faces[41] = {0};

    for (PetscInt e = 0; e < elements; e++) faces[e + 1] = faces[e] + 1 + spread * Draw(m->key++);
    for (PetscInt e = 1; e <= elements; e++) faces[e] *= length[d] / faces[elements];
    PetscCall(LyapBalanceSetFaces(*b, d, elements, spread > 0 ? faces : NULL));
    m->jump[d] = faces[elements / 2];
  }
  PetscCall(LyapBalanceSetFieldCount(*b, m->shape.fields));
  PetscCall(LyapBalanceSetPeriodic(*b, periodic));
  PetscCall(LyapBalanceSetConservative(*b, Pick(m, 2)));
  PetscCall(LyapBalanceSetCertify(*b, PETSC_FALSE));
  for (int k = 0; k < m->shape.integrals; k++)
    integrands[k] = NewTerm(m, LYAP_COORDINATES | (uint64_t)Pick(m, 1 << m->shape.fields), 0);
  PetscCall(LyapBalanceSetIntegrands(*b, m->shape.integrals, integrands));
  for (PetscInt f = 0; f < m->shape.fields; f++) PetscCall(SetField(*b, m, f, periodic));
  PetscCall(LyapBalanceGetTS(*b, &ts));
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(LyapBalanceSetUp(*b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Away from 0, where the step of a term's differences would depend on the other values of the rank. */
static PetscErrorCode Fill(uint64_t key, Vec X)
{
  PetscScalar *x;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayWrite(X, &x));
  for (PetscInt i = first; i < end; i++)
    x[i - first] = (0.1 + Draw(key + (uint64_t)i)) * (Draw(~key + (uint64_t)i) < 0.5 ? -1 : 1);
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |A - B| over |B|. A is overwritten. */
static PetscErrorCode Mismatch(Vec A, Vec B, PetscReal *mismatch)
{
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(VecAXPY(A, -1, B));
  PetscCall(VecNorm(A, NORM_INFINITY, mismatch));
  PetscCall(VecNorm(B, NORM_INFINITY, &size));
  *mismatch /= size + 1e-3;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the bits of Y to *bits, whatever ranks hold them. */
static PetscErrorCode AddBits(Vec Y, uint64_t *bits)
{
  const PetscScalar *y;
  PetscInt           local;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Y, &local));
  PetscCall(VecGetArrayRead(Y, &y));
  for (PetscInt i = 0; i < local; i++) {
    uint64_t word;

    memcpy(&word, &y[i], sizeof(word));
    *bits += word;
  }
  PetscCall(VecRestoreArrayRead(Y, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trial(PetscInt seed, uint64_t *bits)
{
  const PetscReal t = 0.3, delta = 1e-5, shift = seed % 2 ? 9 : 300;
  Model           m = {.key = (uint64_t)seed << 20};
  PetscReal       mismatch, size, norm;
  LyapBalance     b;
  Vec             X, *v;
  Mat             J, A, P;
  TS              ts;
  SNES            snes;
  KSP             ksp;

  PetscFunctionBegin;
  PetscCall(Build(&m, &b));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecDuplicateVecs(X, 5, &v));
  const Vec state = v[0], U = v[1], Y = v[2], F = v[3], G = v[4];

  PetscCall(Fill(m.key, state));
  PetscCall(Fill(m.key + 100000, U));
  PetscCall(LyapBalanceCreateJacobian(b, &J));
  PetscCall(LyapBalanceComputeJacobian(b, 0, U, J)); /* which must leave no trace */
  PetscCall(LyapBalanceComputeJacobian(b, t, state, J));
  for (int side = -1; side < 2; side += 2) {
    PetscCall(VecWAXPY(Y, side * delta, U, state));
    PetscCall(LyapBalanceComputeRHS(b, t, Y, side < 0 ? G : F));
  }
  PetscCall(VecAXPBY(F, -0.5 / delta, 0.5 / delta, G));
  PetscCall(MatMult(J, U, G));
  PetscCall(Mismatch(F, G, &mismatch));
  PetscCheck(mismatch < 1e-7, WORLD, PETSC_ERR_PLIB, "Seed %d: the Jacobian is off by %g", (int)seed, mismatch);

  if (m.shape.dimensions == 1) {
    PetscCall(LyapBalanceGetTS(b, &ts));
    PetscCall(TSGetIJacobian(ts, &A, &P, NULL, NULL));
    PetscCall(TSComputeIJacobian(ts, t, state, U, shift, A, P, PETSC_FALSE));
    PetscCall(TSGetSNES(ts, &snes));
    PetscCall(SNESGetKSP(snes, &ksp));
    PetscCall(KSPSetOperators(ksp, A, P));
    PetscCall(KSPSolve(ksp, U, Y));
    PetscCall(AddBits(Y, bits));
    PetscCall(MatMult(J, Y, F));
    PetscCall(VecAXPBY(F, shift, -1, Y));
    PetscCall(Mismatch(F, U, &mismatch));
    PetscCall(VecNorm(Y, NORM_INFINITY, &size));
    PetscCall(MatNorm(J, NORM_INFINITY, &norm));
    PetscCheck(mismatch < 1e-11 * (shift + norm) * size, WORLD, PETSC_ERR_PLIB, "Seed %d: the scan is off by %g",
               (int)seed, mismatch);
  }
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroyVecs(5, &v));
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt first = 0, trials = 100;
  uint64_t bits = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  for (PetscInt seed = first; seed < first + trials; seed++) PetscCall(Trial(seed, &bits));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bits, 1, MPI_UINT64_T, MPI_SUM, WORLD));
  PetscCall(PetscPrintf(WORLD, "%d trials hold, bits %" PRIx64 "\n", (int)trials, bits));
  PetscCall(PetscFinalize());
  return 0;
}
